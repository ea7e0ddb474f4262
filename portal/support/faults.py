"""Tells the faults that pass (an outage, a full disk, a deadlock) from bugs, and words them."""

import errno
import logging
import sqlite3
import time

from sqlalchemy import exc

from portal.support.errors import Conflict, DiskFull, Refusal, Unavailable

log = logging.getLogger(__name__)

REPEAT_COMPLAINT_SECONDS = 30

# By name, as a prepared query raises the driver's own classes, which PEP 249 names alike.
_DATABASE_FAULTS = {"OperationalError", "InterfaceError"}
# The codes of SQLite, then MySQL, then PostgreSQL.
_FULL = {"SQLITE_FULL", "SQLITE_IOERR_SHMSIZE", 1021, 1114, "53100"}
_BUSY = {"SQLITE_BUSY", 1205, "55P03"}
_DEADLOCK = {1213, "40P01"}

OVERTAKEN = "Someone else changed this just now. Go back, reload and try again."
_TRY_LATER = "The portal's database is busy. Try again in a moment."
_NO_ROOM = "The portal's disk is full, so this was not saved. Tell an administrator."


def refusal_for(error: BaseException) -> Refusal | None:
    """None for an error that waiting will not mend."""
    if isinstance(error, OSError):
        return DiskFull(_NO_ROOM) if error.errno in (errno.ENOSPC, errno.EDQUOT) else None
    if isinstance(error, exc.TimeoutError):
        return Unavailable(_TRY_LATER)
    if _DATABASE_FAULTS.isdisjoint(kind.__name__ for kind in type(error).__mro__):
        return None
    if (code := _code_of(error)) in _BUSY:
        return Unavailable(_TRY_LATER)
    if code in _FULL:
        return DiskFull(_NO_ROOM)
    if code in _DEADLOCK:
        return Conflict(OVERTAKEN)
    return Unavailable("The portal cannot reach its database. Try again in a moment.")


def cause_of(error: BaseException) -> str:
    """One line for the log, without the statement."""
    return " ".join(str(getattr(error, "orig", error)).split())


def _code_of(error: BaseException) -> str | int | None:
    original = getattr(error, "orig", None) or error
    if isinstance(original, sqlite3.Error):
        return getattr(original, "sqlite_errorname", None)
    number = next((each for each in original.args[:1] if isinstance(each, int)), None)
    return getattr(original, "sqlstate", None) if number is None else number


class OutageFilter(logging.Filter):
    """For a library's logger. An outage gets a line now and then, and not a traceback each time."""

    def __init__(self, consequence: str) -> None:
        super().__init__()
        self._consequence = consequence
        self._quiet_until: dict[type, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        if error is None:
            return True
        if not (refusal_for(error) or type(error).__module__ == "redis.exceptions"):
            return True
        if time.monotonic() >= self._quiet_until.get(type(error), 0):
            self._quiet_until[type(error)] = time.monotonic() + REPEAT_COMPLAINT_SECONDS
            log.error("%s: %s", self._consequence, cause_of(error))
        return False
