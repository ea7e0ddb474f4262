"""Writes the portal's forms and grants as an ODK rights database."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from sqlalchemy import Column, ForeignKey, MetaData, Table, delete, insert, inspect, select

from portal.config import settings
from portal.extensions import db
from portal.models import Account, Grant, Identity, Principal, Resource, Right
from portal.odk import queries
from portal.odk.database import COLUMNS, GROUP_GRANTS, USER_GRANTS, exchanged, fingerprint, remember
from portal.support import other_database
from portal.support.columns import ExactText
from portal.support.database import batches
from portal.support.errors import Conflict
from portal.support.other_database import text_in
from portal.support.text import counted, shown

_LENGTHS = {
    "PK_RIGHT": 80,
    "FK_RIGHT": 80,
    "PK_FORM_RIGHTS": 80,
    "FORM_URL": 1000,
    "FK_USER": 900,
    "FK_GROUP": 900,
}
_PARENTS = {"FK_RIGHT": "RIGHTS.PK_RIGHT", "FK_FORM": "FORMS.PK_FORM"}


@dataclass
class Export:
    counts: Counter[str] = field(default_factory=Counter)
    replaced: Counter[str] = field(default_factory=Counter)
    left_out: list[str] = field(default_factory=list)
    fingerprints: set[str] = field(default_factory=set)


def write_tables(address: str, force: bool = False) -> Export:
    """Makes the tables that are missing, and replaces all rows in one transaction."""
    export = Export()
    rows = _rows_to_write(export)
    with other_database.connected(address, must_exist=False) as connection:
        existing = {name.upper() for name in inspect(connection).get_table_names()}
        # This refuses a table of another layout, such as the portal's own `forms`.
        found = {
            n: other_database.find_table(connection, n, COLUMNS[n])
            for n in COLUMNS
            if n in existing
        }
        if "FORMS" in found and not force:
            theirs = connection.scalars(select(found["FORMS"].c[0]))
            _require_known([text_in(key).strip() for key in theirs], export)
        layout = _layout(with_keys=not found)
        layout.create_all(connection, [t for name, t in layout.tables.items() if name not in found])
        tables = {
            name: other_database.find_table(connection, name, COLUMNS[name]) for name in COLUMNS
        }
        for name, table in reversed(tables.items()):
            export.replaced[name] = connection.execute(delete(table)).rowcount
        for name, table in tables.items():
            for batch in batches(rows[name]):
                connection.execute(
                    insert(table), [dict(zip(table.c.keys(), row, strict=True)) for row in batch]
                )
            export.counts[name] = len(rows[name])
    remember(export.fingerprints)
    return export


def _require_known(form_keys: list[str], export: Export) -> None:
    """Forms that the portal never had mean a database that was not taken over."""
    known = export.fingerprints | exchanged()
    if unknown := sorted(key for key in form_keys if fingerprint("FORMS", key) not in known):
        raise Conflict(
            f"That database has {counted(len(unknown), 'form')} that the portal never had, such as "
            f"{shown(unknown[0])}. Import it first, or pass --force to delete what it has."
        )


def _layout(with_keys: bool) -> MetaData:
    metadata = MetaData()
    for name, titles in COLUMNS.items():
        columns: Iterator[Column[str]] = (
            Column(
                title,
                ExactText(_LENGTHS.get(title, 255)),
                *([ForeignKey(_PARENTS[title])] if with_keys and title in _PARENTS else []),
                primary_key=title.startswith("PK_"),
                # So that PostgreSQL finds them, as the others do, whatever case a query has.
                quote=False,
            )
            for title in titles
        )
        Table(name, metadata, *columns, quote=False)
    return metadata


def _rows_to_write(export: Export) -> dict[str, list[tuple[str | None, ...]]]:
    rights = db.session.scalars(select(Right).where(Right.kind == queries.KIND).order_by(Right.id))
    rows: dict[str, list[tuple[str | None, ...]]] = {
        "RIGHTS": [(right.key, right.name, right.description or None) for right in rights],
        "FORMS": [
            (
                form.resource.key,
                form.resource.title,
                form.download_url if form.is_uploaded else form.url or None,
            )
            for form in db.session.scalars(queries.forms())
        ],
        USER_GRANTS: [],
        GROUP_GRANTS: [],
    }
    for table in ("RIGHTS", "FORMS"):
        export.fingerprints.update(fingerprint(table, str(row[0])) for row in rows[table])
    for holder, row, obstacle in _grants():
        if obstacle:
            export.left_out.append(f"{row[1]} on {row[2]} for {row[3]} ({row[0]}): {obstacle}.")
        else:
            table = GROUP_GRANTS if holder.is_group else USER_GRANTS
            rows[table].append(row)
            export.fingerprints.add(fingerprint(table, *row[:3], holder.key))
    return rows


def _grants() -> Iterator[tuple[Identity, tuple[str, ...], str | None]]:
    """Each with what the tables cannot say of it, if anything."""
    query = (
        select(
            *(Grant.public_id, Right.key, Resource.key, Principal.key, Principal.name),
            *(Grant.expires_at, Grant.is_suspended, Account.id.is_not(None) & ~Account.is_active),
        )
        .select_from(Grant)
        .join(Resource)
        .join(Right, Right.id == Grant.right_id)
        .join(Principal)
        .outerjoin(Account, Account.id == Principal.id)
        .where(Resource.kind == queries.KIND)
        .order_by(Grant.id)
    )
    config = settings()
    for *names, key, name, end, is_suspended, is_inactive in db.session.execute(query):
        holder = Identity.stored(key, name)
        obstacles = {
            "it is suspended": is_suspended,
            "it has an end": end,
            "the account is not active": is_inactive,
        }
        obstacle = next((words for words, holds in obstacles.items() if holds), None)
        yield holder, (*names, holder.written(config)), obstacle
