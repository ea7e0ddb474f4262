"""Finds an expression table's header among titles, comments and blank lines."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile, zip_longest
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
    r"\W*(|id_ref|unnamed: 0|ensembl([\W_]gene)?|entrez|refseq|locus|gen"
    r"|(gene|probe|probe.?set|transcript|feature|row|y?orf|mirna|accession)s?"
    r"|(.*[\W_]|gene|probe|probe.?set)?(id|symbol|name)s?)",
    re.IGNORECASE,
)
# These may stand there too, but are also the ids of rows: IDS, row and Gen are genes.
_ALSO_AN_ID = re.compile(r"\W*|ids|row|gen|(no|unknown|missing)[\W_].*", re.IGNORECASE)


class Layout(NamedTuple):
    header_line: int
    samples: list[str]
    # The number of empty columns to the left of the ids.
    margin: int = 0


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
    margin = _margin([cells for _, cells in lines])
    lines = [(n, cells[margin:]) for n, cells in lines if not "".join(cells[:margin]).strip()]
    rows = [(number, without_trailing_blanks(cells)) for number, cells in lines]
    widths = Counter(len(cells) for _, cells in rows if _is_like_data(cells))
    if not widths:
        return _layout_of_missing_values(lines, margin)
    width = max(sorted(widths), key=widths.__getitem__)
    # A title such as "Golub, 1999" has a number too, but is not as wide as the table.
    wide = [(number, cells) for number, cells in rows if 2 * sum(map(bool, cells)) >= width - 1]
    header = _header_by_its_corner(wide, width) or _header_by_its_place(wide, width)
    return _layout(*header, width, margin) if header else None


def _margin(rows: Sequence[list[str]]) -> int:
    """A sheet's table may begin in column B, while its title is in A."""
    if not rows or rows[-1][0].strip():
        return 0
    filled = [[place for place, cell in enumerate(cells) if cell.strip()] for cells in rows]
    most = max(map(len, filled))
    margin = min(each[0] for each in filled if 2 * len(each) > most or each is filled[-1])
    column = [cells[margin] for cells in rows if len(cells) > margin]
    # Otherwise the ids are missing, and the first sample would be taken for them.
    has_ids = _is_word(column[-1]) or any(map(_is_only_over_ids, column))
    return margin if has_ids else 0


def _layout(number: int, header: Sequence[str], width: int, margin: int) -> Layout:
    names = [trimmed(cell) for cell in header]
    # R writes no cell above the ids.
    lacks_corner = len(names) == width - 1 and not _is_over_ids(names[0])
    layout = Layout(number, names if lacks_corner else names[1:], margin)
    _check_samples(layout)
    return layout


def _layout_of_missing_values(lines: Sequence[Line], margin: int) -> Layout | None:
    """Numbers may come only later, as when a table of counts that begins with zeros is logged."""
    width, start = len(lines[-1][1]) if lines else 0, len(lines)
    # Below the portal's own header, an id may begin with # and a sample be called NA.
    is_ours = bool(lines) and lines[0][1][0] == "id"
    while start > is_ours and len(cells := lines[start - 1][1]) == width:
        if not (_lacks_values(cells) or (is_ours and is_comment(cells))):
            break
        start -= 1
    if not 0 < start < len(lines):
        return None
    number, header = lines[start - 1]
    header = without_trailing_blanks(header)
    # A few such rows may be a form that is not filled in, unless the portal wrote them.
    is_table = header[0] == "id" or len(lines) - start >= _ROWS_THAT_MAKE_A_TABLE
    return _layout(number, header, width, margin) if is_table and len(header) > 1 else None


