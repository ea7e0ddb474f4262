"""Finds out how a text file is encoded, and refuses where it would have to guess."""

import codecs
import re
from typing import IO

from portal.support.errors import Invalid

WINDOWS = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20
_SAVE_AS_UTF8 = 'Save the file as "CSV UTF-8" or as xlsx.'
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]|\xef\xbb\xbf")
# No western word has four accented letters in a row, or a symbol among its letters.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\x82\x83\x86-\x89\xa3\xa5\xb3\xb9\xbe][a-z]{2}"
    rb"|(?:[\x83\x88-\x9f][\x40-\x7e\x80-\xfc]){3}"
)


def detect_encoding(stream: IO[bytes]) -> str:
    """Reads the whole stream, so that no later line can fail to decode."""
    stream.seek(0)
    start = stream.read(1024)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    # The first words are the likeliest to be in Latin letters, which show it.
    encoding = marked or _unmarked_utf16(start[:16]) or _unmarked_utf16(start)
    if encoding is None and b"\0" in start[:16]:
        raise Invalid("This is not a table. Save it as CSV, TSV or xlsx.")
    bad_line = _first_bad_line(stream, encoding or "utf-8-sig")
    if bad_line is None:
        return encoding or "utf-8-sig"
    if encoding:
        raise Invalid(f"Line {bad_line} is not valid {encoding.upper()}. {_SAVE_AS_UTF8}")
    stream.seek(0)
    while chunk := stream.read(_CHUNK):
        if _NOT_WESTERN.search(chunk):
            raise Invalid(
                f"Line {bad_line} is not UTF-8, and the file's encoding is not Windows-1252"
                f"{_likely_encoding(chunk)}. {_SAVE_AS_UTF8}"
            )
        if _UTF8_LETTER.search(chunk):
            raise Invalid(
                f"Line {bad_line} has another encoding than the rest of the file, which is UTF-8. "
                "Type its accented letters again."
            )
    return WINDOWS


def _unmarked_utf16(start: bytes) -> str | None:
    for nulls, letters, name in ((start[1::2], start[::2], "le"), (start[::2], start[1::2], "be")):
        if nulls.count(0) > len(nulls) / 2 and letters.count(0) < len(letters) / 10:
            return f"utf-16-{name}"
    return None


def _first_bad_line(stream: IO[bytes], encoding: str) -> int | None:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        while chunk := stream.read(_CHUNK):
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    return None


def _likely_encoding(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample[:65536]).best()
    return f" (it may be {best.encoding})" if best else ""
