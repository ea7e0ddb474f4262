"""What the views of every feature share."""

import tempfile
from collections.abc import Iterable, Sequence
from typing import TypeVar
from urllib.parse import quote, urlencode

from flask import flash, make_response, redirect, render_template, request, send_file, url_for
from flask_wtf.csrf import generate_csrf, validate_csrf
from werkzeug import Response
from wtforms import ValidationError

from portal.extensions import Model, db
from portal.support.errors import Invalid, NotFound, Refusal
from portal.support.tables.writer import write_csv
from portal.web.forms import STALE_FORM, PageForm

M = TypeVar("M", bound=Model)

MAX_UPLOAD_BYTES = 10 * 1024 * 1024
MAX_FORM_BYTES = 500_000
MAX_REQUEST_BYTES = MAX_UPLOAD_BYTES + MAX_FORM_BYTES


def page(template: str, **context: object) -> Response:
    """A page, with the status of the refusal that it or one of its forms shows."""
    shown = (value for value in context.values() if isinstance(value, PageForm | Refusal))
    status = max((each.status for each in shown), default=200)
    return make_response(render_template(template, **context), status)


def confirmation(form: PageForm, title: str, intro: str, button: str) -> Response:
    """Asks before a step that loses something. The intro says what."""
    return page("form.html", form=form, title=title, intro=intro, button=button, is_dangerous=True)


def done(message: str, endpoint: str, **values: object) -> Response:
    """Commit the request's work, and go to a page that says so."""
    db.session.commit()
    flash(message)
    return redirect(url_for(endpoint, **values))  # type: ignore[arg-type]


def load(model: type[M], row_id: int) -> M:
    row = db.session.get(model, row_id)
    if row is None:
        raise NotFound("This does not exist, or has been deleted.")
    return row


def csrf_token() -> str:
    return str(generate_csrf())


def require_csrf_token(token: str | None) -> None:
    try:
        validate_csrf(token)
    except ValidationError:
        raise Invalid(f"{STALE_FORM} Try again from a fresh page.") from None


def page_number() -> int:
    return min(max(request.args.get("page", 1, type=int), 1), 1_000_000)


def search_text(name: str = "q") -> str:
    return request.args.get(name, "").strip()[:300]


def same_page(**changes: object) -> str:
    """This page's address, with some of its query parameters changed or (by None) removed."""
    query = {name: value for name, value in (request.args.to_dict() | changes).items() if value}
    path = quote(request.script_root + request.path)
    return f"{path}?{urlencode(query)}" if query else path


def csv_download(name: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Response:
    """Goes by way of a file, so that a slow download holds neither memory nor the database."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    # Excel reads UTF-8 only if it has the mark.
    file.write(b"\xef\xbb\xbf")
    write_csv(file, columns, rows)
    file.seek(0)
    return send_file(file, "text/csv", as_attachment=True, download_name=f"{name}.csv")
