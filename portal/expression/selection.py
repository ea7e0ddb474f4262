"""A part of a table: some of its samples, and perhaps only some of its rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from portal.expression.contents import Contents
from portal.expression.reader import Row, open_table
from portal.expression.writer import write_table
from portal.support.errors import Invalid
from portal.support.text import listed


class IdList:
    """Ids as people paste them: on lines of their own, or with commas or spaces between them."""

    def __init__(self, text: str) -> None:
        self._lines = [line.strip() for line in text.splitlines() if line.strip()]
        # An id may hold a space or a comma itself, so a whole line counts too.
        self._wanted = {each.casefold() for line in self._lines for each in [line, *_words(line)]}
        self._found: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._lines)

    def takes(self, row_id: str) -> bool:
        if row_id.casefold() in self._wanted:
            self._found.add(row_id.casefold())
            return True
        return False

    def not_found(self) -> list[str]:
        unmatched = (line for line in self._lines if line.casefold() not in self._found)
        words = (word for line in unmatched for word in _words(line))
        return list(dict.fromkeys(word for word in words if word.casefold() not in self._found))


def _words(line: str) -> list[str]:
    return re.findall(r'[^\s,;"]+', line)


def write_part(
    source: IO[bytes], output: IO[bytes], samples: Sequence[str], ids: IdList
) -> Contents:
    table = open_table(source)
    places = {name: place for place, name in enumerate(table.samples)}
    if unknown := [name for name in samples if name not in places]:
        raise Invalid(f"The table has no sample {listed(unknown)}.")
    rows = (row for row in table.rows if ids.takes(row[0])) if ids else table.rows
    contents = write_table(output, samples, _columns(rows, [places[name] for name in samples]))
    if not contents.rows:
        raise Invalid(f"The table has none of these ids: {listed(ids.not_found())}.", "ids")
    return contents


def _columns(rows: Iterable[Row], places: list[int]) -> Iterator[Row]:
    for row_id, values in rows:
        yield row_id, [values[place] for place in places]
