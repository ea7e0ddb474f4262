"""Brings the database to the newest migration whenever the portal starts."""

import fcntl

from alembic import command
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from flask import Flask
from sqlalchemy.exc import DBAPIError

from portal.config import ConfigurationError, bundled, settings
from portal.extensions import db, migrate


def init_app(app: Flask) -> None:
    migrate.init_app(app, db, directory=str(bundled("migrations")))
    with app.app_context(), (settings().instance / "upgrade.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        _upgrade()


def _upgrade() -> None:
    config = migrate.get_config(str(bundled("migrations")).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    try:
        with db.engine.connect() as connection:
            current = MigrationContext.configure(connection).get_current_revision()
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    except DBAPIError as error:
        cause = " ".join(str(error.orig).split())
        raise ConfigurationError(f"Cannot open the database of DATABASE_URL: {cause}") from None
    if current == scripts.get_current_head():
        return
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise ConfigurationError(
            f"The database is at version {current}, from a newer release. Run that release."
        )
    command.upgrade(config, "head")
