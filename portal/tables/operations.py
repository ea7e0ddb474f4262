import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from typing import IO

from sqlalchemy import text

from portal.access import resource_table as resources
from portal.access import tables as grants
from portal.accounts import tables as users
from portal.extensions import db
from portal.groups import tables as memberships
from portal.models import Actor, require_administrator
from portal.odk import tables as forms
from portal.samples import tables as samples
from portal.support.database import after_commit, exclusive, refresh_statistics
from portal.support.errors import NotFound, Refusal, TooLarge
from portal.support.tables.reader import Row, read_table
from portal.support.tables.report import Report
from portal.support.text import shown

MANY_ROWS = 1000
CACHE_KILOBYTES = 200_000


@dataclass(frozen=True)
class Layout:
    required: Sequence[str]
    optional: Sequence[str]
    import_rows: Callable[[Actor, Iterator[Row], Report], None]
    export_rows: Callable[[], Iterator[tuple[str, ...]]]

    @property
    def columns(self) -> list[str]:
        return [*self.required, *self.optional]


LAYOUTS = {
    name: Layout(module.REQUIRED, module.OPTIONAL, module.import_rows, module.export_rows)
    for name, module in {
        "users": users,
        "memberships": memberships,
        "forms": forms,
        "samples": samples,
        "resources": resources,
        "grants": grants,
    }.items()
}


def layout_named(name: str) -> Layout:
    if name not in LAYOUTS:
        raise NotFound(f"There is no table {shown(name)}. The tables are: {', '.join(LAYOUTS)}.")
    return LAYOUTS[name]


@exclusive
def import_table(
    actor: Actor,
    layout: Layout,
    stream: IO[bytes],
    *,
    dry_run: bool = False,
    max_rows: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Report:
    """Apply every row, or with a fault in any, none. A dry run does the work and undoes it."""
    require_administrator(actor)
    if max_rows:
        _require_at_most(max_rows, layout, stream)
    table = read_table(stream, layout.required, layout.optional)
    report = Report(notes=table.notes)

    def counted_rows() -> Iterator[Row]:
        for count, row in enumerate(table.rows, start=1):
            if progress:
                progress(count)
            yield row

    try:
        with nullcontext() if max_rows else _trading_memory_for_time():
            layout.import_rows(actor, counted_rows(), report)
    except Refusal:
        db.session.rollback()
        raise
    if dry_run or report.faults:
        db.session.rollback()
    elif report.added >= MANY_ROWS:
        after_commit(refresh_statistics)
    return report


def _require_at_most(most: int, layout: Layout, stream: IO[bytes]) -> None:
    """Counting is far quicker than importing."""
    with closing(read_table(stream, layout.required, layout.optional).rows) as rows:
        if next(islice(rows, most, None), None):
            raise TooLarge(f"The page takes {most:,} rows. `portal import` takes more.")


@contextmanager
def _trading_memory_for_time() -> Iterator[None]:
    """Or each row costs more than the last: indexes outgrow SQLite's cache, and the garbage
    collector walks all that the import remembers."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, *thresholds[1:])
    if db.engine.name == "sqlite":
        db.session.execute(text(f"PRAGMA cache_size = -{CACHE_KILOBYTES}"))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
