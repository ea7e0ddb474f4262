"""The numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from portal.support.text import shown

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "?"})
# As R writes the logarithm of zero.
_INFINITE = frozenset({"inf", "-inf", "+inf", "infinity", "-infinity"})
_SPACES = "[ \u00a0\u2009\u202f'\u2019]"


def _written_with(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{re.escape(separator)}|{_SPACES})[0-9]{{3}})+"
    fraction = rf"{re.escape(mark)}[0-9]*"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:{fraction})?|{fraction}[0-9])(?:e[+-]?[0-9]+)?"
    )


_FORMS = {".": _written_with(".", ","), ",": _written_with(",", ".")}
_NAMES = {".": "point", ",": "comma"}


class NotANumber(Exception):
    def __init__(self, place: int, cause: str) -> None:
        self.place, self.cause = place, cause


def _plain(cell: str) -> str:
    return cell.strip().lower().replace("\u2212", "-").removeprefix("'")


def is_missing(cell: str) -> bool:
    return _plain(cell) in _MISSING or _plain(cell) in _INFINITE


def marks_that_fit(cell: str) -> set[str]:
    """Both for `12` and for `1,234`, and none for what is not a number."""
    text = _plain(cell)
    return {mark for mark, form in _FORMS.items() if form.fullmatch(text)}


def read_numbers(cells: list[str], mark: str) -> list[float]:
    """A missing value is NaN."""
    joined = "\n".join(cells)
    # float() alone is many times quicker, but takes a few forms that are not numbers.
    if "_" not in joined and (mark == "." or "." not in joined):
        try:
            values = [*map(float, cells if mark == "." else joined.replace(",", ".").split("\n"))]
        except ValueError:
            pass
        else:
            if len(values) == len(cells) and math.isfinite(sum(values)):
                return values
    return [_read_number(place, cell, mark) for place, cell in enumerate(cells)]


def _read_number(place: int, cell: str, mark: str) -> float:
    text = _plain(cell)
    if text in _MISSING or text in _INFINITE:
        return math.nan
    if _FORMS[mark].fullmatch(text):
        value = float(re.sub(rf"[^0-9e+{mark}-]", "", text).replace(",", "."))
        if math.isfinite(value):
            return value
        raise NotANumber(place, f"{shown(cell)} is too large.")
    if other := marks_that_fit(cell):
        has, others_have = _NAMES[other.pop()], _NAMES[mark]
        raise NotANumber(place, f"{shown(cell)} has a decimal {has}, and others a {others_have}.")
    raise NotANumber(place, f"{shown(cell.strip())} is not a number. Write NA for a missing value.")


def written(values: Iterable[float], digits: int | None = None, missing: str = "NA") -> str:
    """Separated by tabs. With no number of digits, each reads back as exactly the same."""
    texts = map(repr if digits is None else f"%.{digits}g".__mod__, values)
    return ("\t".join(texts) + "\t").replace(".0\t", "\t").replace("nan", missing)[:-1]
