"""Reads the parts of a request. A fault names its field."""

from collections.abc import Mapping
from typing import Any

from portal.support.errors import Invalid
from portal.support.text import UNSTORABLE

Document = Mapping[str, Any]

USER = "user"
LONGEST_NAME = 700


def part(document: Document, name: str) -> Document:
    """An optional object."""
    value = document.get(name)
    if not isinstance(value, dict | None):
        raise Invalid(f"{name} must be an object.", name)
    return value or {}


def text(document: Document, entity: str, name: str) -> str:
    """A name that nothing here can have comes back empty, and so matches nothing."""
    if document.get(entity) is None:
        raise Invalid(f"{entity} is missing.", entity)
    value, field = part(document, entity).get(name), f"{entity}.{name}"
    if not isinstance(value, str):
        raise Invalid(f"{field} {'is missing' if value is None else 'must be a string'}.", field)
    return value if fits(value) else ""


def fits(name: str) -> bool:
    return len(name) <= LONGEST_NAME and not UNSTORABLE.search(name)


def user(document: Document) -> str:
    """Empty for a subject of another type."""
    sort, name = text(document, "subject", "type"), text(document, "subject", "id")
    return name if sort == USER else ""


def right(document: Document) -> str:
    return text(document, "action", "name")


def resource(document: Document) -> tuple[str, str]:
    return text(document, "resource", "type"), text(document, "resource", "id")
