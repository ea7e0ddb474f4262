from pathlib import Path
from typing import Any

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.config import settings
from portal.extensions import Model
from portal.models.grant import Resource
from portal.models.group import Group
from portal.support.columns import ExactText, JsonText


class File(Model):
    """A file in the workspace. Its bytes never change. Its resource has the name and the owner."""

    __tablename__ = "files"

    id: Mapped[int] = mapped_column(
        ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    group_id: Mapped[int | None] = mapped_column(
        ForeignKey("account_groups.id", ondelete="SET NULL"), index=True
    )
    # Files that were made together share one.
    allocation_path: Mapped[str] = mapped_column(ForeignKey("allocations.path"), index=True)
    stored_name: Mapped[str] = mapped_column(ExactText(255))
    size: Mapped[int] = mapped_column(BigInteger)
    # It can be analysed: it is an expression table, in which no fault was found.
    is_table: Mapped[bool]
    # The fields of `expression.contents.Contents`.
    contents: Mapped[dict[str, Any]] = mapped_column(JsonText, deferred=True)
    conditions: Mapped[dict[str, str]] = mapped_column(JsonText, deferred=True)
    # Where it came from, as labels and texts.
    origin: Mapped[dict[str, str]] = mapped_column(JsonText, deferred=True)

    resource: Mapped[Resource] = relationship(lazy="joined", innerjoin=True)
    group: Mapped[Group | None] = relationship()

    @property
    def name(self) -> str:
        return self.resource.title

    @property
    def path(self) -> Path:
        return settings().instance / self.allocation_path / self.stored_name
