"""Asks a peer. It follows no redirect and no proxy, so only the registered host is contacted."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from urllib.parse import SplitResult, urlsplit

from portal.support.errors import Unavailable
from portal.support.text import shown

SILENCE_SECONDS = 10


class PeerFault(Unavailable):
    """Its message names no peer. The caller does that."""


class Interrupted(PeerFault):
    """Another attempt may get further."""


@contextmanager
def get(url: str, path: str, seconds: float, start: int = 0) -> Iterator[HTTPResponse]:
    """The whole exchange ends after `seconds`, however steadily a peer trickles."""
    connection = alarm = None
    try:
        address = urlsplit(url)
        connection = _connection_to(address)
        connection.connect()
        alarm = threading.Timer(seconds, _cut, [connection.sock])
        alarm.start()
        connection.request(
            "GET", address.path + path, headers={"Range": f"bytes={start}-"} if start else {}
        )
        with connection.getresponse() as response:
            _require_success(response)
            yield response
    except (HTTPException, ConnectionError, TimeoutError, ssl.SSLError, socket.gaierror) as error:
        raise Interrupted(f"does not answer properly ({_words(error)})") from None
    except OSError as error:
        # Once there is a connection, it is the caller's own disk that has failed.
        if alarm:
            raise
        raise Interrupted(f"cannot be reached ({_words(error)})") from None
    except ValueError as error:
        # Such as the UnicodeError for a host or path that cannot be encoded.
        raise PeerFault(f"cannot be asked ({_words(error)})") from None
    finally:
        if alarm:
            alarm.cancel()
        if connection:
            connection.close()


def can_ask(url: str) -> bool:
    """Whether a request can be written for this URL. It contacts nobody."""
    try:
        address = urlsplit(url)
        connection = _connection_to(address)
        connection.host.encode("idna")
        connection.putrequest("GET", address.path)
    except (HTTPException, ValueError):
        return False
    return True


def _connection_to(address: SplitResult) -> HTTPConnection:
    host, port = address.hostname or "", address.port
    if address.scheme == "https":
        context = ssl.create_default_context()
        return HTTPSConnection(host, port or 443, timeout=SILENCE_SECONDS, context=context)
    return HTTPConnection(host, port or 80, timeout=SILENCE_SECONDS)


def _cut(connection: socket.socket) -> None:
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)


def _words(error: Exception) -> str:
    return shown(getattr(error, "strerror", None) or str(error) or type(error).__name__).strip('"')


def _require_success(response: HTTPResponse) -> None:
    if 300 <= response.status < 400:
        raise PeerFault(
            f"redirects to {shown(response.getheader('Location', ''))}, which is not followed"
        )
    if response.status == 404:
        raise PeerFault(
            "does not offer this (404). It may have been withdrawn, or sharing switched off"
        )
    if response.status not in (200, 206):
        raise (Interrupted if response.status >= 500 else PeerFault)(
            f"answers with the status {response.status}"
        )
