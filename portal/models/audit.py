import json
from datetime import datetime
from typing import Any

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from portal.extensions import Model
from portal.support.columns import BigId, ExactText, Instant, LongText


class AuditEntry(Model):
    """Has names and plain ids, never a foreign key, so that it outlives what it is about."""

    __tablename__ = "audit_entries"
    __table_args__ = (
        Index(None, "actor_id", "id"),
        Index(None, "principal_id", "id"),
        Index(None, "event", "id"),
    )

    id: Mapped[int] = mapped_column(BigId, primary_key=True)
    at: Mapped[datetime] = mapped_column(Instant)
    actor_id: Mapped[int | None]
    actor: Mapped[str] = mapped_column(ExactText(254))
    address: Mapped[str] = mapped_column(ExactText(64))
    event: Mapped[str] = mapped_column(ExactText(60))
    subject: Mapped[str] = mapped_column(ExactText(400))
    # The account or group that it concerns.
    principal_id: Mapped[int | None]
    before_json: Mapped[str] = mapped_column(LongText)
    after_json: Mapped[str] = mapped_column(LongText)

    @property
    def before(self) -> dict[str, Any]:
        return dict(json.loads(self.before_json or "{}"))

    @property
    def after(self) -> dict[str, Any]:
        return dict(json.loads(self.after_json or "{}"))
