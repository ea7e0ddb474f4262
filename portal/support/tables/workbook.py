"""The rows of an xlsx workbook, under limits.

openpyxl's own reader builds a tree of whatever a part holds, so that a file of a few kilobytes can
take gigabytes. This one keeps a row and the shared strings, and leaves dates to openpyxl.
"""

import posixpath
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from datetime import date, time
from functools import cache
from typing import IO, Any
from xml.parsers import expat

from portal.support.errors import Invalid, TooLarge

MAX_UNPACKED_BYTES = 500 * 1024 * 1024
MAX_STRINGS_BYTES = 64 * 1024 * 1024
MAX_OTHER_PART_BYTES = 16 * 1024 * 1024
MAX_ROW_BYTES = 2 * 1024 * 1024
MAX_DIRECTORY_BYTES = 1024 * 1024
MAX_SHEETS = 1000
MAX_DEPTH = 64
# Of elements and attributes. The parser keeps every one that it has met.
MAX_NAMES = 10_000
# Excel's own.
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
_CHUNK = 64 * 1024
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    ArithmeticError,
    EOFError,
    LookupError,
    OSError,
    # Encryption, and zip features that Python lacks.
    RuntimeError,
    ValueError,
)

Attributes = dict[str, str]
# A row or a shared string, with the attributes and the text of each cell.
_Record = tuple[Attributes, list[tuple[Attributes, str]]]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise Invalid(
            "This is not an xlsx workbook that can be read. Save it again, or as CSV."
        ) from None


class Workbook:
    def __init__(self, stream: IO[bytes]) -> None:
        with _reading():
            self._archive = zipfile.ZipFile(_ShortReads(stream))
            if sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                raise TooLarge(f"The workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MB.")
            main = dict(self._related("").values())["officeDocument"]
            related = self._related(main)
            self.sheets, self._is_from_1904 = self._outline(main, related)
            parts = dict(related.values())
            self._strings = self._shared_strings(parts.get("sharedStrings"))
            self._formats = self._number_formats(parts.get("styles"))

    def rows(self, sheet: str) -> Generator[tuple[int, list[str]], None, None]:
        """The size that a sheet declares is often wrong, and is not used."""
        from openpyxl.utils import column_index_from_string

        last, text_of = 0, self._cell_reader()
        with _reading():
            for row, cells in self._parse(sheet, _Records("row", "c", "sheetData")):
                number = int(float(row.get("r", last + 1)))
                if number > MAX_ROWS:
                    raise TooLarge(f"A sheet can have {MAX_ROWS:,} rows at most.")
                if number <= last:
                    raise ValueError
                yield from ((skipped, []) for skipped in range(last + 1, number))
                last, column, texts = number, 0, {}
                for cell, value in cells:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = column_index_from_string(letters) if letters else column + 1
                    texts[column] = text_of(cell, value) if value else ""
                if (width := max(texts, default=0)) > MAX_COLUMNS:
                    raise TooLarge(f"Line {number} has over {MAX_COLUMNS:,} columns.")
                line = [""] * width if any(texts.values()) else []
                for column in texts if line else ():
                    line[column - 1] = texts[column]
                yield number, line

    def _cell_reader(self) -> Callable[[Attributes, str], str]:
        from openpyxl.styles.numbers import is_date_format, is_timedelta_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

        epoch = MAC_EPOCH if self._is_from_1904 else WINDOWS_EPOCH

        @cache
        def shows(style: int) -> tuple[bool, bool]:
            code = self._formats[style] if style < len(self._formats) else ""
            return is_date_format(code), is_timedelta_format(code)

        def text_of(cell: Attributes, value: str) -> str:
            kind = cell.get("t", "n")
            if kind == "s":
                return self._strings[int(value)]
            if kind == "b":
                return str(bool(int(value)))
            if kind == "d":
                return _moment(from_ISO8601(value))
            if kind != "n":
                return value
            is_date, is_duration = shows(int(cell.get("s") or 0))
            if is_date:
                try:
                    return _moment(from_excel(float(value), epoch, is_duration))
                except (OverflowError, ValueError):
                    return "#VALUE!"
            if value.lstrip("-").isdecimal():
                return str(int(value))
            number = float(value)
            return str(int(number) if number.is_integer() else number)

        return text_of

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that this one points to."""
        folder, name = posixpath.split(part)
        return {
            each["Id"]: (
                posixpath.basename(each["Type"]),
                posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/"),
            )
            for _, tag, each in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if tag == "Relationship"
        }

    def _outline(self, main: str, related: dict[str, tuple[str, str]]) -> tuple[list[str], bool]:
        sheets, is_from_1904 = [], False
        for parent, tag, each in self._elements(main):
            if (parent, tag) == ("workbook", "workbookPr"):
                is_from_1904 = each.get("date1904") in ("1", "true")
            elif (parent, tag) == ("sheets", "sheet"):
                key = next((value for name, value in each.items() if name.endswith(":id")), "")
                kind, part = related.get(key, ("", ""))
                if kind == "worksheet" and part not in sheets:
                    sheets.append(part)
                if len(sheets) > MAX_SHEETS:
                    raise TooLarge(f"A workbook can have {MAX_SHEETS:,} sheets at most.")
        return sheets, is_from_1904

    def _shared_strings(self, part: str | None) -> list[str]:
        if part not in self._archive.namelist():
            return []
        self._require_size(part, MAX_STRINGS_BYTES, "shared strings")
        records = self._parse(part, _Records("si", "si", "sst"))
        return [cells[0][1].replace("_x005F_", "_") for _, cells in records]

    def _number_formats(self, part: str | None) -> list[str]:
        """For each style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        codes, formats = dict(BUILTIN_FORMATS), []
        for parent, tag, each in self._elements(part) if part in self._archive.namelist() else ():
            if (parent, tag) == ("numFmts", "numFmt"):
                # Excel allows no more, and openpyxl's patterns are slow on long ones.
                codes[int(each["numFmtId"])] = each.get("formatCode", "")[:255]
            elif (parent, tag) == ("cellXfs", "xf"):
                formats.append(codes.get(int(each.get("numFmtId", 0)), ""))
        return formats

    def _elements(self, part: str) -> Iterator[tuple[str, str, Attributes]]:
        self._require_size(part, MAX_OTHER_PART_BYTES, "styles or lists of parts")
        return self._parse(part, _Elements())

    def _require_size(self, part: str, most: int, what: str) -> None:
        if self._archive.getinfo(part).file_size > most:
            raise TooLarge(f"The workbook's {what} unpack to over {most >> 20} MB. Save it as CSV.")

    def _parse(self, part: str, target: "_Elements | _Records") -> Iterator[Any]:
        # Python unpacks the other methods with no bound, and no spreadsheet writes them.
        if self._archive.getinfo(part).compress_type > zipfile.ZIP_DEFLATED:
            raise ValueError
        parser, pending = expat.ParserCreate(), 0
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = target.start, target.end
        parser.CharacterDataHandler = target.data
        with self._archive.open(part) as file:
            while not target.is_done:
                chunk = file.read(_CHUNK)
                parser.Parse(chunk, not chunk)
                pending = 0 if target.found else pending + len(chunk)
                if pending > MAX_ROW_BYTES:
                    raise TooLarge(
                        f"A row of the workbook unpacks to over {MAX_ROW_BYTES >> 20} MB."
                    )
                if len(parser.intern) > MAX_NAMES:
                    raise TooLarge(f"The workbook's XML has over {MAX_NAMES:,} different names.")
                yield from target.found
                target.found.clear()
                target.is_done |= not chunk


