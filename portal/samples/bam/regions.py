"""Regions as samtools writes them."""

import difflib
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from portal.support.errors import Invalid
from portal.support.text import shown

ENDLESS = 1 << 62
MAX_LENGTH = 1000
_NUMBER = r"[0-9][0-9,]{0,25}(?:\.[0-9]{1,12})?(?:[kmg]|e\+?[0-9]{1,2})?"
_POSITIONS = re.compile(rf"\s*({_NUMBER})?\s*(?:-\s*({_NUMBER})?)?", re.IGNORECASE)
_MITOCHONDRION = {"m": "mt"}


class Region(NamedTuple):
    """0-based and half-open. The reference is its place in the file's header."""

    reference: int
    start: int = 0
    end: int = ENDLESS


# The reads that have no position, which come last in a file.
UNPLACED = Region(-1)


class UnknownReference(Invalid):
    def __init__(self, name: str, references: Sequence[str]) -> None:
        super().__init__(
            f"The sample has no reference {shown(name)}. {_advice(name, references)}", "region"
        )


def parse_region(text: str, references: Sequence[str]) -> Region | None:
    """None for the whole file."""
    text = text.strip()
    if len(text) > MAX_LENGTH:
        raise Invalid(f"A region can have {MAX_LENGTH:,} characters at most.", "region")
    if text in {"", "."}:
        return None
    if text == "*":
        return UNPLACED
    name, positions = _split(text, references)
    found = _POSITIONS.fullmatch(positions)
    if found is None:
        raise Invalid(
            f"{shown(text)} is not a region. Write it as {name}, {name}:100 or {name}:100-200.",
            "region",
        )
    first, last = (_number(each) if each else 0 for each in found.groups())
    if last and last < first:
        raise Invalid(f"The region {shown(text)} ends before it begins.", "region")
    return Region(reference_named(name, references), max(0, first - 1), last or ENDLESS)


def reference_named(name: str, references: Sequence[str]) -> int:
    try:
        return references.index(name)
    except ValueError:
        raise UnknownReference(name, references) from None


def _split(text: str, references: Sequence[str]) -> tuple[str, str]:
    """A name may hold colons, as those of HLA alleles do."""
    if braced := re.fullmatch(r"\{(.*)\}(?::(.*))?", text):
        name, positions = braced[1], braced[2] or ""
    else:
        name, colon, positions = text.rpartition(":")
        if text in references and name in references and _POSITIONS.fullmatch(positions):
            raise Invalid(
                f"{shown(text)} is ambiguous. Write {{{text}}} or {{{name}}}:{positions}.", "region"
            )
        if not colon or text in references:
            name, positions = text, ""
    reference_named(name, references)
    return name, positions


def _number(text: str) -> int:
    digits = text.replace(",", "").lower()
    for suffix, power in (("k", "e3"), ("m", "e6"), ("g", "e9")):
        digits = digits.replace(suffix, power)
    return min(int(Decimal(digits)), ENDLESS)


def _advice(name: str, references: Sequence[str]) -> str:
    def plain(text: str) -> str:
        bare = text.lower().removeprefix("chr")
        return _MITOCHONDRION.get(bare, bare)

    alike = [each for each in references if plain(each) == plain(name)]
    if near := alike or difflib.get_close_matches(name[:100], references[:5000], 1, 0.75):
        return f"Did you mean {shown(near[0])}?"
    if not references:
        return "Its reads are not aligned."
    return f"It has {', '.join(references[:5])}{' and more' * (len(references) > 5)}."
