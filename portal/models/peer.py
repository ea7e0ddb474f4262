from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from portal.extensions import Model
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant


class Peer(Model):
    """Another installation, whose data sets are offered here as `<peer>/<name>`."""

    __tablename__ = "peers"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(ExactText(40), unique=True)
    url: Mapped[str] = mapped_column(ExactText(500))
    synced_at: Mapped[datetime | None] = mapped_column(Instant)
    # What went wrong at the last attempt.
    fault: Mapped[str] = mapped_column(ExactText(1000), default="")


class PeerFetch(Model):
    """A table that is waited for, or could not be fetched. The row goes once it is here."""

    __tablename__ = "peer_fetches"

    version_id: Mapped[int] = mapped_column(
        ForeignKey("dataset_versions.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    fault: Mapped[str] = mapped_column(ExactText(1000))
