"""Reads users' tables in a child process, at low priority and under limits.

A table can take minutes and gigabytes, which a web process must not spend. Public accounts wait
for places of their own, so a member never waits behind them.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import IO, Any

from portal.expression import errands
from portal.expression.conditions import Conditions
from portal.expression.contents import Contents, by_first_bytes
from portal.extensions import db
from portal.models import Actor
from portal.quotas.uploads import CHUNK
from portal.support.errors import Invalid, TooLarge, TooMany
from portal.support.limits import Limit

WAIT_SECONDS = 60
PUBLIC_READS = Limit("table reads", 200, timedelta(hours=1), "tables in an hour")


@dataclass(frozen=True)
class _Class:
    cpu_seconds: int
    memory_mb: int
    niceness: int
    places: threading.Semaphore


_PUBLIC = _Class(60, 500, 19, threading.Semaphore(2))
_MEMBERS = _Class(1200, 2000, 5, threading.Semaphore(4))

Sink = Callable[[Iterator[bytes]], object]


def examine(actor: Actor, path: Path) -> Contents:
    """Like all of these, it commits first, so that it holds no lock and no connection."""
    with path.open("rb") as file:
        if plain := by_first_bytes(file):
            return plain
    try:
        return Contents(**_run(actor, {"errand": "examine", "path": str(path)}))
    except TooLarge as refusal:
        return Contents(fault=refusal.message)


def conditions_in(actor: Actor, stream: IO[bytes]) -> Conditions:
    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        return dict(_run(actor, {"errand": "conditions", "path": copy.name}))


def write_part(
    actor: Actor, path: Path, samples: Sequence[str], ids: str, sink: Sink
) -> tuple[Contents, list[str]]:
    """Returns what was written, and the ids that were not found."""
    order = {"errand": "part", "path": str(path), "samples": samples, "ids": ids}
    answer = _run(actor, order, sink)
    return Contents(**answer["contents"]), answer["not_found"]


def _run(actor: Actor, order: dict[str, Any], sink: Sink = list) -> Any:
    its = _PUBLIC if actor.is_public else _MEMBERS
    if actor.is_public:
        PUBLIC_READS.spend(actor.id)
    db.session.commit()
    if not its.places.acquire(timeout=WAIT_SECONDS):
        raise TooMany("The portal is busy reading other tables. Try again in a minute.", 60)
    try:
        limits = {"cpu_seconds": its.cpu_seconds, "memory": its.memory_mb << 20}
        last_line = _talk({**order, **limits, "niceness": its.niceness}, sink)
    finally:
        its.places.release()
    try:
        reply = json.loads(last_line)
    except ValueError:
        raise TooLarge(
            f"The table could not be read within {its.cpu_seconds:,} seconds and "
            f"{its.memory_mb:,} MB of memory. If it is a workbook, save it as TSV."
        ) from None
    if "refusal" in reply:
        raise Invalid(reply["refusal"], reply["field"])
    return reply["answer"]


def _talk(order: dict[str, Any], sink: Sink) -> bytes:
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        question.write(json.dumps(order).encode())
        question.seek(0)
        with subprocess.Popen(  # noqa: S603 (our own module)
            [sys.executable, "-P", "-m", errands.__name__],
            env={"LANG": "C.UTF-8"},
            stdin=question,
            stdout=subprocess.PIPE,
            stderr=answer,
        ) as child:
            try:
                sink(iter(lambda: child.stdout.read(CHUNK) if child.stdout else b"", b""))
            except BaseException:
                child.kill()
                raise
        answer.seek(0)
        return answer.read().strip().rpartition(b"\n")[2]
