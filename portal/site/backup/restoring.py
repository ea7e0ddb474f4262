"""Fills an empty instance from a backup. It reads the whole archive before it changes anything."""

import json
import os
import shutil
import tarfile
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from flask import Flask
from sqlalchemy import Engine, inspect, select, text
from sqlalchemy.exc import DBAPIError

from portal.config import ADDRESS_FILE, Settings, load_settings
from portal.extensions import db
from portal.jobs import ledger
from portal.models import Job, JobState
from portal.quotas.disk import remove_folder
from portal.site.backup import archive, rows
from portal.site.backup.archive import INSTANCE, Member, Progress
from portal.site.backup.making import STORED_FOLDERS, WHOLE_FOLDERS
from portal.support import schema
from portal.support.database import refresh_statistics
from portal.support.errors import Conflict, Invalid, Unavailable
from portal.support.text import counted

ORIGINAL_CONFIG = "config.original.toml"
# With these, the copy would work on what belongs to the portal that the backup was taken of.
NOT_CARRIED_OVER = {"database_url", "redis_url", "secret_key"}
_PREPARED = {"config.toml", "config.example.toml", "lost+found"}
# Any command makes these, such as a `portal check` that tried the new database.
_MADE_BY_A_START = {"secret.key", "upgrade.lock", ADDRESS_FILE, "metrics", "queue.db"}
_SIGNS_OF_USE = ("accounts", "audit_entries", "resources", "member_requests")


@dataclass(frozen=True)
class Contents:
    manifest: dict[str, Any]
    snapshot: dict[str, Any]
    key: str
    config: bytes | None

    @property
    def folders(self) -> list[str]:
        return [*STORED_FOLDERS, *WHOLE_FOLDERS, *filter(None, [self.manifest["bam_folder"]])]


def restore(app: Flask, path: Path, progress: Progress) -> str:
    """The app has a database, which it has not touched. Returns a report."""
    settings: Settings = app.extensions["settings"]
    engine = rows.engine_of(settings)
    _require_empty(settings, engine)
    with _one_line_errors(path, engine):
        contents = _check(path, progress)
        if settings.secret_key not in {None, contents.key}:
            raise Conflict("SECRET_KEY is not the backup's key. Unset it, and restore again.")
        with _all_or_nothing(settings, engine), app.app_context():
            schema.upgrade(app, contents.manifest["revision"])
            _load(path, contents, settings.instance, engine, progress)
            schema.upgrade(app)
            for job in db.session.scalars(select(Job).where(Job.state == JobState.RUNNING)).all():
                ledger.put_back(job, "The portal was restored from a backup.")
            db.session.commit()
            refresh_statistics()
            _write_settings(contents, settings)
    total = sum(each["rows"] for each in contents.snapshot["tables"].values())
    when = contents.snapshot["taken_at"][:19].replace("T", " ")
    done = f"Restored {counted(total, 'row')} and the files, as they were at {when} UTC."
    return "\n".join([*_advice(contents, settings), done])


