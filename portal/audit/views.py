from datetime import datetime, timedelta

from flask import Blueprint
from werkzeug import Response

from portal.audit import queries
from portal.audit.events import Event
from portal.support.paging import paginate
from portal.support.times import parse_instant
from portal.web.gates import ADMINISTRATORS, SIGNED_IN, allow
from portal.web.pages import csv_download, page, page_number, search_text
from portal.web.visitor import me

blueprint = Blueprint("audit", __name__)
EVENT_LABELS = {event.value: event.label for event in Event}


@blueprint.get("/admin/audit")
@allow(ADMINISTRATORS)
def log() -> Response:
    entries = paginate(queries.entries(_filter()), page_number())
    return page("audit/log.html", entries=entries, events=EVENT_LABELS)


@blueprint.get("/admin/audit.csv")
@allow(ADMINISTRATORS)
def export() -> Response:
    return csv_download("audit", queries.COLUMNS, queries.export_rows(_filter()))


@blueprint.get("/account/activity")
@allow(SIGNED_IN)
def activity() -> Response:
    entries = paginate(queries.entries_of(me()), page_number())
    return page("audit/activity.html", entries=entries, events=EVENT_LABELS)


def _filter() -> queries.Filter:
    last_day = _day("to")
    return queries.Filter(
        actor=search_text("who"),
        about=search_text("about"),
        event=search_text("event"),
        since=_day("from"),
        until=last_day + timedelta(days=1) if last_day and last_day.year < 9999 else None,
    )


def _day(name: str) -> datetime | None:
    return parse_instant(text, name) if (text := search_text(name)) else None
