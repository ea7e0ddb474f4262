from datetime import date, datetime
from enum import StrEnum

from sqlalchemy import Double, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.extensions import Model
from portal.models.account import Account
from portal.models.allocation import Allocation
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant, JsonText, one_of
from portal.support.times import now


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"


class Job(Model):
    """The truth about a job. Cancelling it deletes the row."""

    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("account_id", "client_job_id"),
        Index(None, "state", "account_id"),
        NEVER_REUSE_IDS,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    handle: Mapped[str] = mapped_column(ExactText(80), unique=True)
    account_id: Mapped[int] = mapped_column(ForeignKey("accounts.id", ondelete="CASCADE"))
    allocation_path: Mapped[str] = mapped_column(ForeignKey("allocations.path"), index=True)
    tool: Mapped[str] = mapped_column(ExactText(60))
    # As it was at submission, whatever happens to the tool's declaration later.
    command: Mapped[list[str]] = mapped_column(JsonText)
    # A shorter wall time than the account's limit, if the client asked for one.
    wall_seconds: Mapped[int | None]
    client_job_id: Mapped[str | None] = mapped_column(ExactText(200))
    client_metadata: Mapped[dict[str, str]] = mapped_column(JsonText)
    # Each is the time, the state then, and a sentence.
    messages: Mapped[list[list[str]]] = mapped_column(JsonText, default=list)
    state: Mapped[JobState] = mapped_column(one_of(JobState), default=JobState.QUEUED)
    # Counts the starts. A worker may write to the row only while this is the run that it began.
    run: Mapped[int] = mapped_column(default=0)
    lost_runs: Mapped[int] = mapped_column(default=0)
    # A running job's worker renews this. Once it has passed, the worker is taken for dead.
    lease_ends_at: Mapped[datetime | None] = mapped_column(Instant)
    cpu_seconds: Mapped[float] = mapped_column(Double, default=0.0)
    submitted_at: Mapped[datetime] = mapped_column(Instant, default=now)

    account: Mapped[Account] = relationship()
    allocation: Mapped[Allocation] = relationship()

    @property
    def is_over(self) -> bool:
        return self.state in (JobState.FINISHED, JobState.FAILED)

    def move_to(self, state: JobState, text: str) -> None:
        self.state = state
        self.messages = [*(self.messages or ()), [now().isoformat(), state.value, text]]

    @property
    def history(self) -> list[tuple[datetime, JobState, str]]:
        return [(datetime.fromisoformat(at), JobState(s), text) for at, s, text in self.messages]


class JobTally(Model):
    """What fairness remembers of an account, whether or not it has deleted its jobs."""

    __tablename__ = "job_tallies"

    account_id: Mapped[int] = mapped_column(
        ForeignKey("accounts.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    last_started_at: Mapped[datetime] = mapped_column(Instant)
    day: Mapped[date]
    cpu_seconds: Mapped[float] = mapped_column(Double)
