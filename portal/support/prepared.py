"""Statements that are compiled once and run on the driver, where SQLAlchemy's own work per row or
per call would cost several times the database's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    Column,
    ColumnDefault,
    Dialect,
    Engine,
    Insert,
    Select,
    insert,
)

from portal.extensions import Model, db
from portal.support.database import batches
from portal.support.readers import Rows, readers_of


class Prepared:
    """A statement with named `bindparam`s. Rows come as the driver gives them."""

    def __init__(
        self,
        statement: Select[*tuple[Any, ...]] | Insert,
        dialect: Dialect,
        columns: Sequence[str] | None = None,
    ) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=columns)
        self.sql = compiled.string
        self.constants = compiled.params or {}
        self._order = compiled.positiontup
        self._converters: dict[str, Callable[[Any], Any]] = {
            name: convert
            for parameter, name in compiled.bind_names.items()
            if (convert := parameter.type.dialect_impl(dialect).bind_processor(dialect))
        }

    def converted(self, values: Mapping[str, Any]) -> dict[str, Any]:
        result = dict(values)
        for name, convert in self._converters.items():
            if name in result:
                result[name] = convert(result[name])
        return result

    def arguments(self, converted: dict[str, Any]) -> tuple[Any, ...] | dict[str, Any]:
        return tuple(map(converted.__getitem__, self._order)) if self._order else converted

    def first(self, values: dict[str, Any], engine: Engine | None = None) -> Sequence[Any] | None:
        rows = self.all(values, engine)
        return rows[0] if rows else None

    def all(self, values: dict[str, Any], engine: Engine | None = None) -> Rows:
        """Given an engine, this needs no Flask context and sees no open changes."""
        arguments = self.arguments(self.converted(self.constants | values))
        if engine:
            return readers_of(engine).read(self.sql, arguments)
        db.session.flush()
        with closing(db.session.connection().connection.cursor()) as cursor:
            cursor.execute(self.sql, arguments)
            return cursor.fetchall()


def slots_for(count: int) -> int:
    """Long lists share a few statements. A slot that is not filled is NULL, and matches nothing."""
    return count if count <= 8 else 1 << (count - 1).bit_length()


def insert_rows(
    model: type[Model], rows: Iterable[dict[str, Any]], shared: Mapping[str, Any] | None = None
) -> None:
    """Insert rows without making objects of them.

    `shared` has the values that are alike in all rows.
    """
    db.session.flush()
    connection = db.session.connection()
    alike = _defaults(model) | dict(shared or {})
    for batch in batches(rows):
        statement = _insert(model, connection.dialect, tuple(alike | batch[0]))
        converted = statement.converted(alike)
        arguments: list[Any] = [
            statement.arguments(converted | statement.converted(row)) for row in batch
        ]
        connection.exec_driver_sql(statement.sql, arguments)


def _defaults(model: type[Model]) -> dict[str, Any]:
    return {
        column.key: default.arg(None) if default.is_callable else default.arg
        for column in model.__table__.columns
        if isinstance(column, Column) and isinstance(default := column.default, ColumnDefault)
    }


@lru_cache(maxsize=64)
def _insert(model: type[Model], dialect: Dialect, columns: tuple[str, ...]) -> Prepared:
    return Prepared(insert(model).inline(), dialect, columns)
