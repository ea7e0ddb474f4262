"""Statements that are compiled once and run on the driver, where SQLAlchemy's own work per row or
per call would cost several times the database's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any, TypeVar

from sqlalchemy import (
    Column,
    ColumnDefault,
    Dialect,
    Engine,
    Insert,
    Select,
    insert,
)
from sqlalchemy.engine.interfaces import DBAPICursor

from portal.extensions import Model, db
from portal.support.database import batches

T = TypeVar("T")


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
        """The first row. Given an engine, this needs no Flask context and sees no open changes."""
        return self._run(values, engine, lambda cursor: cursor.fetchone())

    def all(self, values: dict[str, Any], engine: Engine | None = None) -> Sequence[Sequence[Any]]:
        return self._run(values, engine, lambda cursor: cursor.fetchall())

    def _run(
        self, values: dict[str, Any], engine: Engine | None, fetch: Callable[[DBAPICursor], T]
    ) -> T:
        if engine is None:
            db.session.flush()
        connection = engine.raw_connection() if engine else db.session.connection().connection
        try:
            with closing(connection.cursor()) as cursor:
                cursor.execute(self.sql, self.arguments(self.converted(self.constants | values)))
                return fetch(cursor)
        finally:
            if engine:
                connection.close()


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