@contextmanager
def _one_line_errors(path: Path, engine: Engine) -> Iterator[None]:
    try:
        yield
    except tarfile.TarError as error:
        raise Invalid(f"{path} is damaged: {error}. Nothing was restored.") from None
    except (ValueError, LookupError, TypeError, EOFError, zlib.error):
        raise Invalid(f"{path} is damaged: it cannot be read. Nothing was restored.") from None
    except (DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        raise Unavailable(f"The database failed, so nothing was restored: {cause}") from None


def _check(path: Path, progress: Progress) -> Contents:
    members = archive.members(path, progress, "Checked")
    manifest = next(members).json()
    if manifest["format"] != archive.FORMAT or manifest["revision"] not in schema.revisions():
        raise Invalid(f"{path} is from a newer release. Restore it with that release.")
    snapshot, key, config = None, None, None
    folders = tuple(f"{INSTANCE}{each}/" for each in Contents(manifest, {}, "", None).folders)
    for member in members:
        name = member.info.name
        if name == archive.SNAPSHOT:
            snapshot = member.json()
        elif name == archive.KEY:
            key = member.whole().decode()
        elif name == archive.CONFIG:
            config = member.whole()
        elif not f"{name}/".startswith((archive.TABLES, *folders)):
            raise archive.leaves_the_folder(name)
    if snapshot is None or key is None:
        raise tarfile.ReadError("it lacks its rows or its key")
    return Contents(manifest, snapshot, key, config)


def _sqlite_files(engine: Engine) -> list[Path]:
    endings = ("", "-wal", "-shm", "-journal") if engine.name == "sqlite" else ()
    return [Path(f"{engine.url.database}{ending}").resolve() for ending in endings]


def _require_empty(settings: Settings, engine: Engine) -> None:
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
        is_empty_folder = path.is_dir() and not any(path.iterdir())
        name = path.name.removesuffix("-wal").removesuffix("-shm")
        if not (name in allowed or path in own or is_empty_folder):
            raise Conflict(
                f"The instance is not empty: it has {path}. Name a new folder in PORTAL_INSTANCE."
            )


@contextmanager
def _all_or_nothing(settings: Settings, engine: Engine) -> Iterator[None]:
    """If even the undoing fails, or the process is killed, the mark keeps the portal shut."""
    instance = settings.instance
    instance.mkdir(mode=0o700, parents=True, exist_ok=True)
    before = set(instance.iterdir())
    empty = [each for each in before if each.name not in _PREPARED and each.is_dir()]
    empty = [each for each in empty if not any(each.iterdir())]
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


def _load(
    path: Path, contents: Contents, instance: Path, engine: Engine, progress: Progress
) -> None:
    facts = contents.snapshot["tables"]
    members = archive.members(path, progress, "Restored")
    files = takewhile(lambda member: member.info.name != archive.SNAPSHOT, members)
    _unpack_all(files, set(contents.snapshot["stored"]), instance)
    with engine.begin() as connection:
        tables = rows.tables_in(connection)
        del tables[rows.VERSION_TABLE]
        if lacking := sorted(tables.keys() - facts.keys()):
            raise tarfile.ReadError(f"it lacks the table {lacking[0]}")
        with rows.refilling(connection, list(tables.values())):
            for member in members:
                name = member.info.name.split("/")[1]
                if name in tables:
                    rows.load_part(connection, tables[name], facts[name]["columns"], member.whole())
        for name, table in tables.items():
            if last_id := facts[name]["last_id"]:
                rows.continue_ids(connection, table, last_id)


def _unpack_all(members: Iterator[Member], stored: set[str], instance: Path) -> None:
    links = {}
    for member in (each for each in members if each.info.name.startswith(INSTANCE)):
        name = PurePosixPath(member.info.name.removeprefix(INSTANCE))
        # It was deleted while the backup was taken.
        if name.parts[0] in STORED_FOLDERS and stored.isdisjoint(map(str, (name, *name.parents))):
            continue
        if member.info.issym():
            links[name] = member.info.linkname
        else:
            _unpack(member, instance / name)
    # Last, so that nothing is written through one.
    for name, target in links.items():
        if not links.keys().isdisjoint(name.parents):
            raise archive.leaves_the_folder(str(name))
        (instance / name).parent.mkdir(parents=True, exist_ok=True)
        (instance / name).symlink_to(target)


def _unpack(member: Member, path: Path) -> None:
    if member.info.isdir():
        path.mkdir(parents=True, exist_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    # A job's result comes twice if it became a file of the workspace meanwhile.
    path.unlink(missing_ok=True)
    with path.open("xb") as file:
        shutil.copyfileobj(member.content, file, archive.CHUNK)
        file.flush()
        os.fchmod(file.fileno(), member.info.mode & 0o777 | 0o400)
        os.utime(file.fileno(), (member.info.mtime, member.info.mtime))
        os.fsync(file.fileno())


def _write_privately(path: Path, data: bytes) -> None:
    path.unlink(missing_ok=True)
    path.touch(0o600)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _write_settings(contents: Contents, settings: Settings) -> None:
    if not settings.secret_key:
        _write_privately(settings.instance / "secret.key", contents.key.encode())
    if contents.config is None:
        return
    _write_privately(settings.instance / ORIGINAL_CONFIG, contents.config)
    if not (settings.instance / "config.toml").exists():
        lines = [
            f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}\n"
            for name, value in tomllib.loads(contents.config.decode("utf-8-sig")).items()
            if name.lower().removeprefix("portal_") not in NOT_CARRIED_OVER
        ]
        _write_privately(settings.instance / "config.toml", "".join(lines).encode())


def _advice(contents: Contents, before: Settings) -> Iterator[str]:
    settings, manifest = load_settings(), contents.manifest
    if contents.config is not None:
        yield f"The old config.toml is {before.instance / ORIGINAL_CONFIG}."
    for name, value in manifest["settings"].items():
        if getattr(settings, name, value) != value:
            yield f"Set {name.upper()} to {json.dumps(value)}, as digests and ids depend on it."
    if (bam := manifest["bam_folder"]) and settings.bam_path != settings.instance / bam:
        yield f"The BAM files are in {settings.instance / bam}, and BAM_PATH leads elsewhere."
    lacking = set(manifest["from_environment"]) - settings.from_environment - NOT_CARRIED_OVER
    if lacking:
        names = ", ".join(sorted(map(str.upper, lacking)))
        yield f"The old portal also had these in its environment: {names}."
