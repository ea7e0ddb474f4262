"""The instance and the database that a restore fills: empty before, and again if it fails."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, inspect, text
from sqlalchemy.exc import DBAPIError

from portal.config import ADDRESS_FILE, CONFIG_FILE, KEY_FILE, Settings
from portal.extensions import db
from portal.quotas.disk import remove_folder
from portal.site.backup import archive, rows
from portal.support import schema
from portal.support.errors import Conflict

_PREPARED = {CONFIG_FILE, "config.example.toml", "lost+found"}
# Any command makes these, such as a `portal check` that tried the new database.
_MADE_BY_A_START = {KEY_FILE, "upgrade.lock", ADDRESS_FILE, "metrics", "queue.db"}
_SIGNS_OF_USE = ("accounts", "audit_entries", "resources", "member_requests")


def _sqlite_files(engine: Engine) -> list[Path]:
    endings = ("", "-wal", "-shm", "-journal") if engine.name == "sqlite" else ()
    return [Path(f"{engine.url.database}{ending}").resolve() for ending in endings]


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def require_empty(settings: Settings, engine: Engine) -> None:
    schema.require_no_restore(settings.instance)
    own, names = _sqlite_files(engine), []
    if not own or own[0].exists():
        with engine.connect() as connection:
            names = inspect(connection).get_table_names()
            is_ours = set(_SIGNS_OF_USE) <= set(names) <= {*db.metadata.tables, rows.VERSION_TABLE}
            asks = (text(f"SELECT 1 FROM {name} LIMIT 1") for name in _SIGNS_OF_USE)  # noqa: S608
            if names and (not is_ours or any(map(connection.scalar, asks))):
                raise Conflict(
                    "The database is not empty. Restore needs a new folder in PORTAL_INSTANCE, "
                    "and an empty database."
                )
    allowed = _PREPARED | (_MADE_BY_A_START if names else set())
    for path in sorted(settings.instance.glob("*")):
        name = path.name.removesuffix("-wal").removesuffix("-shm")
        # By name first, as only root can look into lost+found.
        if not (name in allowed or path in own or _is_empty_folder(path)):
            raise Conflict(
                f"The instance is not empty: it has {path}. Name a new folder in PORTAL_INSTANCE."
            )


@contextmanager
def all_or_nothing(settings: Settings, engine: Engine) -> Iterator[None]:
    """If even the undoing fails, or the process is killed, the mark keeps the portal shut."""
    instance = settings.instance
    instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    before = set(instance.iterdir())
    empty = [each for each in before if each.name not in _PREPARED and _is_empty_folder(each)]
    mark = instance / schema.RESTORE_MARK
    mark.touch(exist_ok=False)
    archive.sync_folder(instance)
    try:
        _empty_database(engine)
        yield
    except BaseException:
        with suppress(OSError, DBAPIError):
            made = set(instance.iterdir()) - before - {mark}
            for path in [*made, *(inner for each in empty for inner in each.iterdir())]:
                if path.is_dir() and not path.is_symlink():
                    remove_folder(path)
                else:
                    path.unlink()
            _empty_database(engine)
            mark.unlink()
        raise
    mark.unlink()
    archive.sync_folder(instance)


def _empty_database(engine: Engine) -> None:
    if files := _sqlite_files(engine):
        for path in files:
            path.unlink(missing_ok=True)
        return
    with engine.begin() as connection:
        rows.drop_tables(connection, inspect(connection).get_table_names())
