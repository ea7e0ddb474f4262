"""Queries that are compiled once and run on the driver, for paths that services call all day."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Dialect, Engine, PoolProxiedConnection, Select

from portal.extensions import db


class PreparedQuery:
    """A statement with named `bindparam`s. Rows come as the driver gives them."""

    def __init__(self, statement: Select[*tuple[Any, ...]], dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        self._sql = compiled.string
        self._order = compiled.positiontup
        self._constants = compiled.params or {}
        self._converters = [
            (name, convert)
            for parameter, name in compiled.bind_names.items()
            if (convert := parameter.type.dialect_impl(dialect).bind_processor(dialect))
        ]

    def first(self, engine: Engine, values: dict[str, Any]) -> Sequence[Any] | None:
        """The first row. A session at work lends its connection, so that its changes count."""
        if db.session.registry.has():
            db.session.flush()
            return self._run(db.session.connection().connection, values)
        connection = engine.raw_connection()
        try:
            return self._run(connection, values)
        finally:
            connection.close()

    def _run(
        self, connection: PoolProxiedConnection, values: dict[str, Any]
    ) -> Sequence[Any] | None:
        values = self._constants | values
        for name, convert in self._converters:
            values[name] = convert(values[name])
        cursor = connection.cursor()
        try:
            cursor.execute(self._sql, [values[n] for n in self._order] if self._order else values)
            return cursor.fetchone()
        finally:
            cursor.close()
