"""Brings the database to the newest migration whenever the portal starts."""

import fcntl
import sys

from flask import Flask
from sqlalchemy import inspect, text
from sqlalchemy.exc import DBAPIError

from portal.config import ConfigurationError, bundled, settings
from portal.extensions import db, migrations
from portal.support.upgrade_lock import sole_upgrader


def init_app(app: Flask) -> None:
    folder = bundled("migrations")
    # Each migration's file begins with its revision.
    known = sorted(path.name.partition("_")[0] for path in folder.glob("versions/[0-9]*.py"))
    with app.app_context(), (settings().instance / "upgrade.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        current = _current_revision()
        if current and current not in known:
            raise ConfigurationError(
                f"The database is at version {current}, from a newer release. Run that release."
            )
        # `flask db` has loaded it by now.
        if current != known[-1] or "flask_migrate" in sys.modules:
            migrations().init_app(app, db, directory=str(folder))
        if current != known[-1]:
            from alembic import command

            with sole_upgrader(db.engine):
                command.upgrade(migrations().get_config(str(folder).replace("%", "%%")), "head")


def _current_revision() -> str | None:
    try:
        with db.engine.connect() as connection:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            if not inspect(connection).has_table("alembic_version"):
                return None
            revision: str | None = connection.scalar(
                text("SELECT version_num FROM alembic_version")
            )
            return revision
    except DBAPIError as error:
        cause = " ".join(str(error.orig).split())
        raise ConfigurationError(f"Cannot open the database of DATABASE_URL: {cause}") from None
