from werkzeug import Response

from portal.jobs.folders import Result
from portal.web.downloads import as_attachment, send_bytes


def download(result: Result) -> Response:
    """The bytes that the file had when it was listed. Never a type that a browser would run."""
    return as_attachment(send_bytes(result.open(), size=result.size), result.name)


def tail(result: Result, most: int) -> str:
    with result.open() as file:
        file.seek(max(0, result.size - most))
        return file.read(most).decode(errors="replace")
