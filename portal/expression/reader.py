"""Reads an expression table row by row: ids in the first column, and a column for each sample."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import IO

from portal.expression.layout import Layout, find_layout, is_comment, without_trailing_blanks
from portal.expression.numbers import NotANumber, marks_that_fit, read_numbers
from portal.support.errors import Invalid
from portal.support.tables.sources import Lines, open_source, trimmed
from portal.support.text import UNSTORABLE, counted, shown

# In this order, as a decimal comma can make any table look like CSV. R's default is the space.
SEPARATORS = "\t;, "
HEADER_WITHIN_LINES = 200
MAX_ID_LENGTH = 1000
_ROWS_THAT_SETTLE_THE_MARK = 200
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})

Row = tuple[str, list[float]]


@dataclass(frozen=True)
class Table:
    samples: list[str]
    notes: list[str]
    # Raises at the first fault, with its row and column.
    rows: Iterator[Row]


def open_table(stream: IO[bytes]) -> Table:
    source = open_source(stream, SEPARATORS, as_written=True)
    fault: Invalid | None = None
    for number, reading in enumerate(source.readings):
        try:
            layout = find_layout(_first_lines(reading))
        except Invalid as refusal:
            # It may come of the wrong separator.
            fault = fault or refusal
            continue
        if layout:
            has_semicolons = not source.is_workbook and SEPARATORS[number] == ";"
            mark = _decimal_mark(reading, layout, has_semicolons)
            rows = _rows(reading, layout, mark, may_be_short=source.is_workbook)
            return Table(layout.samples, source.notes, noting_totals(rows, source.notes))
    raise fault or Invalid(
        "No rows of numbers were found. An expression table has ids in its first column, and a "
        "column of numbers for each sample."
    )


def _first_lines(reading: Callable[[], Lines]) -> list[tuple[int, list[str]]]:
    found, with_numbers = [], 0
    with closing(reading()) as lines:
        for number, cells in islice(lines, HEADER_WITHIN_LINES):
            if any(cell.strip() for cell in cells):
                found.append((number, cells))
                with_numbers += not is_comment(cells) and any(map(marks_that_fit, cells[1:4]))
                if with_numbers == 20:
                    break
    return found


def _body(reading: Callable[[], Lines], layout: Layout) -> Lines:
    with closing(reading()) as lines:
        for number, line in lines:
            cells = _past_margin(layout, number, line) if layout.margin else line
            if number > layout.header_line and cells:
                # Blank, or a comment such as GEO's last line.
                is_no_row = not cells[0].strip() or is_comment(cells)
                if not is_no_row or len(without_trailing_blanks(cells)) > 1:
                    yield number, cells


def _past_margin(layout: Layout, number: int, line: list[str]) -> list[str]:
    margin, cells = line[: layout.margin], line[layout.margin :]
    if number > layout.header_line and "".join(margin).strip() and "".join(cells).strip():
        column = next(n for n, cell in enumerate(margin, start=1) if cell.strip())
        raise Invalid(f"Row {number}, column {column}: nothing may stand to the left of the ids.")
    return cells


def _decimal_mark(reading: Callable[[], Lines], layout: Layout, has_semicolons: bool) -> str:
    """The first number that can be read in only one way decides."""
    undecided, doubt = 0, None
    with closing(_body(reading, layout)) as body:
        for number, cells in body:
            joined = "".join(cells[1:])
            if "," not in joined and "." not in joined:
                continue
            for place, cell in enumerate(cells[1 : len(layout.samples) + 1]):
                marks = marks_that_fit(cell)
                if len(marks) == 1:
                    return marks.pop()
                if marks and "," in cell:
                    doubt = doubt or (_place(layout, number, cells, place), cell)
            undecided += 1
            if undecided == _ROWS_THAT_SETTLE_THE_MARK:
                break
    if doubt is None or has_semicolons:
        return "," if doubt else "."
    raise Invalid(
        f"{doubt[0]}: the comma in {shown(doubt[1])} could mark decimals or thousands. Save the "
        "table with decimal points and no thousands separators, or as xlsx."
    )


def _rows(
    reading: Callable[[], Lines], layout: Layout, mark: str, may_be_short: bool
) -> Iterator[Row]:
    width = len(layout.samples) + 1
    for number, cells in _body(reading, layout):
        if len(cells) != width:
            cells = _fitted(layout, number, cells, may_be_short)
        row_id = trimmed(cells[0])
        if not 0 < len(row_id) <= MAX_ID_LENGTH or UNSTORABLE.search(row_id):
            wanted = f"text of up to {MAX_ID_LENGTH:,} characters"
            place = f"Row {number}, column {layout.margin + 1}"
            raise Invalid(f"{place}: the id must be {wanted}, not {shown(row_id)}.")
        try:
            yield row_id, read_numbers(cells[1:], mark)
        except NotANumber as fault:
            raise Invalid(f"{_place(layout, number, cells, fault.place)}: {fault.cause}") from None


def noting_totals(rows: Iterable[Row], notes: list[str]) -> Iterator[Row]:
    row = None
    for row in rows:
        yield row
    if row and row[0].lower() in _TOTALS:
        notes.append(f"The last row is called {shown(row[0])}, and counts like any other row.")


def _fitted(layout: Layout, number: int, cells: list[str], may_be_short: bool) -> list[str]:
    width, samples = len(layout.samples) + 1, counted(len(layout.samples), "sample")
    if len(without_trailing_blanks(cells)) > width:
        place = f"Row {number} ({shown(cells[0])}), column {layout.margin + width + 1}"
        raise Invalid(f"{place}: the header names only {samples}.")
    if len(cells) < width and not may_be_short:
        place = _place(layout, number, cells, len(cells) - 1)
        raise Invalid(f"{place}: the row ends before this, and the header names {samples}.")
    return (cells + [""] * width)[:width]


def _place(layout: Layout, number: int, cells: list[str], sample: int) -> str:
    row_id, name = shown(trimmed(cells[0])), shown(layout.samples[sample])
    return f"Row {number} ({row_id}), column {layout.margin + sample + 2} ({name})"
