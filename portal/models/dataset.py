from datetime import datetime
from pathlib import Path

from sqlalchemy import BigInteger, ForeignKey, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.config import settings
from portal.extensions import Model
from portal.models.grant import Resource
from portal.models.peer import Peer
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant, JsonText, LongText
from portal.support.times import now

STORED_NAME = "table"
FETCHED_FOLDER = "peers"


class DatasetVersion(Model):
    """A published table, which never changes. Its resource is the data set, by name."""

    __tablename__ = "dataset_versions"
    __table_args__ = (UniqueConstraint("resource_id", "number"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    resource_id: Mapped[int] = mapped_column(ForeignKey("resources.id", ondelete="CASCADE"))
    number: Mapped[int]
    description: Mapped[str] = mapped_column(LongText)
    sha256: Mapped[str] = mapped_column(ExactText(64))
    size: Mapped[int] = mapped_column(BigInteger)
    rows: Mapped[int]
    # Every sample, in the table's order, with its condition or an empty one.
    conditions: Mapped[dict[str, str]] = mapped_column(JsonText)
    # None once it is withdrawn. The row stays, so that its number is never used again.
    allocation_path: Mapped[str | None] = mapped_column(ForeignKey("allocations.path"), index=True)
    published_at: Mapped[datetime] = mapped_column(Instant, default=now)
    peer_id: Mapped[int | None] = mapped_column(ForeignKey("peers.id"), index=True)
    # A peer's version has no allocation. It is on offer while the peer's catalogue lists it.
    is_listed: Mapped[bool] = mapped_column(default=False, server_default=false())

    peer: Mapped[Peer | None] = relationship()
    resource: Mapped[Resource] = relationship(lazy="joined", innerjoin=True)

    @property
    def name(self) -> str:
        return self.resource.key

    @property
    def is_withdrawn(self) -> bool:
        return self.allocation_path is None and not self.is_listed

    @property
    def path(self) -> Path:
        if self.peer_id:
            return settings().instance / FETCHED_FOLDER / self.sha256
        return settings().instance / (self.allocation_path or "withdrawn") / STORED_NAME