def _moment(value: object) -> str:
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _refuse_doctype(*_declaration: object) -> None:
    """It could declare entities, or attributes for every element."""
    raise ValueError


def _too_deep() -> TooLarge:
    return TooLarge(f"The workbook's XML is nested more than {MAX_DEPTH} deep.")


class _ShortReads:
    """zipfile reads its directory in one piece, and makes an object of every entry."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable

    def read(self, size: int = -1) -> bytes:
        if size > MAX_DIRECTORY_BYTES:
            raise TooLarge(f"The workbook's zip directory has over {MAX_DIRECTORY_BYTES >> 20} MB.")
        return self._stream.read(size)


class _Elements:
    """Finds each element's parent, name and attributes."""

    def __init__(self) -> None:
        self.found: list[tuple[str, str, Attributes]] = []
        self.is_done = False
        self._path = [""]

    def start(self, name: str, attributes: Attributes) -> None:
        if len(self._path) > MAX_DEPTH:
            raise _too_deep()
        tag = name.rpartition(":")[2]
        self.found.append((self._path[-1], tag, attributes))
        self._path.append(tag)

    def end(self, _name: str) -> None:
        self._path.pop()

    def data(self, _text: str) -> None:
        pass


class _Records:
    """Finds the text of each `cell` in each `record`, up to the end of `whole`."""

    def __init__(self, record: str, cell: str, whole: str) -> None:
        self.found: list[_Record] = []
        self.is_done = False
        self._record_tag, self._cell_tag, self._whole_tag = record, cell, whole
        self._path = [""]
        self._record: _Record = ({}, [])
        self._cell: Attributes = {}
        self._text: list[str] = []
        self._is_value = False

    def start(self, name: str, attributes: Attributes) -> None:
        path = self._path
        if len(path) > MAX_DEPTH:
            raise _too_deep()
        tag = name.rpartition(":")[2]
        # Not a formula, nor the phonetic guide above Japanese text.
        self._is_value = tag == "v" or (tag == "t" and path[-1] != "rPh")
        path.append(tag)
        if tag == self._cell_tag:
            self._cell, self._text = attributes, []
        if tag == self._record_tag:
            self._record = (attributes, [])

    def end(self, _name: str) -> None:
        tag, self._is_value = self._path.pop(), False
        if tag == self._cell_tag:
            self._record[1].append((self._cell, "".join(self._text)))
            if len(self._record[1]) > MAX_COLUMNS:
                raise TooLarge(f"A row of the workbook has over {MAX_COLUMNS:,} cells.")
        if tag == self._record_tag and self._path[-1] == self._whole_tag:
            self.found.append(self._record)
            self._text = []
        elif tag == self._whole_tag:
            self.is_done = True

    def data(self, text: str) -> None:
        if self._is_value:
            self._text.append(text)
