"""The container: a tar file that begins with a manifest, and ends with every member's hash."""

import hashlib
import io
import json
import os
import posixpath
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from portal.support.errors import Conflict, Invalid
from portal.support.text import shown, size_in_words

FORMAT = 1
MANIFEST, SNAPSHOT, HASHES = "manifest.json", "snapshot.json", "hashes.jsonl"
TABLES, INSTANCE = "tables/", "instance/"
KEY, CONFIG = "secret.key", "config.toml"
CHUNK = 1 << 20
# For what is read whole. The largest is the snapshot's list of stored files.
LARGEST_DOCUMENT = 512 << 20

Progress = Callable[[str], None]


class Hashing(io.BufferedIOBase):
    def __init__(self, file: IO[bytes], on_read: Callable[[], None]) -> None:
        self._file, self._on_read, self.hash = file, on_read, hashlib.sha256()

    def read(self, size: int | None = -1) -> bytes:
        data = self._file.read(-1 if size is None else size)
        self.hash.update(data)
        self._on_read()
        return data


def _line_about(info: tarfile.TarInfo, content: Hashing) -> bytes:
    sort = "file" if info.isfile() else "link" if info.issym() else "folder"
    fact = content.hash.hexdigest() if info.isfile() else info.linkname
    return json.dumps([info.name, sort, fact]).encode() + b"\n"


def stays_inside(name: str, target: str) -> bool:
    """Of a link. With `..` only at its start, no other link can lead it astray."""
    end = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
    is_plain = target == posixpath.normpath(target) and "\0" not in target
    climbs = target.split("/").count("..")
    return is_plain and end.startswith(INSTANCE) and climbs < name.count("/")


class Writer:
    def __init__(self, tar: tarfile.TarFile, hashes: IO[bytes], progress: Progress) -> None:
        self._tar, self._hashes, self._progress = tar, hashes, progress

    def add(self, info: tarfile.TarInfo, file: IO[bytes] | None = None) -> None:
        content = Hashing(file or io.BytesIO(), self._report)
        self._tar.addfile(info, content)
        self._tar.members.clear()  # type: ignore[attr-defined]
        self._hashes.write(_line_about(info, content))

    def add_bytes(self, name: str, data: bytes) -> None:
        self.add(_header(name, len(data)), io.BytesIO(data))

    def add_json(self, name: str, document: object) -> None:
        self.add_bytes(name, json.dumps(document, indent=1).encode())

    def _report(self) -> None:
        if file := self._tar.fileobj:
            self._progress(f"Written {size_in_words(file.tell())}")


def _header(name: str, size: int) -> tarfile.TarInfo:
    info = tarfile.TarInfo(name)
    info.size, info.mode, info.mtime = size, 0o600, int(time.time())
    return info


@contextmanager
def writing(path: Path, progress: Progress) -> Iterator[Writer]:
    """The archive appears whole or not at all, and only its owner can read it."""
    if path.exists() and not _may_replace(path):
        raise Conflict(f"{path} exists and is not a backup. Choose another name.")
    if not path.parent.is_dir():
        raise Invalid(f"There is no folder {path.parent}.")
    descriptor, draft = tempfile.mkstemp(".part", f".{path.name[:100]}.", path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file, tempfile.TemporaryFile(dir=path.parent) as hashes:
            with tarfile.TarFile(fileobj=file, mode="w", copybufsize=CHUNK) as tar:
                yield Writer(tar, hashes, progress)
                last = _header(HASHES, hashes.tell())
                hashes.seek(0)
                tar.addfile(last, hashes)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    # Not every file system can.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _may_replace(path: Path) -> bool:
    return path.is_file() and (path.stat().st_size == 0 or _is_backup(path))


def _is_backup(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MANIFEST) + 1) == MANIFEST.encode() + b"\0"


class Member(NamedTuple):
    info: tarfile.TarInfo
    content: Hashing

    def whole(self) -> bytes:
        if self.info.size > LARGEST_DOCUMENT:
            raise ValueError("too large")
        return self.content.read()

    def json(self) -> Any:
        return json.loads(self.whole())


def members(path: Path, progress: Progress, doing: str) -> Iterator[Member]:
    """They are known to be sound only once the last has been taken."""
    if not (path.is_file() and _is_backup(path)):
        raise Invalid(f"{path} is not a backup of the portal.")
    seen, size = hashlib.sha256(), path.stat().st_size
    with path.open("rb") as file, tarfile.TarFile(fileobj=file) as tar:

        def report() -> None:
            progress(f"{doing} {file.tell() / size:.0%}")

        while info := tar.next():
            tar.members.clear()  # type: ignore[attr-defined]
            _require_safe(info)
            content = Hashing((info.isfile() and tar.extractfile(info)) or io.BytesIO(), report)
            if info.name != HASHES:
                yield Member(info, content)
            while content.read(CHUNK):
                pass
            if info.name == HASHES:
                if content.hash.digest() != seen.digest():
                    raise tarfile.ReadError("its contents do not match their hashes")
                return
            seen.update(_line_about(info, content))
    raise tarfile.ReadError("it breaks off before its end")


def _require_safe(info: tarfile.TarInfo) -> None:
    is_plain = "\0" not in info.name and not {"", ".", ".."} & set(info.name.split("/"))
    is_sound_link = info.issym() and stays_inside(info.name, info.linkname)
    if not is_plain or not (info.type == tarfile.REGTYPE or info.isdir() or is_sound_link):
        raise leaves_the_folder(info.name)


def leaves_the_folder(name: str) -> Invalid:
    return Invalid(f"The backup has {shown(name)}, which is no file of an instance folder.")
