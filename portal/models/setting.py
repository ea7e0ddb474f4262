from sqlalchemy.orm import Mapped, mapped_column

from portal.extensions import Model
from portal.support.columns import ExactText


class StoredSetting(Model):
    """A setting that an administrator changed on a page, written as in the environment."""

    __tablename__ = "settings"

    name: Mapped[str] = mapped_column(ExactText(60), primary_key=True)
    value: Mapped[str] = mapped_column(ExactText(255))
