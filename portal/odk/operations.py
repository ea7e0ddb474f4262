"""Adding and editing forms."""

import re
from dataclasses import dataclass

from portal import audit
from portal.accounts.digests import md5_hex
from portal.audit import Change, Event
from portal.audit.operations import describe
from portal.extensions import db
from portal.models import Actor, Form, Resource, require_administrator
from portal.odk import queries
from portal.odk.xform import read_xform
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid
from portal.support.text import clean_exact, clean_line, clean_url, shown


@dataclass(frozen=True)
class Details:
    """Of an uploaded form, only the title and description can be edited."""

    title: str
    url: str = ""
    version: str = ""
    md5: str = ""
    description: str = ""


def clean_form_id(text: str, field: str = "form_id") -> str:
    return clean_exact(text, field, 255, label="form id")


@exclusive
def add_form(actor: Actor, form_id: str, details: Details) -> Form:
    """A form that another server hands out."""
    require_administrator(actor)
    form_id = clean_form_id(form_id)
    if queries.find_form(form_id):
        raise Conflict(f"There is a form with the id {shown(form_id)} already.", "form_id")
    return insert_forms(actor, [draft_form(form_id, details)])[0]


def draft_form(form_id: str, details: Details) -> Form:
    form = Form(resource=Resource(kind=queries.KIND, key=form_id))
    _describe(form, details)
    _locate(form, details)
    return form


@exclusive
def upload_form(actor: Actor, xml: bytes) -> tuple[Form, bool]:
    """Add a form, or replace the XML of the one with its id. Says whether it is new."""
    require_administrator(actor)
    xform = read_xform(xml)
    form_id = clean_form_id(xform.form_id, "file")
    existing = queries.find_form(form_id)
    before = _facts(existing) if existing else {}
    form = existing or Form(resource=Resource(kind=queries.KIND, key=form_id), description="")
    form.resource.title = clean_line(xform.title, "file", 255, label="title")
    form.version = clean_line(xform.version, "file", 255, label="version")
    form.xml, form.md5, form.url = xml, md5_hex(xml), None
    if existing:
        audit.record_edit(actor, Event.RESOURCE_EDITED, form.resource, before, _facts(form))
        return form, False
    return insert_forms(actor, [form])[0], True


@exclusive
def edit_form(actor: Actor, form: Form, details: Details) -> bool:
    require_administrator(actor)
    before = _facts(form)
    _describe(form, details)
    if not form.is_uploaded:
        _locate(form, details)
    return audit.record_edit(actor, Event.RESOURCE_EDITED, form.resource, before, _facts(form))


def insert_forms(actor: Actor, forms: list[Form]) -> list[Form]:
    """Store drafts whose ids are free. The caller has the turn, and has checked who may."""
    db.session.add_all(forms)
    changes = (Change(describe(form.resource), after=_facts(form)) for form in forms)
    audit.record_all(actor, Event.RESOURCE_CREATED, changes)
    return forms


def _describe(form: Form, details: Details) -> None:
    form.resource.title = clean_line(details.title, "title", 255, required=True)
    form.description = clean_line(details.description, "description", 1000)


def _locate(form: Form, details: Details) -> None:
    form.url = clean_url(details.url, "url", 1000)
    form.version = clean_line(details.version, "version", 255)
    md5 = details.md5.strip().lower().removeprefix("md5:")
    if md5 and not re.fullmatch(r"[0-9a-f]{32}", md5):
        raise Invalid("An MD5 hash has 32 characters, each 0 to 9 or a to f.", "md5")
    form.md5 = md5


def _facts(form: Form) -> dict[str, object]:
    return {
        "title": form.resource.title,
        "url": form.url,
        "version": form.version,
        "md5": form.md5,
        "description": form.description,
    }
