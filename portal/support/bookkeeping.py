"""Notes that a request makes on its way, such as when a credential was last used."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, Update
from sqlalchemy.exc import OperationalError

from portal.extensions import db


def note_if_possible(note: Update) -> None:
    """Commits, so call it before any change.

    A long import or a full disk must not keep anyone from reading. The next request tries again.
    """
    try:
        with _without_waiting(db.session.connection()) as connection:
            connection.execute(note)
        db.session.commit()
    except OperationalError:
        db.session.rollback()


@contextmanager
def _without_waiting(connection: Connection) -> Iterator[Connection]:
    """Only on SQLite does a write to one row wait for all other writers."""
    if connection.dialect.name != "sqlite":
        yield connection
        return
    usual = connection.exec_driver_sql("PRAGMA busy_timeout").scalar()
    connection.exec_driver_sql("PRAGMA busy_timeout = 0")
    try:
        yield connection
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {usual}")
