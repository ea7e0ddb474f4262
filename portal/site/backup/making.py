"""Takes a backup of a portal that may be serving.

Files go first and rows last. What a row names never changes, and is removed only after the row
is. So a copy is whole if its row was still there afterwards, and nobody has to wait for us.
"""

import os
import stat
import tarfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from sqlalchemy import Connection, Engine, Table, select

from portal.config import Settings
from portal.models.dataset import FETCHED_FOLDER, STORED_NAME
from portal.site.backup import archive, rows
from portal.site.backup.archive import INSTANCE, Progress, Writer
from portal.support.errors import Conflict, Invalid
from portal.support.text import counted, shown, size_in_words
from portal.support.times import now

# Rows say what belongs in these.
STORED_FOLDERS = ("files", "datasets", "jobs")
WHOLE_FOLDERS = ("tools", FETCHED_FOLDER)
# Digests, ids and samples depend on these.
BINDING_SETTINGS = ("realm", "mailto_domain", "root_domain")
MOST_ROUNDS = 30
# A job can make a path so long that it would not fit below another instance folder.
LONGEST_PATH = 1000
MOST_NOTES = 20


def back_up(settings: Settings, key: str, path: Path, with_bam: bool, progress: Progress) -> str:
    """Returns a report. The database stays at its version."""
    bam = _bam_folder(settings) if with_bam else None
    folders = [*WHOLE_FOLDERS, *filter(None, [bam])]
    for folder in (*folders, *STORED_FOLDERS):
        if (settings.instance / folder).resolve() in path.resolve().parents:
            raise Invalid(f"A backup cannot lie in {settings.instance / folder}, which it holds.")
    engine = rows.engine_of(settings)
    with engine.connect() as connection:
        tables = rows.tables_in(connection)
        revision = connection.scalar(select(tables[rows.VERSION_TABLE]))
    with archive.writing(path, progress) as writer:
        writer.add_json(archive.MANIFEST, _manifest(settings, engine, revision, bam))
        writer.add_bytes(archive.KEY, key.encode())
        if (config := settings.instance / "config.toml").exists():
            writer.add_bytes(archive.CONFIG, config.read_bytes())
        copier = _Copier(writer, settings.instance)
        for folder in folders:
            copier.copy(folder)
        total = _add_stored_files_and_rows(writer, copier, engine, tables, revision)
    notes = copier.notes[:MOST_NOTES]
    if more := len(copier.notes) - len(notes):
        notes.append(f"{more:,} more are left out.")
    if with_bam and not bam:
        notes.append(f"Left out: the BAM files in {settings.bam_path}, outside the instance.")
    held = f"{counted(total, 'row')} and {counted(copier.files, 'file')}"
    return "\n".join([*notes, f"{path} has {held}, in {size_in_words(path.stat().st_size)}."])


def _bam_folder(settings: Settings) -> str | None:
    folder = Path(os.path.normpath(settings.bam_path))
    is_inside = settings.instance in folder.parents
    return str(folder.relative_to(settings.instance)) if is_inside else None


def _manifest(settings: Settings, engine: Engine, revision: object, bam: str | None) -> object:
    return {
        "format": archive.FORMAT,
        "release": version("research-portal"),
        "revision": revision,
        "database": engine.name,
        "bam_folder": bam,
        "settings": {name: getattr(settings, name) for name in BINDING_SETTINGS},
        "from_environment": sorted(settings.from_environment),
    }


def _add_stored_files_and_rows(
    writer: Writer, copier: "_Copier", engine: Engine, tables: dict[str, Table], revision: object
) -> int:
    def stored_now() -> dict[str, bool]:
        with rows.snapshot(engine) as connection:
            return dict(_stored(connection, tables))

    # Outside a snapshot, as this may take hours, in which the database could not tidy up.
    is_whole = {name: copier.copy(name, is_file) for name, is_file in stored_now().items()}
    for _ in range(MOST_ROUNDS):
        with rows.snapshot(engine) as connection:
            if connection.scalar(select(tables[rows.VERSION_TABLE])) != revision:
                raise Conflict("The database was upgraded meanwhile. Take the backup again.")
            taken_at, stored = now(), dict(_stored(connection, tables))
            new = {name: copier.copy(name, stored[name]) for name in stored if name not in is_whole}
            is_whole |= new
            doubtful = {name for name, is_certain in new.items() if not is_certain}
            if doubtful and not doubtful <= stored_now().keys():
                continue
            copier.notes += [
                f"Left out: {shown(name, 200)} cannot be read."
                for name, is_file in stored.items()
                if is_file and not is_whole[name]
            ]
            own = [table for name, table in tables.items() if name != rows.VERSION_TABLE]
            facts = {table.name: rows.describe(connection, table) for table in own}
            about = {"taken_at": taken_at.isoformat(), "tables": facts, "stored": list(stored)}
            writer.add_json(archive.SNAPSHOT, about)
            for table in own:
                for number, part in enumerate(rows.parts_of(connection, table), 1):
                    writer.add_bytes(f"{archive.TABLES}{table.name}/{number:06}.json.gz", part)
            return sum(each["rows"] for each in facts.values())
    raise Conflict("Files are deleted faster than they can be copied. Try at a quieter time.")


