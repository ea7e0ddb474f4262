"""Finds an expression table's header among titles, comments and blank lines."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from portal.expression.numbers import is_missing, marks_that_fit
from portal.support.errors import Invalid, TooLarge
from portal.support.tables.sources import Line, trimmed
from portal.support.text import UNSTORABLE, shown

MAX_SAMPLES = 5000
MAX_NAME_LENGTH = 200
_CELLS_LOOKED_AT = 50
_ROWS_THAT_MAKE_A_TABLE = 100
# What stands above a column of ids.
_OVER_IDS = re.compile(
    r"\W*(|id_ref|(gene|probe|probe.?set|transcript|feature|row)s?"
    r"|(.*[\W_]|gene|probe|probe.?set)?(id|symbol|name)s?)",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    header_line: int
    samples: list[str]


def is_comment(cells: Sequence[str]) -> bool:
    """As in the files of GEO and of many pipelines."""
    return cells[0].lstrip().startswith(("#", "!"))


def without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def find_layout(lines: Sequence[Line]) -> Layout | None:
    """From the first lines that are not blank. None if they hold no rows of values."""
    rows = [(number, without_trailing_blanks(cells)) for number, cells in lines]
    widths = Counter(
        len(cells) for _, cells in rows if _has_numbers(cells) and not is_comment(cells)
    )
    if not widths:
        return _layout_of_missing_values(lines)
    width = max(sorted(widths), key=widths.__getitem__)
    # A title such as "Golub, 1999" has a number too, but is not as wide as the table.
    wide = [(number, cells) for number, cells in rows if 2 * sum(map(bool, cells)) >= width - 1]
    first = next((n for n, (_, cells) in enumerate(wide) if _begins_data(wide, n, width)), None)
    if first is None:
        return None
    number, header = _header_among(wide[:first], width) or _numbered_header(*wide[first])
    return _layout(number, header, width)


def _layout(number: int, header: Sequence[str], width: int) -> Layout:
    names = [trimmed(cell) for cell in header]
    # R writes no cell above the ids.
    lacks_corner = len(names) == width - 1 and not _OVER_IDS.fullmatch(names[0])
    samples = names if lacks_corner else names[1:]
    _check_samples(number, samples)
    return Layout(number, samples)


def _layout_of_missing_values(lines: Sequence[Line]) -> Layout | None:
    """Numbers may come only later, as when a table of counts that begins with zeros is logged."""
    width, start = len(lines[-1][1]) if lines else 0, len(lines)
    while start and len(cells := lines[start - 1][1]) == width and _lacks_values(cells):
        start -= 1
    if not 0 < start < len(lines):
        return None
    number, header = lines[start - 1]
    header = without_trailing_blanks(header)
    # A few such rows may be a form that is not filled in, unless the portal wrote them.
    is_table = header[0] == "id" or len(lines) - start >= _ROWS_THAT_MAKE_A_TABLE
    return _layout(number, header, width) if is_table and len(header) > 1 else None


def _lacks_values(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(map(is_missing, cells[1:_CELLS_LOOKED_AT]))


def _has_numbers(cells: Sequence[str]) -> bool:
    values = cells[1:_CELLS_LOOKED_AT]
    numbers = sum(bool(marks_that_fit(cell)) for cell in values)
    return numbers > 0 and 2 * (numbers + sum(map(is_missing, values))) >= len(values)


def _begins_data(lines: Sequence[Line], index: int, width: int) -> bool:
    cells = lines[index][1]
    if not _has_numbers(cells) or is_comment(cells):
        return False
    is_before_header = index == 0 and len(lines) > 1 and not _has_numbers(lines[1][1])
    return not (is_before_header and len(cells) < width)


def _header_among(lines: Sequence[Line], width: int) -> Line | None:
    texts = [line for line in lines if not _is_row_without_values(line[1])]
    plain = [line for line in texts if not is_comment(line[1])]
    for start, (number, cells) in enumerate(plain):
        # The first that is wide enough, as a later one may be a row whose values are at fault.
        is_last = start == len(plain) - 1
        if len(cells) >= width or (len(cells) == width - 1 and (is_last or width > 4)):
            return number, cells
    return texts[-1] if texts and len(texts[-1][1]) > 1 else None


def _is_row_without_values(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(map(is_missing, cells[1:])) and not _OVER_IDS.fullmatch(cells[0])


def _numbered_header(number: int, cells: list[str]) -> Line:
    """Samples may be called 1, 2 and 3."""
    corner = trimmed(cells[0])
    if _OVER_IDS.fullmatch(corner) or (corner.isdigit() and "".join(cells).isdigit()):
        return number, cells
    raise Invalid(f"Row {number} has values, and no header with the samples' names is above it.")


def _check_samples(line: int, samples: Sequence[str]) -> None:
    if len(samples) > MAX_SAMPLES:
        raise TooLarge(f"The table has {len(samples):,} samples, and can have {MAX_SAMPLES:,}.")
    columns: dict[str, int] = {}
    for column, name in enumerate(samples, start=2):
        place = f"Row {line}, column {column}"
        if not name:
            raise Invalid(f"{place}: the sample has no name.")
        if len(name) > MAX_NAME_LENGTH or UNSTORABLE.search(name) or re.search(r"[\t\r\n]", name):
            raise Invalid(
                f"{place}: {shown(name)} must be one line of up to {MAX_NAME_LENGTH} characters."
            )
        if columns.setdefault(name, column) != column:
            raise Invalid(f"{place}: column {columns[name]} has the name {shown(name)} too.")
