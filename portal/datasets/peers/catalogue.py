"""The catalogue's format. What a peer sends is checked like anything that a stranger sends."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from portal.datasets.operations import clean_name
from portal.expression.conditions import clean_condition
from portal.expression.layout import MAX_NAME_LENGTH, MAX_SAMPLES
from portal.models import DatasetVersion
from portal.support.errors import Invalid
from portal.support.json_text import read_json
from portal.support.text import clean_exact, clean_paragraphs, shown
from portal.support.times import iso, parse_instant

T = TypeVar("T")

FORMAT = 1
PATH = "/catalogue"
MAX_BYTES = 20 * 1024 * 1024
MAX_ENTRIES = 5000
MAX_VALUES = 2_000_000


@dataclass(frozen=True)
class Listing:
    name: str
    version: int
    size: int
    sha256: str
    rows: int
    description: str
    published_at: datetime
    conditions: dict[str, str]


def entry_for(version: DatasetVersion) -> dict[str, Any]:
    return {
        "name": version.name,
        "version": version.number,
        "size": version.size,
        "sha256": version.sha256,
        "rows": version.rows,
        "description": version.description,
        "published": iso(version.published_at),
        "conditions": [
            {"sample": name, "condition": its} for name, its in version.conditions.items()
        ],
    }


def parse(body: bytes) -> list[Listing]:
    document = read_json(body, "It", MAX_VALUES)
    if (its := _field(document, "format", int)) != FORMAT:
        raise Invalid(f"Its format is {its}, and this release reads {FORMAT}.")
    entries = _field(document, "datasets", list)
    if len(entries) > MAX_ENTRIES:
        raise Invalid(f"It has over {MAX_ENTRIES:,} entries.")
    listings = [*map(_listing, entries)]
    if len({(each.name.lower(), each.version) for each in listings}) < len(listings):
        raise Invalid("It has a version twice.")
    return listings


def _listing(entry: object) -> Listing:
    sha256, pairs = _field(entry, "sha256", str), _field(entry, "conditions", list)
    if not re.fullmatch(r"[0-9a-f]{64}", sha256):
        raise Invalid(f"{shown(sha256)} is not a SHA-256.")
    if not 0 < len(pairs) <= MAX_SAMPLES:
        raise Invalid(f"A data set has from 1 to {MAX_SAMPLES:,} samples.")
    conditions = {
        clean_exact(_field(pair, "sample", str), "sample", MAX_NAME_LENGTH): clean_condition(
            _field(pair, "condition", str)
        )
        for pair in pairs
    }
    return Listing(
        clean_name(_field(entry, "name", str)),
        _number(entry, "version", 2**31),
        _number(entry, "size", 2**50),
        sha256,
        _number(entry, "rows", 2**31),
        clean_paragraphs(_field(entry, "description", str), "description", 4000),
        parse_instant(_field(entry, "published", str), "published"),
        conditions,
    )


def _field(entry: object, name: str, kind: type[T]) -> T:
    value = entry.get(name) if isinstance(entry, dict) else None
    if not isinstance(value, kind) or isinstance(value, bool):
        raise Invalid(f'"{name}" is missing, or is of the wrong type.')
    return value


def _number(entry: object, name: str, limit: int) -> int:
    number = _field(entry, name, int)
    if not 0 < number < limit:
        raise Invalid(f'"{name}" is out of range.')
    return number
