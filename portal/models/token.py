from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from portal.extensions import Model
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant
from portal.support.times import now


class ServiceToken(Model):
    """What a service calls the JSON API with."""

    __tablename__ = "service_tokens"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(ExactText(60), unique=True)
    token_hash: Mapped[str] = mapped_column(ExactText(64), unique=True)
    # With spaces between them.
    scopes: Mapped[str] = mapped_column(ExactText(100))
    created_at: Mapped[datetime] = mapped_column(Instant, default=now)
    expires_at: Mapped[datetime | None] = mapped_column(Instant)
    last_used_at: Mapped[datetime | None] = mapped_column(Instant)

    @property
    def has_ended(self) -> bool:
        return self.expires_at is not None and self.expires_at <= now()
