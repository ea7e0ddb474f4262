"""The log's format. A line says what it belongs to, and holds nothing that it should not."""

import logging
import time
import traceback
from contextvars import ContextVar

from sqlalchemy.exc import OperationalError

from portal.config import ConfigurationError
from portal.support.text import escaped

# What this thread works on: a request's id, a task or a job. It stays until the next replaces it,
# so that it is still there while a reply streams.
subject: ContextVar[str] = ContextVar("subject", default="-")

LONGEST_MESSAGE = 4000
# These speak of the code. Any other exception may quote the value that caused it.
_QUOTING_NOTHING = (AttributeError, ConfigurationError, ImportError, NameError, TypeError)


def configure() -> None:
    """Log to standard error, unless the process has a handler already."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("portal").setLevel(logging.INFO)


class Formatter(logging.Formatter):
    """Only the start of a record stands at the start of a line, so that no text can forge one."""

    def format(self, record: logging.LogRecord) -> str:
        second = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
        message = escaped(record.getMessage()[:LONGEST_MESSAGE])
        lines = [f"{second}.{int(record.msecs):03}Z {record.levelname} [{subject.get()}] {message}"]
        if record.exc_info and (error := record.exc_info[1]):
            lines += [f"    {escaped(line)}" for line in _story(error)]
        return "\n".join(lines)


def _story(last: BaseException) -> list[str]:
    """The traceback of an exception, after those of its causes."""
    chain: list[BaseException] = []
    error: BaseException | None = last
    while error and error not in chain:
        chain.append(error)
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    lines = []
    for error in reversed(chain):
        lines.append("Traceback (most recent call last):")
        lines += "".join(traceback.format_tb(error.__traceback__)).splitlines()
        lines.append(f"{type(error).__qualname__}: {_cause(error)}".removesuffix(": "))
    return lines


def _cause(error: BaseException) -> str:
    if isinstance(error, OSError):
        return error.strerror or ""
    if isinstance(error, OperationalError):
        return str(error.orig)
    return str(error) if isinstance(error, _QUOTING_NOTHING) else ""
