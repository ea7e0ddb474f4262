from collections.abc import Iterator
from urllib.parse import quote

from werkzeug import Response

from portal.jobs.folders import Result

CHUNK = 256 * 1024


def download(result: Result) -> Response:
    """The bytes that the file had when it was listed. Never a type that a browser would run."""
    file = result.open()

    def chunks() -> Iterator[bytes]:
        left = result.size
        while left and (chunk := file.read(min(left, CHUNK))):
            left -= len(chunk)
            yield chunk

    response = Response(chunks(), content_type="application/octet-stream")
    response.content_length = result.size
    names = {"filename": result.name.encode("ascii", "replace").decode()}
    if not result.name.isascii():
        names["filename*"] = f"UTF-8''{quote(result.name, safe='')}"
    response.headers.set("Content-Disposition", "attachment", **names)
    response.call_on_close(file.close)
    return response


def tail(result: Result, most: int) -> str:
    with result.open() as file:
        file.seek(max(0, result.size - most))
        return file.read(most).decode(errors="replace")
