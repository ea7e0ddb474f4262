"""What this installation has published itself, for any peer to read."""

from flask import Blueprint
from sqlalchemy import Select
from werkzeug import Response

from portal.access.decision import Subject, reachable
from portal.config import settings
from portal.datasets import queries
from portal.datasets.peers import catalogue
from portal.extensions import db
from portal.models import DatasetVersion, Resource
from portal.models.identity import EVERYONE
from portal.support.errors import NotFound
from portal.web.downloads import as_attachment, send_bytes
from portal.web.gates import allow
from portal.web.services import ANY_CLIENT, json_reply

blueprint = Blueprint("catalogue", __name__, url_prefix=catalogue.PATH)


def _shared() -> Select[DatasetVersion]:
    """Only what `everyone` can read."""
    if not settings().share_datasets:
        raise NotFound("This installation shares no data sets.")
    is_open = Resource.id.in_(reachable(Subject("", [EVERYONE.key]), queries.KIND, [queries.READ]))
    return queries.versions().where(DatasetVersion.allocation_path.is_not(None), is_open)


@blueprint.get("")
@allow(ANY_CLIENT)
def listing() -> Response:
    versions = db.session.scalars(_shared().order_by(Resource.key, DatasetVersion.number))
    return json_reply(
        {"format": catalogue.FORMAT, "datasets": [*map(catalogue.entry_for, versions)]}
    )


@blueprint.get("/tables/<sha256>")
@allow(ANY_CLIENT)
def table(sha256: str) -> Response:
    version = db.session.scalar(_shared().where(DatasetVersion.sha256 == sha256).limit(1))
    if version is None or not version.path.is_file():
        raise NotFound("No table on offer has this hash.")
    return as_attachment(send_bytes(version.path.open("rb")), sha256)
