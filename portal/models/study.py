from datetime import datetime
from enum import StrEnum

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.extensions import Model
from portal.models.account import Account
from portal.models.file import File
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant, JsonText, LongText, one_of
from portal.support.times import now


class Study(Model):
    __tablename__ = "studies"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    owner_id: Mapped[int] = mapped_column(ForeignKey("accounts.id", ondelete="CASCADE"), index=True)
    pi_id: Mapped[int | None] = mapped_column(
        ForeignKey("accounts.id", ondelete="SET NULL"), index=True
    )
    name: Mapped[str] = mapped_column(ExactText(100))
    description: Mapped[str] = mapped_column(LongText)
    # Each sample, and its condition.
    conditions: Mapped[dict[str, str]] = mapped_column(JsonText)
    # The result of its latest completed order.
    table_id: Mapped[int | None] = mapped_column(
        ForeignKey("files.id", ondelete="SET NULL"), index=True
    )
    created_at: Mapped[datetime] = mapped_column(Instant, default=now)

    owner: Mapped[Account] = relationship(foreign_keys=owner_id)
    chosen_pi: Mapped[Account | None] = relationship(foreign_keys=pi_id)
    table: Mapped[File | None] = relationship()

    @property
    def pi(self) -> Account:
        """A PI who is no longer a member counts as gone."""
        return self.chosen_pi if self.chosen_pi and not self.chosen_pi.is_public else self.owner.pi


class OrderState(StrEnum):
    REQUESTED = "requested"
    APPROVED = "approved"
    COMPLETED = "completed"
    REFUSED = "refused"


class StudyOrder(Model):
    """A request that the facility measures a study's samples."""

    __tablename__ = "study_orders"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"), index=True)
    state: Mapped[OrderState] = mapped_column(one_of(OrderState), index=True)
    # The facility's own, given on approval.
    number: Mapped[str | None] = mapped_column(ExactText(40), unique=True)
    note: Mapped[str] = mapped_column(LongText)
    # Why it was refused.
    reason: Mapped[str] = mapped_column(LongText, default="")
    requested_at: Mapped[datetime] = mapped_column(Instant, default=now)
    changed_at: Mapped[datetime] = mapped_column(Instant, default=now)

    study: Mapped[Study] = relationship()

    @property
    def is_open(self) -> bool:
        return self.state in (OrderState.REQUESTED, OrderState.APPROVED)
