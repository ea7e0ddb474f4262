"""Pages of a list. Nothing is counted, so a page costs the same however long the list is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from sqlalchemy import Select

from portal.extensions import db

T = TypeVar("T")

PAGE_SIZE = 50


@dataclass(frozen=True)
class Page(Generic[T]):
    items: Sequence[T]
    number: int
    has_next: bool


def paginate(query: Select[T], number: int, size: int = PAGE_SIZE) -> Page[T]:
    items = db.session.scalars(query.limit(size + 1).offset((number - 1) * size)).all()
    return Page(items[:size], number, len(items) > size)


def one_page(items: Sequence[T]) -> Page[T]:
    return Page(items, 1, False)