def _lacks_values(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(map(is_missing, cells[1:_CELLS_LOOKED_AT]))


def _is_like_data(cells: Sequence[str]) -> bool:
    values = cells[1:_CELLS_LOOKED_AT]
    numbers = sum(bool(marks_that_fit(cell)) for cell in values)
    has_numbers = numbers > 0 and 2 * (numbers + sum(map(is_missing, values))) >= len(values)
    return has_numbers and not is_comment(cells)


def _is_word(cell: str) -> bool:
    return not marks_that_fit(cell) and not is_missing(cell)


def _is_over_ids(cell: str) -> bool:
    return len(cell) <= MAX_NAME_LENGTH and bool(_OVER_IDS.fullmatch(trimmed(cell)))


def _is_only_over_ids(cell: str) -> bool:
    return _is_over_ids(cell) and not _ALSO_AN_ID.fullmatch(trimmed(cell))


def _header_by_its_corner(lines: Sequence[Line], width: int) -> Line | None:
    """A row that begins with `gene` is the header, whatever the titles and samples are called."""
    for number, cells in lines:
        if len(cells) >= width and not is_comment(cells):
            if _is_only_over_ids(cells[0]):
                return number, cells
            if _is_like_data(cells) and not any(map(_is_word, cells[1:_CELLS_LOOKED_AT])):
                break
    return None


def _header_by_its_place(lines: Sequence[Line], width: int) -> Line | None:
    first = next((n for n in range(len(lines)) if _begins_data(lines, n, width)), None)
    if first is None:
        return None
    above = [line for line in lines[:first] if not _is_like_data(line[1])]
    # In a narrow table, a title with a comma or two is likelier than R's header.
    header = _header_among(above, width, doubts_short=width <= 4 and len(above) == first)
    if (header is None or len(header[1]) < width - 1) and _is_numbered(lines[first:], width):
        return lines[first]
    if header is None:
        raise Invalid(
            f"Row {lines[first][0]} has values, and no header with the samples' names is above "
            "it. If it is the header, write id in the cell above the ids."
        )
    return header


def _begins_data(lines: Sequence[Line], index: int, width: int) -> bool:
    """A short row such as `Run, 7` is a title, if the header is still to come."""
    cells = lines[index][1]
    if not _is_like_data(cells):
        return False
    if len(cells) >= width or (len(cells) == width - 1 and all(map(marks_that_fit, cells))):
        return True

    def has_header(among: Iterable[Line]) -> bool:
        return any(_may_be_header(each, width) for _, each in among)

    rest = lines[index + 1 :]
    until_data = takewhile(lambda line: len(line[1]) < width or not _is_like_data(line[1]), rest)
    return has_header(lines[:index]) or not has_header(until_data)


def _may_be_header(cells: Sequence[str], width: int) -> bool:
    is_other = is_comment(cells) or _is_like_data(cells) or _is_row_without_values(cells)
    return len(cells) >= width - 1 and not is_other


def _header_among(lines: Sequence[Line], width: int, doubts_short: bool) -> Line | None:
    texts = [line for line in lines if not _is_row_without_values(line[1])]
    plain = [line for line in texts if not is_comment(line[1])]
    for (number, cells), below in zip_longest(plain, plain[1:]):
        # The first that is wide enough, as a later one may be a row whose values are at fault.
        fits = len(cells) >= width or (len(cells) == width - 1 and not (below and doubts_short))
        if fits and not (below and _is_title_of(cells, below[1], width)):
            return number, cells
    return texts[-1] if texts and len(texts[-1][1]) > 1 else None


def _is_title_of(cells: Sequence[str], below: Sequence[str], width: int) -> bool:
    """Only if the row below has no id, or this one repeats names, as a row of groups does."""

    def are_names(row: Sequence[str]) -> bool:
        return all(row[1:]) and len(set(row[1:])) == len(row) - 1

    is_header = len(below) >= width and are_names(below) and all(map(_is_word, below[1:]))
    is_title = not are_names(cells) or (not below[0].strip() and not _is_over_ids(cells[0]))
    return is_header and is_title


def _is_row_without_values(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(map(is_missing, cells[1:])) and not _is_over_ids(cells[0])


def _is_numbered(lines: Sequence[Line], width: int) -> bool:
    """Whether the first is a header of samples that are called 1, 2 and 3, or 0, 0.5 and 1."""
    cells = lines[0][1]
    if _is_over_ids(cells[0]):
        return True
    if len(cells) != width - 1 or not all(map(marks_that_fit, cells)):
        return False
    # Among ids that are numbers, it could be a row that lacks its last value.
    return "".join(cells).isdigit() or _is_word(lines[-1][1][0])


def _check_samples(layout: Layout) -> None:
    line, samples, margin = layout
    if len(samples) > MAX_SAMPLES:
        raise TooLarge(f"The table has {len(samples):,} samples, and can have {MAX_SAMPLES:,}.")
    columns: dict[str, int] = {}
    for column, name in enumerate(samples, start=margin + 2):
        place = f"Row {line}, column {column}"
        if not name:
            raise Invalid(f"{place}: the sample has no name.")
        if len(name) > MAX_NAME_LENGTH or UNSTORABLE.search(name) or re.search(r"[\t\r\n]", name):
            raise Invalid(
                f"{place}: {shown(name)} must be one line of up to {MAX_NAME_LENGTH} characters."
            )
        if columns.setdefault(name, column) != column:
            raise Invalid(f"{place}: column {columns[name]} has the name {shown(name)} too.")
