"""What a file holds, as far as its page needs to know. It is found out once, as files are made."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

from portal.expression.reader import SEPARATORS, Row, open_table
from portal.support.errors import Refusal
from portal.support.tables.sources import open_source, trimmed
from portal.support.text import storable

PREVIEW_ROWS, PREVIEW_COLUMNS, PREVIEW_CHARACTERS = 12, 10, 40
# No log2 of a measurement is above this, and few tables of measurements stay below it.
LARGEST_LOGARITHM = 50
_ROWS_THAT_SHOW_THE_SCALE = 1000
# Never SVG, which can hold scripts.
_IMAGES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}
_ZIP = b"PK\x03\x04"


@dataclass
class Contents:
    # `table`, `text`, `other`, or the media type of an image.
    form: str = "other"
    # The top left corner of a table, with its header.
    preview: list[list[str]] = field(default_factory=list)
    # Set for an expression table.
    samples: list[str] = field(default_factory=list)
    # None if there was no time to read it all.
    rows: int | None = None
    is_linear: bool = False
    # Why a table is not an expression table.
    fault: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def is_expression(self) -> bool:
        return bool(self.samples) and not self.fault


def _start_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read(1024)


def by_first_bytes(stream: IO[bytes]) -> Contents | None:
    """None for text and workbooks, which have to be read."""
    start = _start_of(stream)
    for mark, media_type in _IMAGES.items():
        if start.startswith(mark):
            return Contents(media_type)
    is_text = b"\0" not in start or 3 * start.count(0) > len(start) > start.count(0) * 1.2
    return None if is_text or start.startswith(_ZIP) else Contents()


def examine(stream: IO[bytes], cpu_seconds: float) -> Contents:
    """Reads on for as long as it may, and at least the first rows."""
    if plain := by_first_bytes(stream):
        return plain
    contents, stop_at = Contents("table"), time.process_time() + cpu_seconds
    try:
        table = open_table(stream)
        contents.notes = table.notes
        for count, _ in enumerate(describing(contents, table.samples, table.rows), start=1):
            if count > _ROWS_THAT_SHOW_THE_SCALE and time.process_time() > stop_at:
                break
    except Refusal as refusal:
        contents.fault = refusal.message
        contents.preview = _as_any_table(stream)
        if not contents.preview:
            contents.form = "other" if _start_of(stream).startswith(_ZIP) else "text"
    return contents


def describing(contents: Contents, samples: Sequence[str], rows: Iterable[Row]) -> Iterator[Row]:
    """Hands the rows on, and fills in the contents as they pass."""
    contents.samples, contents.preview = list(samples), [_corner(["", *samples])]
    count = 0
    for count, (row_id, values) in enumerate(rows, start=1):
        if count <= PREVIEW_ROWS:
            numbers = ("" if value != value else f"{value:.6g}" for value in values)
            contents.preview.append(_corner([row_id, *islice(numbers, PREVIEW_COLUMNS)]))
        if count <= _ROWS_THAT_SHOW_THE_SCALE and not contents.is_linear:
            contents.is_linear = any(value > LARGEST_LOGARITHM for value in values)
        yield row_id, values
    contents.rows = count


def _as_any_table(stream: IO[bytes]) -> list[list[str]]:
    """Its first lines, if most of them have the same number of cells."""
    with suppress(Refusal):
        source = open_source(stream, SEPARATORS.strip(" "), as_written=True)
        for reading in source.readings:
            with suppress(Refusal), closing(reading()) as lines:
                found = [cells for _, cells in islice(lines, PREVIEW_ROWS + 1) if any(cells)]
                widths = [len(cells) for cells in found]
                usual = max(widths, key=widths.count, default=0)
                is_regular = len(found) > 1 and usual > 1 and 2 * widths.count(usual) >= len(widths)
                if found and (is_regular or source.is_workbook):
                    return [_corner([*map(trimmed, cells)]) for cells in found]
    return []


def _corner(cells: list[str]) -> list[str]:
    return [
        storable(cell[:PREVIEW_CHARACTERS]) + "…" * (len(cell) > PREVIEW_CHARACTERS)
        for cell in cells[: PREVIEW_COLUMNS + 1]
    ]
