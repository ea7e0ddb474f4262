"""Column types that behave the same on SQLite, MySQL, MariaDB and PostgreSQL."""

import json
import zlib
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import BigInteger, DateTime, Dialect, Enum, Integer, LargeBinary, String, Text
from sqlalchemy.dialects import mysql
from sqlalchemy.types import TypeDecorator, TypeEngine

# SQLite numbers rows by itself only in a column declared INTEGER.
BigId = BigInteger().with_variant(Integer(), "sqlite")
LongText = Text().with_variant(mysql.MEDIUMTEXT(charset="utf8mb4"), "mysql")
# Otherwise SQLite gives a deleted row's id to the next row, and an old link or audit entry with it.
NEVER_REUSE_IDS = {"sqlite_autoincrement": True}


def one_of(choices: type[StrEnum]) -> Enum:
    """Plain text in the database, so that a new choice needs no migration."""
    return Enum(choices, native_enum=False, length=40, values_callable=lambda e: list(map(str, e)))


class ExactText(TypeDecorator[str]):
    """Text in which case, accents and trailing spaces count. MySQL's default ignores all three."""

    impl = String
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        if dialect.name != "mysql":
            return self.impl_instance
        is_mariadb = getattr(dialect, "is_mariadb", False)
        collation = "utf8mb4_nopad_bin" if is_mariadb else "utf8mb4_0900_bin"
        return mysql.VARCHAR(self.length, charset="utf8mb4", collation=collation)


class Instant(TypeDecorator[datetime]):
    """An aware datetime, stored as UTC to the microsecond."""

    impl = DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return mysql.DATETIME(fsp=6) if dialect.name == "mysql" else self.impl_instance

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Document(TypeDecorator[bytes]):
    """Bytes, compressed so that a large document fits in one MySQL packet."""

    impl = LargeBinary
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return mysql.LONGBLOB() if dialect.name == "mysql" else self.impl_instance

    def process_bind_param(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else zlib.compress(value)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else zlib.decompress(value)


class JsonText(TypeDecorator[Any]):
    """JSON that is only ever read and replaced whole."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return (
            mysql.MEDIUMTEXT(charset="utf8mb4") if dialect.name == "mysql" else self.impl_instance
        )

    def process_bind_param(self, value: Any, dialect: Dialect) -> str:
        return json.dumps(value, ensure_ascii=False)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)
