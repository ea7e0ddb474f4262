from __future__ import annotations

from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, or_
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.config import settings
from portal.extensions import Model
from portal.models.identity import Identity, Namespace
from portal.support.columns import NEVER_REUSE_IDS, ExactText

if TYPE_CHECKING:
    from portal.models.account import Account
    from portal.models.directory import DirectoryPerson
    from portal.models.group import Group

MAX_KEY_LENGTH = 700


class Principal(Model):
    """Whatever can hold a grant. An account or group has the id of its principal.

    A principal with neither stands for an id that the portal does not hold.
    """

    __tablename__ = "principals"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(ExactText(MAX_KEY_LENGTH), unique=True)
    name: Mapped[str] = mapped_column(ExactText(MAX_KEY_LENGTH))

    account: Mapped[Account | None] = relationship(viewonly=True)
    group: Mapped[Group | None] = relationship(viewonly=True)
    person: Mapped[DirectoryPerson | None] = relationship(viewonly=True)

    @classmethod
    def is_group(cls) -> ColumnElement[bool]:
        groups = (Namespace.GROUP, Namespace.OUTSIDE_GROUP)
        return or_(*(cls.key.startswith(f"{each}:") for each in groups))

    @property
    def identity(self) -> Identity:
        return Identity.stored(self.key, self.name)

    @property
    def written_id(self) -> str:
        return self.identity.written(settings())

    @property
    def label(self) -> str:
        """What commands and tables call it."""
        if self.account:
            return self.account.username
        if self.group:
            return self.group.full_name
        return self.person.username if self.person else self.written_id
