"""The changes that workers make to jobs' rows. Each takes its turn, and the caller commits."""

from collections.abc import Collection
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import case, func, select
from sqlalchemy.orm import aliased

from portal.extensions import db
from portal.jobs.allowance import Allowance, allowance, cpu_seconds_today, out_of_cpu
from portal.jobs.folders import JobFolder
from portal.models import Account, AccountType, Job, JobState, JobTally
from portal.quotas import disk
from portal.support.links import link_to
from portal.support.mail import queue_mail
from portal.support.times import now

LEASE = timedelta(seconds=15)
MAX_LOST_RUNS = 3


class Run(NamedTuple):
    """One start of a job, with all that its worker needs."""

    job_id: int
    folder: JobFolder
    command: list[str]
    is_public: bool
    limits: Allowance
    room: disk.Room


def claim_next(public_too: bool) -> Run | None:
    """Members come first. Within each class, the account that has waited longest for a turn."""
    is_public, other = Account.type == AccountType.PUBLIC, aliased(Job)
    running = select(func.count()).where(
        other.account_id == Job.account_id, other.state == JobState.RUNNING
    )
    most = case((is_public, allowance(True).running_jobs), else_=allowance(False).running_jobs)
    last_turn = JobTally.last_started_at
    waiting_since = case((last_turn > Job.submitted_at, last_turn), else_=Job.submitted_at)
    query = (
        select(Job)
        .join(Account)
        .outerjoin(JobTally)
        .where(Job.state == JobState.QUEUED, running.scalar_subquery() < most)
        .order_by(is_public, waiting_since, Job.id)
        .limit(1)
    )
    if not public_too:
        query = query.where(~is_public)
    # Most calls find nothing, and need not take a turn.
    if db.session.scalar(query) is None:
        return None
    disk.take_turn()
    while job := db.session.scalar(query):
        if reason := _why_not(job.account):
            end(job, reason)
        else:
            return _start(job)
    return None


def _why_not(account: Account) -> str | None:
    if account.is_disabled:
        return "The account is disabled."
    if account.application and not account.application.is_active:
        return "The application is switched off."
    return out_of_cpu(account)


def _start(job: Job) -> Run:
    discard_output(job)
    job.run, job.lease_ends_at, job.cpu_seconds = job.run + 1, now() + LEASE, 0.0
    job.move_to(JobState.RUNNING, "Started.")
    _tally(job.account).last_started_at = now()
    limits = allowance(job.account.is_public)
    if job.wall_seconds:
        limits = limits._replace(job_wall_seconds=min(job.wall_seconds, limits.job_wall_seconds))
    room = disk.room_for(job.allocation)
    return Run(job.id, JobFolder.of(job), job.command, job.account.is_public, limits, room)


def _tally(account: Account) -> JobTally:
    used = cpu_seconds_today(account)
    tally = db.session.get(JobTally, account.id) or JobTally(account_id=account.id)
    tally.day, tally.cpu_seconds = now().date(), used
    tally.last_started_at = tally.last_started_at or now()
    db.session.add(tally)
    return tally


def renew(run: Run, cpu_seconds: float) -> Job | None:
    """Extend the lease and charge the CPU time. None if the job is no longer this run's."""
    disk.take_turn()
    job = db.session.get(Job, run.job_id)
    if job is None or job.state is not JobState.RUNNING or job.run != run.folder.run:
        return None
    _tally(job.account).cpu_seconds += max(0.0, cpu_seconds - job.cpu_seconds)
    job.cpu_seconds, job.lease_ends_at = max(cpu_seconds, job.cpu_seconds), now() + LEASE
    return job


def end(job: Job, failure: str | None) -> None:
    job.lease_ends_at = None
    job.move_to(JobState.FAILED if failure else JobState.FINISHED, failure or "Finished.")
    if job.client_metadata.get("statusEmail", "").lower() in {"true", "1", "yes"}:
        name = job.client_metadata.get("clientJobName", job.handle)
        link = link_to("jobs.show", handle=job.handle) if job.account.is_for_people else None
        subject = f"Your job {name} has {job.state}"
        queue_mail(job.account.email, subject, "job_ended", job=job, failure=failure, link=link)


def put_back(job: Job, why: str) -> None:
    job.lease_ends_at = None
    job.move_to(JobState.QUEUED, f"{why} It will run again.")


def recover_lost(still_running: Collection[int]) -> None:
    """Deal with the jobs whose workers have gone silent."""
    lost = select(Job).where(
        Job.state == JobState.RUNNING, Job.lease_ends_at < now(), Job.id.not_in(still_running)
    )
    if db.session.scalar(lost.limit(1)) is None:
        return
    disk.take_turn()
    for job in db.session.scalars(lost).all():
        lose(job)


def lose(job: Job) -> None:
    job.lost_runs += 1
    if job.lost_runs < MAX_LOST_RUNS:
        put_back(job, "The process that ran it was lost.")
    else:
        # Nobody has measured what the last run left, so it cannot be kept.
        discard_output(job)
        end(job, f"The process that ran it was lost {MAX_LOST_RUNS} times.")


def discard_output(job: Job) -> None:
    folder = JobFolder.of(job)
    folder.discard_output()
    disk.resize(job.allocation, min(job.allocation.size, folder.size_of_inputs()))
