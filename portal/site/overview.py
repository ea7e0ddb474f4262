"""The figures behind the administrators' charts. None reads more as the portal gets older."""

from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Date, Select, func, select

from portal.audit.events import Event
from portal.extensions import db
from portal.models import Account, AuditEntry, Job, Node, Tree
from portal.support.times import now

DAYS, MONTHS = 30, 12
# These tables have no index by time, so a chart counts no more than their newest rows.
MOST_ROWS = 50_000


class Series(NamedTuple):
    """Counts by day or month, oldest first."""

    counts: dict[date, int]
    # There were too many rows to go back as far as usual.
    is_cut: bool = False


def new_accounts_by_month() -> Series:
    today = now().date()
    this_month = today.year * 12 + today.month - 1
    numbers = range(this_month - MONTHS + 1, this_month + 1)
    months = [date(number // 12, number % 12 + 1, 1) for number in numbers]
    day = _day_of(Account.created_at.expression)
    since = Account.created_at >= datetime.combine(months[0], time(), UTC)
    found: Counter[date] = Counter()
    for each, count in db.session.execute(select(day, func.count()).where(since).group_by(day)):
        found[each.replace(day=1)] += count
    return Series({month: found[month] for month in months})


def sign_ins_by_day() -> Series:
    sign_ins = select(AuditEntry.at).where(AuditEntry.event == Event.SIGNED_IN.value)
    return _by_day(sign_ins.order_by(AuditEntry.id.desc()))


def jobs_by_day() -> Series:
    # An analysis deletes a step's job once it has the results, so those never count.
    is_a_step = select(Node.id).where(Node.job_id == Job.id).exists()
    return _by_day(select(Job.submitted_at).where(~is_a_step).order_by(Job.id.desc()))


def analyses_by_day() -> Series:
    return _by_day(select(Tree.created_at).order_by(Tree.id.desc()))


def _by_day(newest_first: Select[datetime]) -> Series:
    day = _day_of(newest_first.limit(MOST_ROWS).subquery().c[0])
    found: dict[date, int] = dict(db.session.execute(select(day, func.count()).group_by(day)).all())
    days = [now().date() - timedelta(days=ago) for ago in reversed(range(DAYS))]
    is_cut = sum(found.values()) == MOST_ROWS and min(found) >= days[0]
    if is_cut:
        # The oldest day that was read may have been read in part.
        days = [each for each in days if each > min(found)]
    return Series({each: found.get(each, 0) for each in days}, is_cut)


def _day_of(instant: ColumnElement[datetime]) -> ColumnElement[date]:
    return func.date(instant, type_=Date)
