"""The `memberships` table."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from sqlalchemy import select

from portal import audit
from portal.accounts.queries import account_named
from portal.audit import Change, Event
from portal.audit.operations import describe
from portal.extensions import db
from portal.groups import operations, queries
from portal.models import Account, Actor, Group, Membership
from portal.models.identity import PUBLIC_GROUP_PREFIX
from portal.support.database import batches, insert_rows
from portal.support.tables.reader import Row
from portal.support.tables.report import Report, end_date
from portal.support.text import UNSTORABLE, fold
from portal.support.times import iso

REQUIRED = ("group", "username")
OPTIONAL = ("expires",)


def export_rows() -> Iterator[tuple[str, ...]]:
    query = (
        select(Group.full_name, Account.username, Membership.expires_at)
        .select_from(Membership)
        .join(Group)
        .join(Account)
        .order_by(Group.name_key, Account.username_key)
    )
    for group, username, expires_at in db.session.execute(query.execution_options(yield_per=2000)):
        yield group, username, iso(expires_at)


def import_rows(actor: Actor, rows: Iterator[Row], report: Report) -> None:
    importer = _Importer(actor, report)
    for batch in batches(rows):
        importer.apply(batch)
    if names := importer.created:
        more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
        report.notes.append(f"New groups: {', '.join(names[:10])}{more}.")


class _Importer:
    def __init__(self, actor: Actor, report: Report) -> None:
        self._actor, self._report = actor, report
        self._group = cache(self._find_or_create_group)
        self._accounts: dict[str, Account] = {}
        self._memberships: dict[tuple[int, int], Membership] = {}
        self._new: list[tuple[dict[str, Any], Change]] = []
        self.created: list[str] = []

    def apply(self, rows: list[Row]) -> None:
        names = {fold(row.cells.get("username", "")) for row in rows}
        named = Account.username_key.in_([name for name in names if not UNSTORABLE.search(name)])
        self._accounts = {
            a.username_key: a for a in db.session.scalars(select(Account).where(named))
        }
        theirs = db.session.scalars(select(Membership).join(Account).where(named))
        self._memberships = {(each.group_id, each.account_id): each for each in theirs}
        self._report.each(rows, self._take)
        insert_rows(Membership, (values for values, _ in self._new))
        audit.record_all(self._actor, Event.MEMBER_ADDED, (change for _, change in self._new))
        self._new.clear()

    def _take(self, row: Row) -> None:
        username = row.cells["username"]
        account = self._accounts.get(fold(username)) or account_named(self._actor, username)
        group = self._group(row.cells["group"])
        key = (group.id, account.id)
        existing = self._memberships.get(key)
        end = end_date(row, existing.expires_at if existing else None)
        if self._report.is_repeat(row, key, end):
            return
        words = f"{account.username}{' (public)' if account.is_public else ''} in {group.full_name}"
        if existing:
            self._report.note_outcome(row, words, existing.expires_at != end)
            operations.put_member(self._actor, group, account, existing.is_manager, end)
            return
        facts = operations.membership_facts(group.full_name, False, end)
        values = {"group_id": group.id, "account_id": account.id, "expires_at": end}
        self._new.append((values, Change(describe(account), account.id, after=facts)))
        self._report.note_added(row, words)

    def _find_or_create_group(self, text: str) -> Group:
        is_public = text.lower().startswith(PUBLIC_GROUP_PREFIX)
        name = text[len(PUBLIC_GROUP_PREFIX) :] if is_public else text
        full_name = operations.full_name_for(name, is_public)
        if group := queries.find_by_name(full_name):
            return group
        self.created.append(full_name)
        return operations.insert_group(self._actor, full_name)
