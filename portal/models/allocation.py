from datetime import datetime

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from portal.extensions import Model
from portal.support.columns import ExactText, Instant


class Allocation(Model):
    """A folder in the instance, and whose quotas its bytes count against."""

    __tablename__ = "allocations"

    path: Mapped[str] = mapped_column(ExactText(100), primary_key=True)
    # None while an application's first request for a user is still arriving.
    account_id: Mapped[int | None] = mapped_column(
        ForeignKey("accounts.id", ondelete="SET NULL"), index=True
    )
    application_id: Mapped[int | None] = mapped_column(ForeignKey("applications.id"), index=True)
    size: Mapped[int] = mapped_column(BigInteger)
    # Past this it no longer counts, and the sweep removes the folder. None for what is kept.
    ends_at: Mapped[datetime | None] = mapped_column(Instant, index=True)
