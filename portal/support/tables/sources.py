"""Lines of cells, from delimited text or from a workbook, in constant memory."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import partial
from typing import IO

from portal.support.errors import Invalid, Refusal, TooLarge
from portal.support.tables.decoding import WINDOWS, detect_encoding

MAX_UNPACKED_BYTES = 500 * 1024 * 1024
MAX_LINE_CHARACTERS = 1024 * 1024
_OLE_MARK = b"\xd0\xcf\x11\xe0"
_GUARDED_FORMULA = re.compile(r"'+[=+\-@\t\r]")

Line = tuple[int, list[str]]
Lines = Generator[Line, None, None]


@dataclass(frozen=True)
class Source:
    """The ways to read a file: one for each separator, or one for each sheet."""

    readings: list[Callable[[], Lines]]
    notes: list[str]
    is_workbook: bool = False


def open_source(stream: IO[bytes], separators: str = ",;\t", as_written: bool = False) -> Source:
    """Cells of text come trimmed, unless `as_written`, which is several times quicker."""
    stream.seek(0)
    start = stream.read(4)
    if not start:
        raise Invalid("The file is empty.")
    if start == _OLE_MARK:
        raise Invalid("This is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if start == b"PK\x03\x04":
        return _open_workbook(stream)
    encoding = detect_encoding(stream)
    notes = ["The file was read as Windows-1252."] if encoding == WINDOWS else []
    readings = [partial(_text_lines, stream, encoding, each, as_written) for each in separators]
    return Source(list(readings), notes)


def _text_lines(stream: IO[bytes], encoding: str, separator: str, as_written: bool) -> Lines:
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, newline="")
    at_end = False

    def physical_lines() -> Iterator[str]:
        nonlocal at_end
        while line := text.readline(MAX_LINE_CHARACTERS):
            if len(line) == MAX_LINE_CHARACTERS:
                raise TooLarge(f"Line {number} has over {MAX_LINE_CHARACTERS:,} characters.")
            yield line
        at_end = True

    reader = csv.reader(physical_lines(), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # Only an open quote makes the reader look past the last line for the end of a row.
            if at_end:
                raise Invalid(f"Line {number} opens a quote that is never closed.")
            yield number, cells if as_written else [*map(trimmed, cells)]
            number = reader.line_num + 1
    except csv.Error:
        raise Invalid(f"Line {number} has a cell that never ends. Is a quote left open?") from None
    finally:
        if not stream.closed:
            text.detach()


def trimmed(cell: str) -> str:
    """Also takes off the apostrophe that an export puts before a formula sign."""
    cell = cell.strip()
    return cell[1:] if cell[:1] == "'" and _GUARDED_FORMULA.match(cell) else cell


def _open_workbook(stream: IO[bytes]) -> Source:
    from openpyxl import load_workbook

    # openpyxl has no error class of its own for a damaged file.
    damaged = Invalid("This is not an xlsx workbook that can be read. Save it again, or as CSV.")
    try:
        if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > MAX_UNPACKED_BYTES:
            raise TooLarge(f"The workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MB.")
        with warnings.catch_warnings(action="ignore"):
            workbook = load_workbook(stream, read_only=True, data_only=True)
    except Refusal:
        raise
    except Exception:
        raise damaged from None

    def sheet_lines(index: int) -> Lines:
        sheet = workbook.worksheets[index]
        try:
            # Some programs write a wrong size, which would cut rows off.
            sheet.reset_dimensions()
            for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                yield number, [_cell_text(value) for value in values]
        except Exception:
            raise damaged from None

    return Source(
        [partial(sheet_lines, index) for index in range(len(workbook.worksheets))], [], True
    )


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return trimmed(str(value))
