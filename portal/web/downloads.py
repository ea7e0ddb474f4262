"""Sends a file, or one range of it, in memory that does not grow with its size."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO
from urllib.parse import quote

from flask import request
from werkzeug import Response

from portal.support.errors import Invalid
from portal.support.text import shown
from portal.web.services import TEXT

BINARY = "application/octet-stream"
CHUNK = 256 * 1024
LEAST_CHUNK = 8 * 1024

_under_way: set[object] = set()


def send_bytes(
    file: IO[bytes], wanted: str | None = None, content_type: str = BINARY, size: int | None = None
) -> Response:
    """Closes the file. `wanted` is a range such as `0-99`, in place of the Range header."""
    try:
        response = _reply(file, wanted, content_type, size)
    except BaseException:
        file.close()
        raise
    response.call_on_close(file.close)
    return response


def as_attachment(response: Response, name: str) -> Response:
    names = {"filename": name.encode("ascii", "replace").decode()}
    if not name.isascii():
        names["filename*"] = f"UTF-8''{quote(name, safe='')}"
    response.headers.set("Content-Disposition", "attachment", **names)
    return response


def _reply(file: IO[bytes], wanted: str | None, content_type: str, size: int | None) -> Response:
    status = os.fstat(file.fileno())
    size = status.st_size if size is None else size
    etag = f'"{status.st_mtime_ns:x}-{size:x}"'
    # A client that resumes must not join pieces of two files.
    if not wanted and request.headers.get("If-Range", etag) == etag:
        wanted = request.headers.get("Range")
    part = _parse_range(wanted, size) if wanted else range(size)
    headers = {"Accept-Ranges": "bytes", "ETag": etag}
    if wanted and not part:
        message = f"The range is past the end of the file, which has {size} bytes.\n"
        headers["Content-Range"] = f"bytes */{size}"
        return Response(message, 416, headers, content_type=TEXT)
    if wanted:
        headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{size}"
    response = Response(_chunks(file, part), 206 if wanted else 200, headers, None, content_type)
    response.content_length = len(part)
    return response


def _parse_range(text: str, size: int) -> range:
    """Clipped at the end of the file."""
    found = re.fullmatch(r"\s*(?:bytes\s*=\s*)?([0-9]{0,30})-([0-9]{0,30})\s*", text, re.IGNORECASE)
    first, last = found.groups() if found else ("", "")
    if not first and not last:
        raise Invalid(f"{shown(text)} is not one range of bytes, such as 0-1023, 1024- or -28.")
    if not first:
        return range(max(0, size - int(last)), size)
    if last and int(last) < int(first):
        raise Invalid(f"The range {shown(text)} ends before it begins.")
    return range(min(int(first), size), min(int(last) + 1, size) if last else size)


@contextmanager
def chunk_sizes() -> Iterator[Callable[[], int]]:
    """For one download. The server holds several chunks for each client that has stalled, so the
    more downloads a process has, the smaller they get."""
    download = object()
    _under_way.add(download)
    try:
        yield lambda: max(LEAST_CHUNK, CHUNK // len(_under_way))
    finally:
        _under_way.remove(download)


def _chunks(file: IO[bytes], part: range) -> Iterator[bytes]:
    at = part.start
    with chunk_sizes() as size:
        while at < part.stop and (
            chunk := os.pread(file.fileno(), min(size(), part.stop - at), at)
        ):
            at += len(chunk)
            yield chunk
