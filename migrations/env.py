"""Runs migrations. `flask --app app db migrate -m "..."` drafts a new one."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection
from sqlalchemy.types import TypeDecorator

from portal.extensions import db


def render_item(sort: str, item: Any, _context: Any) -> str | Literal[False]:
    if sort == "type" and isinstance(item, TypeDecorator):
        return f"columns.{item!r}"
    return False


def migrate(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=db.metadata,
        render_as_batch=True,
        render_item=render_item,
    )
    with context.begin_transaction():
        context.run_migrations()


def migrate_sqlite(connection: Connection) -> None:
    # SQLite alters a table by rebuilding it. With foreign keys on, dropping the old one would
    # delete every child row.
    connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
    # By itself, the driver would commit each CREATE and DROP.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    migrate(connection)
    if broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise RuntimeError(f"The migration left rows of {broken[0]} without their {broken[2]}.")


with db.engine.connect() as connection:
    try:
        (migrate_sqlite if connection.dialect.name == "sqlite" else migrate)(connection)
        connection.commit()
    finally:
        # It must not return to the pool with foreign keys off.
        connection.invalidate()
