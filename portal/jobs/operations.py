"""Submitting, finding and deleting jobs."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Select, select

from portal.applications import usage
from portal.extensions import db
from portal.jobs import allowance, runner
from portal.jobs.folders import JobFolder
from portal.jobs.orders import Order
from portal.models import Account, Job, JobState
from portal.quotas import disk, uploads
from portal.quotas.disk import Holder
from portal.quotas.uploads import Upload
from portal.support import queue
from portal.support.errors import InvalidFields, NotFound, TooMany
from portal.support.times import now


class Repeated(InvalidFields):
    def __init__(self, earlier: Job) -> None:
        super().__init__({"clientJobId": f"The job {earlier.handle} has this clientJobId."})
        self.handle = earlier.handle


@contextmanager
def receiving(holder: Holder) -> Iterator[Upload]:
    """Read the request's fields and input files, into the folder of a job that may come of them."""
    with uploads.receiving(holder, new_folder(), "input.") as upload:
        yield upload


def new_folder() -> str:
    return f"jobs/{secrets.token_hex(12).upper()}"


def submit(account: Account, order: Order, upload: Upload) -> Job:
    """Queue the job and commit."""
    job = enqueue(account, order, upload)
    db.session.commit()
    return job


def enqueue(account: Account, order: Order, upload: Upload) -> Job:
    """`submit`, for a caller that commits, within the upload's block."""
    disk.take_turn()
    client_job_id = order.metadata.get("clientJobId")
    if client_job_id:
        repeat = jobs_of(account.id).where(Job.client_job_id == client_job_id)
        if earlier := db.session.scalar(repeat):
            raise Repeated(earlier)
    _require_room_in_queue(account)
    upload.keep(Holder.of(account))
    job = Job(
        handle=f"{order.tool.id}-{upload.folder.name}",
        account_id=account.id,
        allocation_path=upload.path,
        tool=order.tool.id,
        command=order.command,
        wall_seconds=order.wall_seconds,
        client_job_id=client_job_id,
        client_metadata=order.metadata,
        run=0,
    )
    job.move_to(JobState.QUEUED, "Added to the queue.")
    db.session.add(job)
    inputs = JobFolder.of(job).inputs
    inputs.mkdir()
    for filename, path in order.inputs.items():
        if not path.rename(inputs / filename).is_symlink():
            (inputs / filename).chmod(0o400)
    if account.application_id:
        usage.add(account.application_id, now().date(), jobs=1)
    queue.run_after_commit(runner.start_jobs)
    return job


def has_room_in_queue(account: Account) -> bool:
    most = allowance.allowance(account.is_public).queued_jobs
    return allowance.count_jobs(account)[JobState.QUEUED] < most


def _require_room_in_queue(account: Account) -> None:
    counts, most = allowance.count_jobs(account), allowance.allowance(account.is_public).queued_jobs
    if counts[JobState.QUEUED] >= most:
        raise TooMany(f"You can have {most:,} jobs waiting. Wait for one to start, or delete one.")
    if sum(counts.values()) >= allowance.MAX_KEPT_JOBS:
        raise TooMany(f"You can keep {allowance.MAX_KEPT_JOBS:,} jobs. Delete some.")
    if reason := allowance.out_of_cpu(account):
        raise TooMany(reason)


def jobs_of(account_id: int | None) -> Select[Job]:
    """None, for an application's user with no account yet, has no jobs."""
    return select(Job).where(Job.account_id == (account_id or 0)).order_by(Job.id.desc())


def job_of(account_id: int | None, handle: str) -> Job:
    job = db.session.scalar(jobs_of(account_id).where(Job.handle == handle))
    if job is None:
        raise NotFound("There is no such job. It may have been deleted.")
    return job


def delete_job(account_id: int | None, handle: str) -> None:
    """If it is running, its worker finds the row gone within a second, and ends it."""
    disk.take_turn()
    job = job_of(account_id, handle)
    db.session.delete(job)
    disk.release(job.allocation_path)
