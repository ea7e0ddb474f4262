from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.extensions import Model
from portal.models.grant import Resource
from portal.support.columns import Document, ExactText
from portal.support.links import link_to


class Form(Model):
    """An ODK form. Its resource has the form id, as its key, and the title."""

    __tablename__ = "forms"

    id: Mapped[int] = mapped_column(
        ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    # None when the portal serves the XForm itself.
    url: Mapped[str | None] = mapped_column(ExactText(1000))
    version: Mapped[str] = mapped_column(ExactText(255), default="")
    md5: Mapped[str] = mapped_column(ExactText(32), default="")
    description: Mapped[str] = mapped_column(ExactText(1000), default="")
    xml: Mapped[bytes | None] = mapped_column(Document, deferred=True)

    resource: Mapped[Resource] = relationship(lazy="joined", innerjoin=True)

    @property
    def is_uploaded(self) -> bool:
        return self.url is None

    @property
    def download_url(self) -> str:
        return self.url or link_to("odk_service.form_xml", formId=self.resource.key)


class ExchangedRow(Model):
    """A row that was read from, or written to, an ODK rights database. It outlasts its subject."""

    __tablename__ = "odk_exchanged_rows"

    fingerprint: Mapped[str] = mapped_column(ExactText(64), primary_key=True)
