"""Writes the one form of table that the portal itself makes: UTF-8 TSV, with NA for no value."""

from collections.abc import Iterable, Sequence
from typing import IO

from portal.expression.numbers import written
from portal.support.tables.writer import guarded


def write_table(
    file: IO[bytes],
    columns: Sequence[str],
    rows: Iterable[tuple[str, Iterable[float]]],
    digits: int | None = None,
    missing: str = "NA",
) -> int:
    """Returns the number of rows."""
    file.write(("\t".join(map(_cell, ["id", *columns])) + "\n").encode())
    count = 0
    for row_id, values in rows:
        file.write(f"{_cell(row_id)}\t{written(values, digits, missing)}\n".encode())
        count += 1
    return count


def write_conditions(file: IO[bytes], conditions: dict[str, str]) -> None:
    for pair in [("sample", "condition"), *conditions.items()]:
        file.write(("\t".join(map(_cell, pair)) + "\n").encode())


def _cell(text: str) -> str:
    text = guarded(text)
    is_plain = text.isprintable() and '"' not in text
    return text if is_plain else '"' + text.replace('"', '""') + '"'
