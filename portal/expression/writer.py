"""Writes the one form of table that the portal itself makes: UTF-8 TSV, with NA for no value."""

from collections.abc import Iterable, Sequence
from typing import IO

from portal.expression.contents import Contents, describing
from portal.expression.numbers import written
from portal.expression.reader import Row, noting_totals
from portal.support.tables.writer import guarded


def write_table(
    file: IO[bytes],
    columns: Sequence[str],
    rows: Iterable[Row],
    digits: int | None = None,
    missing: str = "NA",
) -> Contents:
    """Says what it wrote, so that no process without limits has to read it back."""
    file.write(("\t".join(map(_cell, ["id", *columns])) + "\n").encode())
    contents = Contents("table")
    for row_id, values in describing(contents, columns, noting_totals(rows, contents.notes)):
        file.write(f"{_cell(row_id)}\t{written(values, digits, missing)}\n".encode())
    return contents


def write_conditions(file: IO[bytes], conditions: dict[str, str]) -> None:
    for pair in [("sample", "condition"), *conditions.items()]:
        file.write(("\t".join(map(_cell, pair)) + "\n").encode())


def _cell(text: str) -> str:
    text = guarded(text)
    is_plain = text.isprintable() and '"' not in text
    return text if is_plain else '"' + text.replace('"', '""') + '"'
