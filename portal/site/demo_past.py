"""A made-up year of visitors, so that the demo's charts and lists have something to show."""

import random
from datetime import datetime, timedelta

from sqlalchemy import update

from portal.accounts import operations as accounts
from portal.audit import operations as audit
from portal.audit.events import Event
from portal.extensions import db
from portal.models import COMMAND_LINE, Account, AccountType, AuditEntry
from portal.support.times import now

NAMES = (
    "aiko bruno chen dalia emeka farah goran hana ivo jonas kiran lena marek nadia oskar priya "
    "quinn rosa sami tomas uma viktor yara zeno"
)


def add_visitors() -> list[Account]:
    """Accounts with no password, and their sign-ins of the last month. The caller has the turn."""
    chance = random.Random(0)  # noqa: S311 (no secret)
    names = NAMES.split()
    ages = sorted((chance.triangular(31, 330, 31) for _ in names), reverse=True)
    visitors = [
        _joined(name, number % 6 == 0, now() - timedelta(days=age))
        for number, (name, age) in enumerate(zip(names, ages, strict=True))
    ]
    for ago in range(30, 0, -1):
        day = now() - timedelta(days=ago)
        count = chance.randint(0, 3) if day.weekday() > 4 else chance.randint(5, 14)
        for number, visitor in enumerate(chance.sample(visitors[3:], count)):
            _signed_in(visitor, day.replace(hour=8, minute=0) + timedelta(minutes=37 * number))
    return visitors


def _joined(name: str, is_member: bool, at: datetime) -> Account:
    account_type = AccountType.EXPERIMENT_SET_PROVIDER if is_member else AccountType.PUBLIC
    account = accounts.insert_account(COMMAND_LINE, name, f"{name}@example.org", account_type)
    account.created_at = account.last_sign_in_at = at
    is_its_entry = AuditEntry.principal_id == account.id
    db.session.execute(update(AuditEntry).where(is_its_entry).values(at=at))
    return account


def _signed_in(account: Account, at: datetime) -> None:
    account.last_sign_in_at = at
    db.session.add(
        AuditEntry(
            at=at,
            actor_id=account.id,
            actor=account.username,
            address="",
            event=Event.SIGNED_IN.value,
            subject=audit.describe(account),
            principal_id=account.id,
            before_json="",
            after_json="",
        )
    )
