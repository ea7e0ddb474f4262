"""Everyone's use of the disk at once. `disk` has the rule for one account or application."""

from typing import NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Subquery, case, func, literal, select
from sqlalchemy.orm import InstrumentedAttribute

from portal.config import settings
from portal.extensions import db
from portal.models import Account, AccountType, Allocation, Application
from portal.quotas.disk import MB, Use, counted_size

NEARLY_FULL = 0.9


class Filling(NamedTuple):
    """An account or an application, and its use."""

    id: int
    name: str
    use: Use


class Fullest(NamedTuple):
    listed: list[Filling]
    total: int


def is_nearly_full(use: Use) -> bool:
    return use.used > 0 and use.used >= use.quota * NEARLY_FULL


def _used_by(owner: InstrumentedAttribute[int | None]) -> Subquery:
    query = select(owner.label("id"), func.sum(counted_size()).label("used"))
    return query.where(owner.is_not(None)).group_by(owner).subquery()


def _bytes(megabytes: float) -> ColumnElement[int]:
    return literal(int(megabytes * MB), BigInteger)


def used_by_account_type() -> dict[AccountType, int]:
    each = _used_by(Allocation.account_id)
    query = select(Account.type, func.sum(each.c.used)).join(each, each.c.id == Account.id)
    found = dict(db.session.execute(query.group_by(Account.type)).all())
    return {account_type: int(found.get(account_type, 0)) for account_type in AccountType}


def fullest_accounts(most: int) -> Fullest:
    usual = case(
        (Account.type == AccountType.PUBLIC, _bytes(settings().public_quota_mb)),
        else_=_bytes(settings().member_quota_mb),
    )
    return _fullest(Account, Account.username, _used_by(Allocation.account_id), usual, most)


def fullest_applications(most: int) -> Fullest:
    usual = _bytes(settings().application_quota_mb)
    return _fullest(Application, Application.name, _used_by(Allocation.application_id), usual, most)


def _fullest(
    model: type[Account | Application],
    name: InstrumentedAttribute[str],
    each: Subquery,
    usual_quota: ColumnElement[int],
    most: int,
) -> Fullest:
    """Of those that are nearly full, the ones with the least room left."""
    used, quota = each.c.used, func.coalesce(model.quota_bytes, usual_quota)
    rows = db.session.execute(
        select(model.id, name, used, quota, func.count().over())
        .join(each, each.c.id == model.id)
        .where(used > 0, used >= quota * literal(NEARLY_FULL))
        .order_by(quota - used, model.id)
        .limit(most)
    ).all()
    listed = [Filling(row[0], row[1], Use(int(row[2]), int(row[3]))) for row in rows]
    return Fullest(listed, rows[0][4] if rows else 0)
