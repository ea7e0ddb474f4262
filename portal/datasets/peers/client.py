"""Asks a peer. It follows no redirect and no proxy, so only the registered host is contacted."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from urllib.parse import urlsplit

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
    address = urlsplit(url)
    host, port = address.hostname or "", address.port
    connection = (
        HTTPSConnection(
            host, port or 443, timeout=SILENCE_SECONDS, context=ssl.create_default_context()
        )
        if address.scheme == "https"
        else HTTPConnection(host, port or 80, timeout=SILENCE_SECONDS)
    )
    alarm = None
    try:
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
    finally:
        if alarm:
            alarm.cancel()
        connection.close()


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
