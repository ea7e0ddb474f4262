"""What an import changes, or every reason why it cannot."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from datetime import datetime

from portal.support.errors import Invalid, Refusal
from portal.support.tables.reader import Row
from portal.support.text import fold, shown
from portal.support.times import parse_instant

SHOWN_CHANGES = 100


@dataclass
class Report:
    notes: list[str] = field(default_factory=list)
    added: int = 0
    changed: int = 0
    unchanged: int = 0
    # Both by line. Every fault is kept, and the first changes.
    faults: list[tuple[int, str]] = field(default_factory=list)
    changes: list[tuple[int, str]] = field(default_factory=list)
    _seen: dict[Hashable, tuple[int, int]] = field(default_factory=dict)

    @property
    def summary(self) -> str:
        return f"{self.added:,} added, {self.changed:,} changed, {self.unchanged:,} unchanged"

    def each(self, rows: Iterable[Row], take: Callable[[Row], None]) -> None:
        """Give every row to `take`, and note the ones that it refuses."""
        for row in rows:
            try:
                if row.fault:
                    raise Invalid(row.fault)
                take(row)
            except Refusal as refusal:
                self.faults.append((row.line, refusal.message))

    def is_repeat(self, row: Row, key: Hashable, values: Hashable) -> bool:
        """Whether an earlier row said the same. One that said otherwise is a fault."""
        line, earlier = self._seen.setdefault(key, (row.line, hash(values)))
        if earlier != hash(values):
            raise Invalid(f"Line {line} is about the same thing, with other values.")
        self.unchanged += line != row.line
        return line != row.line

    def note_added(self, row: Row, what: str) -> None:
        self.added += 1
        self._show(row, f"add {what}")

    def note_outcome(self, row: Row, what: str, has_changed: bool) -> None:
        if has_changed:
            self.changed += 1
            self._show(row, f"change {what}")
        else:
            self.unchanged += 1

    def _show(self, row: Row, change: str) -> None:
        if len(self.changes) < SHOWN_CHANGES:
            self.changes.append((row.line, change))


def end_date(row: Row, otherwise: datetime | None) -> datetime | None:
    """An empty `expires` cell means no end. With no such column, the end stays as it is."""
    text = row.cells.get("expires")
    if text is None:
        return otherwise
    return parse_instant(text, "expires") if text else None


def yes_or_no(row: Row, column: str, otherwise: bool) -> bool:
    text = row.cells.get(column)
    if text is None:
        return otherwise
    if fold(text) in {"true", "yes", "y", "1", "x"}:
        return True
    if fold(text) in {"false", "no", "n", "0", ""}:
        return False
    raise Invalid(f"{shown(text)} in the column {column} must be yes or no.")
