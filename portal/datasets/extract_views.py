"""One page extracts from a data set, a study or a file."""

from flask import Blueprint, request
from werkzeug import Response

from portal.datasets import extracts, queries
from portal.datasets.extracts import Source
from portal.datasets.forms import ExtractForm
from portal.datasets.peers import fetching
from portal.expression.conditions import names_of
from portal.extensions import db
from portal.files.queries import file_of
from portal.models import DatasetVersion
from portal.studies.queries import study_of
from portal.support.text import listed
from portal.web.gates import MEMBERS, SIGNED_IN, allow
from portal.web.pages import done, page
from portal.web.visitor import me

blueprint = Blueprint("extracts", __name__)


@blueprint.route("/datasets/<id:version_id>/extract", methods=["GET", "POST"])
@allow(SIGNED_IN)
def of_dataset(version_id: int) -> Response:
    version = queries.version_for(me(), version_id)
    source = extracts.of_version(me(), version)
    return extract_page(source, None if fetching.is_at_hand(version) else version)


@blueprint.route("/studies/<id:study_id>/extract", methods=["GET", "POST"])
@allow(MEMBERS)
def of_study(study_id: int) -> Response:
    return extract_page(extracts.of_study(me(), study_of(me(), study_id)))


@blueprint.route("/files/<id:file_id>/extract", methods=["GET", "POST"])
@allow(SIGNED_IN)
def of_file(file_id: int) -> Response:
    return extract_page(extracts.of_file(me(), file_of(me(), file_id)))


def extract_page(source: Source, to_fetch: DatasetVersion | None = None) -> Response:
    """For a peer's table that is not here yet, the form comes back with the progress."""
    form, is_waiting = ExtractForm(name=extracts.free_name(me(), source)), False
    conditions, samples = request.form.getlist("condition"), request.form.getlist("sample")
    if form.submitted():
        with form.refusals():
            chosen = extracts.chosen_samples(source, conditions, samples)
            if to_fetch is None:
                return _extract(source, form, chosen)
            fetching.ask_for(to_fetch)
            db.session.commit()
            is_waiting = True
    if request.method != "POST":
        conditions = names_of(source.conditions)
        samples = [name for name, condition in source.conditions.items() if not condition]
    return page(
        "datasets/extract.html",
        form=form,
        source=source,
        progress=to_fetch and fetching.progress_of(to_fetch),
        is_waiting=is_waiting,
        conditions=set(conditions),
        samples=set(samples),
    )


def _extract(source: Source, form: ExtractForm, samples: list[str]) -> Response:
    file, not_found = extracts.extract(me(), source, form.name.text, samples, form.ids.text)
    lacking = f" These ids are not in the table: {listed(not_found)}." if not_found else ""
    return done(f"The extract is in your files.{lacking}", "files.show", file_id=file.id)
