"""Reads a table by the names of its columns, wherever its header is and however it is spelled."""

import re
import unicodedata
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO, NamedTuple

from portal.support.errors import Invalid
from portal.support.tables.sources import Lines, Source, open_source
from portal.support.text import shown

HEADER_WITHIN_LINES = 50
# No known column is spelled at such length, and normalising takes quadratic time.
_LONGEST_TITLE = 100
_NO_LETTER = re.compile(r"[\W_]")


class Row(NamedTuple):
    line: int
    # Has exactly the known columns that the file has.
    cells: dict[str, str]
    fault: str | None = None


@dataclass(frozen=True)
class Table:
    rows: Generator[Row, None, None]
    notes: list[str]


def read_table(stream: IO[bytes], required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    source = open_source(stream)
    known = {_plain(name): name for name in (*required, *optional)}
    reading, header_line, header = _find_header(source, known, required)
    columns: dict[str, int] = {}
    unknown = []
    for index, title in enumerate(header):
        name = known.get(_plain(title))
        if name in columns:
            raise Invalid(f"Line {header_line} has the column {name} twice.")
        if name:
            columns[name] = index
        elif title:
            unknown.append(shown(title))
    notes = [f"Columns that are not read: {', '.join(unknown)}."] if unknown else []
    width = max(index for index, title in enumerate(header) if title) + 1
    return Table(_rows(reading(), header_line, columns, width), source.notes + notes)


def _plain(title: str) -> str:
    if len(title) > _LONGEST_TITLE:
        return ""
    return _NO_LETTER.sub("", unicodedata.normalize("NFKC", title).lower())


def _find_header(
    source: Source, known: dict[str, str], required: Sequence[str]
) -> tuple[Callable[[], Lines], int, list[str]]:
    nearest: set[str] = set()
    # With the wrong separator, quotes can fall anywhere.
    harmless = () if source.is_workbook else (Invalid,)
    for reading in source.readings:
        with closing(reading()) as lines, suppress(*harmless):
            for number, cells in islice(lines, HEADER_WITHIN_LINES):
                found = {known[title] for title in map(_plain, set(cells)) if title in known}
                if found.issuperset(required):
                    return reading, number, cells
                nearest = max(nearest, found, key=len)
    missing = ", ".join(name for name in required if name not in nearest)
    raise Invalid(f"The table needs a header with {', '.join(required)}. Missing: {missing}.")


def _rows(
    lines: Lines, header_line: int, columns: dict[str, int], width: int
) -> Generator[Row, None, None]:
    for number, cells in lines:
        if number <= header_line or not any(cells):
            continue
        if len(cells) > width and any(cells[width:]):
            yield Row(number, {}, "It has more cells than the header. Is a quote missing?")
            continue
        cells.extend([""] * (width - len(cells)))
        yield Row(number, {name: cells[index] for name, index in columns.items()})
