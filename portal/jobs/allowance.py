"""What an account's jobs may use, and what they have used."""

from typing import NamedTuple

from sqlalchemy import func, select

from portal.config import settings
from portal.extensions import db
from portal.models import Account, Job, JobState, JobTally
from portal.support.times import now

MAX_KEPT_JOBS = 2000


class Allowance(NamedTuple):
    """Each is a setting, with PUBLIC_ or MEMBER_ before it."""

    job_cpu_seconds: int
    job_wall_seconds: int
    job_memory_mb: int
    job_file_mb: int
    queued_jobs: int
    running_jobs: int
    daily_cpu_seconds: int


def allowance(is_public: bool) -> Allowance:
    prefix = "public" if is_public else "member"
    return Allowance(*(getattr(settings(), f"{prefix}_{name}") for name in Allowance._fields))


def cpu_seconds_today(account: Account) -> float:
    tally = db.session.get(JobTally, account.id)
    return tally.cpu_seconds if tally and tally.day == now().date() else 0.0


def out_of_cpu(account: Account) -> str | None:
    """The reason, if the account has used up today's CPU time."""
    most = allowance(account.is_public).daily_cpu_seconds
    if cpu_seconds_today(account) < most:
        return None
    return (
        f"You have used today's {most:,} CPU seconds. There are more from 00:00 UTC. "
        "If you need more than that, ask an administrator."
    )


def count_jobs(account: Account) -> dict[JobState, int]:
    query = select(Job.state, func.count()).where(Job.account_id == account.id).group_by(Job.state)
    return dict.fromkeys(JobState, 0) | dict(db.session.execute(query).all())
