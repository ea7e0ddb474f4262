"""Limits on a request's address, headers and form, which hold under any WSGI server."""

import io
from typing import IO, Any

from flask import Flask, Request, request
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.formparser import FormDataParser

from portal.support.errors import Refusal, TooLarge
from portal.web.pages import MAX_FORM_BYTES, MAX_REQUEST_BYTES, MAX_UPLOAD_BYTES

# Granian has these two as well, and they cannot be raised there.
MAX_ADDRESS_BYTES = 65_534
MAX_HEADERS = 100
MAX_HEADER_BYTES = 64 * 1024
MAX_FORM_PARTS = 1000
_CHUNK = 64 * 1024


class AddressTooLong(Refusal):
    status = 414


class HeadersTooLarge(Refusal):
    status = 431


def init_app(app: Flask) -> None:
    """Before the gates, which read headers and forms."""
    app.config.update(
        MAX_CONTENT_LENGTH=MAX_REQUEST_BYTES,
        MAX_FORM_MEMORY_SIZE=MAX_FORM_BYTES,
        MAX_FORM_PARTS=MAX_FORM_PARTS,
    )
    app.request_class = _Request
    app.before_request(_check_head)


def read_at_most(stream: IO[bytes], most: int, refusal: Refusal) -> bytearray:
    """A chunked body has no length to check beforehand."""
    body = bytearray()
    while chunk := stream.read(_CHUNK):
        body += chunk
        if len(body) > most:
            raise refusal
    return body


def _check_head() -> None:
    environ = request.environ
    if len(environ["PATH_INFO"]) + len(environ.get("QUERY_STRING", "")) > MAX_ADDRESS_BYTES:
        raise AddressTooLong(f"The address can have {MAX_ADDRESS_BYTES:,} bytes at most.")
    # The names that begin with HTTP_, in half the time of startswith.
    sizes = [len(name) + len(environ[name]) for name in environ if "HTTP_" < name < "HTTP`"]
    if len(sizes) > MAX_HEADERS:
        raise HeadersTooLarge(f"A request can have {MAX_HEADERS} headers at most.")
    if sum(sizes) + len(environ.get("CONTENT_TYPE", "")) > MAX_HEADER_BYTES:
        raise HeadersTooLarge(f"The headers can have {MAX_HEADER_BYTES >> 10} kB in all.")


class _FormParser(FormDataParser):
    def parse(self, stream: IO[bytes], mimetype: str, *args: Any, **options: Any) -> Any:
        too_large = TooLarge(
            f"A form can have {MAX_FORM_BYTES // 1000} kB of text. With a file of up to "
            f"{MAX_UPLOAD_BYTES >> 20} MB, it can have {MAX_FORM_PARTS:,} fields."
        )
        # Werkzeug would take as much as for a file, and cut a chunked body short without a word.
        if mimetype == "application/x-www-form-urlencoded":
            stream = io.BytesIO(read_at_most(stream, MAX_FORM_BYTES, too_large))
        try:
            return super().parse(stream, mimetype, *args, **options)
        except RequestEntityTooLarge:
            raise too_large from None


class _Request(Request):
    form_data_parser_class = _FormParser
