"""`portal import grants`, beside a bare `executemany` of the rows that it writes."""

import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from statistics import median

from benchmarks.population import Population, table_path
from benchmarks.rig import Instance, Result

ROUNDS = 3
LINEAR_WITHIN = 1.25


def measure(medium: Population, large: Population) -> Iterator[Result]:
    copy = Instance.on_sqlite(medium.instance.folder.with_name("copy"))
    copy.folder.mkdir()
    database, empty = copy.folder / "portal.db", copy.folder / "empty.db"
    with closing(sqlite3.connect(medium.instance.folder / "portal.db")) as source:
        rows = source.execute("SELECT * FROM grants").fetchall()
        with closing(sqlite3.connect(empty)) as target:
            source.backup(target)
            target.executescript(
                "DELETE FROM grants; DELETE FROM audit_entries WHERE event LIKE 'grant%'; VACUUM"
            )

    def bare() -> None:
        with closing(sqlite3.connect(database)) as target, target:
            target.executemany(f"INSERT INTO grants VALUES ({', '.join('?' * len(rows[0]))})", rows)

    def command() -> None:
        copy.command("import", "grants", table_path(medium.instance, "grants"))

    times: list[float] = []
    for action in (bare, command) * ROUNDS:
        shutil.copy(empty, database)
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    theirs, ours = median(times[::2]), median(times[1::2])
    measured = f"{ours / theirs:.1f} times executemany ({ours:.1f} against {theirs:.2f} s)"
    yield Result(f"importing {medium.grants:,} grants", measured, "10", ours <= 10 * theirs)
    growth = (large.import_seconds / large.grants) / (ours / medium.grants)
    measured = f"{growth:.2f} times as long for each ({large.import_seconds:.0f} s)"
    work = f"importing {large.grants:,} grants"
    yield Result(work, measured, f"linear: {LINEAR_WITHIN}", growth <= LINEAR_WITHIN)