def _stored(connection: Connection, tables: dict[str, Table]) -> Iterator[tuple[str, bool]]:
    """The paths that rows name, and whether each is a file. Old versions lack some tables."""
    if (files := tables.get("files")) is not None:
        for folder, name in connection.execute(
            select(files.c.allocation_path, files.c.stored_name)
        ):
            yield f"{folder}/{name}", True
    if (versions := tables.get("dataset_versions")) is not None:
        for folder in filter(None, connection.scalars(select(versions.c.allocation_path))):
            yield f"{folder}/{STORED_NAME}", True
    if (jobs := tables.get("jobs")) is not None:
        of_jobs = select(jobs.c.allocation_path, jobs.c.state, jobs.c.run)
        for folder, state, run in connection.execute(of_jobs):
            yield f"{folder}/inputs", False
            # Any other will run again from the start.
            if state in {"finished", "failed"}:
                yield from ((f"{folder}/{each}-{run}", False) for each in ("work", "logs"))


class _Copier:
    def __init__(self, writer: Writer, instance: Path) -> None:
        self._writer, self._instance = writer, instance
        self.files = 0
        self.notes: list[str] = []

    def copy(self, top: str, is_file: bool = False) -> bool:
        """Whether the copy is sure to be whole. A folder's is not, as it may be half removed."""
        if is_file:
            return self._copy_file(top)
        waiting = [top]
        while waiting:
            name = waiting.pop()
            try:
                # The instance's own folders may be links to a shared disk.
                is_ours = name == top and not name.startswith("jobs/")
                mode = (self._instance / name).stat(follow_symlinks=is_ours).st_mode
                inner = sorted(os.listdir(self._instance / name)) if stat.S_ISDIR(mode) else []  # noqa: PTH208
                target = (self._instance / name).readlink() if stat.S_ISLNK(mode) else None
            except FileNotFoundError:
                continue
            except PermissionError:
                self.notes.append(f"Left out: {shown(name, 200)} cannot be read.")
                continue
            if len(os.fsencode(name)) > LONGEST_PATH:
                self.notes.append(f"Left out: {shown(name, 200)} has too long a path.")
            elif target:
                self._copy_link(name, target)
            elif stat.S_ISDIR(mode):
                info = tarfile.TarInfo(INSTANCE + name)
                info.type, info.mode = tarfile.DIRTYPE, 0o700
                self._writer.add(info)
                waiting += [f"{name}/{each}" for each in inner]
            elif not self._copy_file(name) and (self._instance / name).exists():
                self.notes.append(f"Left out: {shown(name, 200)} cannot be read.")
        return False

    def _copy_link(self, name: str, target: Path) -> None:
        folder = (self._instance / name).parent
        info = tarfile.TarInfo(INSTANCE + name)
        info.type, info.linkname = tarfile.SYMTYPE, os.path.relpath(folder / target, folder)
        if archive.stays_inside(info.name, info.linkname):
            self._writer.add(info)
        else:
            self.notes.append(f"Left out: {shown(name, 200)} is a link that leaves the instance.")

    def _copy_file(self, name: str) -> bool:
        path = self._instance / name
        try:
            if not stat.S_ISREG(path.lstat().st_mode):
                return False
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        except (FileNotFoundError, PermissionError):
            return False
        with os.fdopen(descriptor, "rb") as file:
            status, info = os.fstat(descriptor), tarfile.TarInfo(INSTANCE + name)
            info.size, info.mode = status.st_size, status.st_mode & 0o777
            # A BAM file's index counts only if it is no older than the file.
            info.mtime = int(status.st_mtime)
            self._writer.add(info, file)
        self.files += 1
        return True
