from __future__ import annotations

from datetime import datetime

from sqlalchemy import (
    ColumnElement,
    ForeignKey,
    Index,
    SQLColumnExpression,
    UniqueConstraint,
    and_,
    false,
    or_,
    true,
)
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.extensions import Model
from portal.models.account import Account
from portal.models.principal import Principal
from portal.support.columns import NEVER_REUSE_IDS, BigId, ExactText, Instant, LongText
from portal.support.times import now


class Kind(Model):
    """A sort of resource, such as `form`."""

    __tablename__ = "kinds"

    key: Mapped[str] = mapped_column(ExactText(40), primary_key=True)
    # Another service's. The portal knows nothing of its resources but their keys and titles.
    is_custom: Mapped[bool] = mapped_column(default=False, server_default=false())

    rights: Mapped[list[Right]] = relationship(order_by="Right.id", viewonly=True)


class Right(Model):
    __tablename__ = "rights"
    __table_args__ = (UniqueConstraint("kind", "key"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(ForeignKey("kinds.key", ondelete="CASCADE"))
    key: Mapped[str] = mapped_column(ExactText(80))
    name: Mapped[str] = mapped_column(ExactText(100))
    description: Mapped[str] = mapped_column(ExactText(255))


class Resource(Model):
    __tablename__ = "resources"
    __table_args__ = (UniqueConstraint("kind", "key"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(ForeignKey("kinds.key"))
    key: Mapped[str] = mapped_column(ExactText(255))
    title: Mapped[str] = mapped_column(ExactText(255))
    created_at: Mapped[datetime] = mapped_column(Instant, default=now)
    # While it is not, its grants stay and give nothing.
    is_active: Mapped[bool] = mapped_column(default=True, server_default=true())
    # Anyone who is signed in sees its title, and can ask for a right on it.
    is_requestable: Mapped[bool] = mapped_column(default=False, server_default=false())
    # For the kinds that have owners. An owner decides the grants, and needs one like anyone else.
    owner_id: Mapped[int | None] = mapped_column(
        ForeignKey("accounts.id", ondelete="SET NULL"), index=True
    )

    owner: Mapped[Account | None] = relationship()


class Grant(Model):
    """One right on one resource, for one principal."""

    __tablename__ = "grants"
    __table_args__ = (
        UniqueConstraint("resource_id", "principal_id", "right_id"),
        Index(None, "principal_id", "resource_id"),
    )

    id: Mapped[int] = mapped_column(BigId, primary_key=True)
    # `uuid:<UUID>`, the id that other systems know.
    public_id: Mapped[str] = mapped_column(ExactText(80), unique=True)
    resource_id: Mapped[int] = mapped_column(ForeignKey("resources.id", ondelete="CASCADE"))
    principal_id: Mapped[int] = mapped_column(ForeignKey("principals.id", ondelete="CASCADE"))
    right_id: Mapped[int] = mapped_column(ForeignKey("rights.id", ondelete="CASCADE"))
    expires_at: Mapped[datetime | None] = mapped_column(Instant, index=True)
    # The end that people have been told of.
    reminded_of: Mapped[datetime | None] = mapped_column(Instant)
    is_suspended: Mapped[bool]
    granted_at: Mapped[datetime] = mapped_column(Instant)
    # Both outlive the grantor's account, so there is no foreign key.
    grantor_id: Mapped[int | None]
    grantor: Mapped[str] = mapped_column(ExactText(254))

    resource: Mapped[Resource] = relationship()
    principal: Mapped[Principal] = relationship()
    right: Mapped[Right] = relationship()

    @classmethod
    def in_force(cls, at: datetime | SQLColumnExpression[datetime]) -> ColumnElement[bool]:
        return and_(~cls.is_suspended, or_(cls.expires_at.is_(None), cls.expires_at > at))

    @property
    def has_ended(self) -> bool:
        return self.expires_at is not None and self.expires_at <= now()

    @property
    def is_in_force(self) -> bool:
        return not self.is_suspended and not self.has_ended


class AccessRequest(Model):
    """A request for a right that waits for its answer. The audit log keeps the answered ones."""

    __tablename__ = "access_requests"
    __table_args__ = (UniqueConstraint("account_id", "resource_id", "right_id"), NEVER_REUSE_IDS)

    id: Mapped[int] = mapped_column(primary_key=True)
    account_id: Mapped[int] = mapped_column(ForeignKey("accounts.id", ondelete="CASCADE"))
    resource_id: Mapped[int] = mapped_column(
        ForeignKey("resources.id", ondelete="CASCADE"), index=True
    )
    right_id: Mapped[int] = mapped_column(ForeignKey("rights.id", ondelete="CASCADE"))
    reason: Mapped[str] = mapped_column(LongText)
    created_at: Mapped[datetime] = mapped_column(Instant, default=now)

    account: Mapped[Account] = relationship(lazy="joined")
    resource: Mapped[Resource] = relationship(lazy="joined")
    right: Mapped[Right] = relationship(lazy="joined")
