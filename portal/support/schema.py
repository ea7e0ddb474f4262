"""Brings the database to the newest migration whenever the portal starts."""

import fcntl
import logging
import os
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

from flask import Flask
from sqlalchemy import inspect, text
from sqlalchemy.exc import DBAPIError

from portal.config import ConfigurationError, bundled, settings
from portal.extensions import db, migrations
from portal.support.faults import cause_of
from portal.support.upgrade_lock import sole_upgrader

log = logging.getLogger(__name__)

# In the instance folder for as long as it is only partly restored.
RESTORE_MARK = "restore-unfinished"


def init_app(app: Flask) -> None:
    known = revisions()
    with app.app_context(), (settings().instance / "upgrade.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        current = current_revision()
        if current and current not in known:
            raise ConfigurationError(
                f"The database is at version {current}, from a newer release. Run that release."
            )
        if current != known[-1]:
            if current and db.engine.name == "sqlite":
                _keep_copy(settings().instance / "backups" / f"before-upgrade-from-{current}.db")
            upgrade(app)
        # `flask db` has loaded it by now.
        elif "flask_migrate" in sys.modules:
            migrations().init_app(app, db, directory=str(bundled("migrations")))


def revisions() -> list[str]:
    # Each migration's file begins with its revision.
    paths = bundled("migrations").glob("versions/[0-9]*.py")
    return sorted(path.name.partition("_")[0] for path in paths)


def upgrade(app: Flask, revision: str = "head") -> None:
    from alembic import command

    folder = str(bundled("migrations"))
    migrations().init_app(app, db, directory=folder)
    with sole_upgrader(db.engine):
        command.upgrade(migrations().get_config(folder.replace("%", "%%")), revision)


def require_no_restore(instance: Path) -> None:
    if (instance / RESTORE_MARK).exists():
        raise ConfigurationError(
            f"A restore into {instance} has not finished. If none is running, empty that folder "
            "and the database, and restore again."
        )


def _keep_copy(path: Path) -> None:
    """Of a SQLite database. One for each version, so that a failing upgrade fills no disk."""
    draft = path.with_suffix(".part")
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        draft.unlink(missing_ok=True)
        draft.touch(0o600)
        with closing(db.engine.raw_connection()) as source, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except (OSError, sqlite3.Error) as error:
        with suppress(OSError):
            draft.unlink()
        raise ConfigurationError(
            f"The database was not upgraded, as it cannot be copied to {path} first: {error}"
        ) from None
    log.info("Upgrading the database. A copy from before is %s", path)


def current_revision() -> str | None:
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
        cause = cause_of(error)
        raise ConfigurationError(f"Cannot open the database of DATABASE_URL: {cause}") from None
