from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.extensions import Model
from portal.models.grant import Resource
from portal.support.columns import ExactText


class Sample(Model):
    """One BAM file. Its resource has the name, as its key, and the active flag."""

    __tablename__ = "samples"

    id: Mapped[int] = mapped_column(
        ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    # Relative to BAM_PATH.
    filename: Mapped[str] = mapped_column(ExactText(1000))
    project: Mapped[str] = mapped_column(ExactText(255))
    hash: Mapped[str] = mapped_column(ExactText(255))
    description: Mapped[str] = mapped_column(ExactText(1000))
    # As of the last scan or edit. Serving looks at the disk itself.
    is_on_disk: Mapped[bool]

    resource: Mapped[Resource] = relationship(lazy="joined", innerjoin=True)

    @property
    def name(self) -> str:
        return self.resource.key


class SampleOpening(Model):
    """Lets an application's admin users attribute and delete a sample."""

    __tablename__ = "sample_openings"

    sample_id: Mapped[int] = mapped_column(
        ForeignKey("samples.id", ondelete="CASCADE"), primary_key=True
    )
    application_id: Mapped[int] = mapped_column(
        ForeignKey("applications.id", ondelete="CASCADE"), primary_key=True, index=True
    )
