"""Machines that start together upgrade their database in turn, as they share no lock file."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Engine, text

from portal.config import ConfigurationError

_TAKE = {
    # The number is "portal" in ASCII. Each database has its own such locks.
    "postgresql": "SELECT 1 FROM pg_advisory_lock(123623963910508)",
    # Here a name counts for the whole server, and the wait must have an end: a week.
    "mysql": "SELECT GET_LOCK(CONCAT('portal upgrade ', MD5(DATABASE())), 604800)",
}


@contextmanager
def sole_upgrader(engine: Engine) -> Iterator[None]:
    """The server's own lock: it needs no table, outlasts commits, and ends with its process."""
    if engine.name not in _TAKE:
        yield
        return
    with engine.connect() as connection:
        try:
            # An open transaction would be in the way of some changes to tables.
            connection.execution_options(isolation_level="AUTOCOMMIT")
            if connection.scalar(text(_TAKE[engine.name])) != 1:
                raise ConfigurationError("Another machine is still upgrading the database.")
            yield
        finally:
            # Closing the connection is what lets go.
            connection.invalidate()
