"""Fetches a peer's table when it is first used. It is stored by its hash, and so fetched once."""

import fcntl
import hashlib
import os
import time
from collections.abc import Callable
from contextlib import suppress
from io import BufferedRandom
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import delete, select, update

from portal.config import settings
from portal.datasets.peers import catalogue, client
from portal.datasets.peers.client import Interrupted, PeerFault
from portal.extensions import db
from portal.models import DatasetVersion, PeerFetch
from portal.models.dataset import FETCHED_FOLDER
from portal.quotas.disk import MB, free_bytes
from portal.quotas.uploads import CHUNK
from portal.support import queue
from portal.support.database import upsert
from portal.support.errors import Unavailable
from portal.support.text import size_in_words

# A transfer is cut after this long, and goes on in the next attempt if it is quick enough.
ATTEMPT_SECONDS = 60
# An attempt that brings less counts as a failure.
LEAST_PROGRESS = 64 * 1024
MAX_FAILURES = 3
PAUSE_SECONDS = 0.5


class Progress(NamedTuple):
    received: int
    size: int
    is_wanted: bool
    fault: str


def is_at_hand(version: DatasetVersion) -> bool:
    return version.peer_id is None or version.path.exists()


def _part_of(path: Path) -> Path:
    return path.with_suffix(".part")


def progress_of(version: DatasetVersion) -> Progress:
    request, received = db.session.get(PeerFetch, version.id), 0
    with suppress(FileNotFoundError):
        received = _part_of(version.path).stat().st_size
    fault = request.fault if request else ""
    return Progress(received, version.size, request is not None and not fault, fault)


def ask_for(version: DatasetVersion) -> None:
    """Also after a failure. The caller has checked who may, and commits."""
    upsert(PeerFetch, {"version_id": version.id, "fault": ""}, {"fault": ""})
    queue.run_after_commit(fetch_wanted)


def fetch_wanted() -> None:
    wanted = select(DatasetVersion).join(PeerFetch).where(PeerFetch.fault == "")
    for version in db.session.scalars(wanted.order_by(DatasetVersion.size)).all():
        its_row = PeerFetch.version_id == version.id
        try:
            if fetch(version, wait=False):
                db.session.execute(delete(PeerFetch).where(its_row))
        except Unavailable as failure:
            db.session.execute(
                update(PeerFetch).where(its_row).values(fault=failure.message[:1000])
            )
        db.session.commit()


def fetch(
    version: DatasetVersion, wait: bool = True, report: Callable[[int], None] = lambda _: None
) -> bool:
    """Whether the table is here. Without `wait`, it is left to whoever has begun it."""
    peer, path = version.peer, version.path
    if peer is None or path.exists():
        return True
    db.session.commit()
    try:
        path.parent.mkdir(exist_ok=True)
        with _part_of(path).open("a+b") as part:
            fcntl.flock(part, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            # Whoever had the lock has finished it, or thrown it away.
            if path.exists() or not os.fstat(part.fileno()).st_nlink:
                return fetch(version, wait, report)
            _complete(peer.url, version, part, report)
            os.fsync(part.fileno())
            _part_of(path).replace(path)
    except BlockingIOError:
        return False
    except PeerFault as fault:
        raise Unavailable(
            f"The table was not fetched: the peer {peer.name} {fault.message}."
        ) from None
    except OSError as error:
        raise Unavailable(f"The table could not be stored: {error.strerror}.") from None
    return True


def _complete(
    url: str, version: DatasetVersion, part: BufferedRandom, report: Callable[[int], None]
) -> None:
    config, failures = settings(), 0
    if version.size > config.peer_table_mb * MB:
        raise PeerFault(f"offers {size_in_words(version.size)}, which is more than PEER_TABLE_MB")
    needed = version.size - part.seek(0, os.SEEK_END) + config.free_disk_floor_mb * MB
    if free_bytes(FETCHED_FOLDER) < needed:
        raise Unavailable("The portal's disk has no room for this table. Ask an administrator.")
    while (had := part.seek(0, os.SEEK_END)) < version.size:
        try:
            _receive(url, version, part, report)
        except Interrupted:
            failures += part.tell() < had + LEAST_PROGRESS
            if failures == MAX_FAILURES:
                raise
            time.sleep(PAUSE_SECONDS)
    part.seek(0)
    if hashlib.file_digest(part, "sha256").hexdigest() != version.sha256:
        _part_of(version.path).unlink()
        raise PeerFault("sent a table that does not have the hash in its catalogue")


def _receive(
    url: str, version: DatasetVersion, part: BufferedRandom, report: Callable[[int], None]
) -> None:
    had, path = part.tell(), f"{catalogue.PATH}/tables/{version.sha256}"
    with client.get(url, path, ATTEMPT_SECONDS, had) as response:
        # A server that cannot resume sends it all again. What we have is passed over.
        skip = had if response.status == 200 else 0
        while chunk := response.read1(CHUNK):
            chunk, skip = chunk[skip:], max(0, skip - len(chunk))
            if part.tell() + len(chunk) > version.size:
                _part_of(version.path).unlink()
                raise PeerFault("sent a table that is longer than its catalogue says")
            part.write(chunk)
            part.flush()
            report(part.tell())
    if part.tell() < version.size:
        raise Interrupted(
            "broke the transfer off, or is too slow. The next attempt goes on from there"
        )
