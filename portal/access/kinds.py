"""Other services' own kinds, and the resources of those kinds."""

import re
from collections.abc import Sequence

from sqlalchemy import delete, select

from portal import audit
from portal.access import operations
from portal.audit import Change, Event
from portal.audit.operations import describe
from portal.extensions import db
from portal.models import Actor, Kind, Resource, Right, require_administrator
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid
from portal.support.text import clean_exact, clean_line, fold, shown

MAX_RIGHTS = 30


def require_custom(kind: Kind) -> None:
    if not kind.is_custom:
        raise Conflict(f"The portal looks after its {kind.key}s itself.", "kind")


@exclusive
def add_kind(actor: Actor, key: str, rights: Sequence[str]) -> Kind:
    """A kind that is there already gets the rights that it lacks."""
    require_administrator(actor)
    if not re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", key := fold(key)):
        rule = "Use up to 40 letters, digits, _ and -, beginning with a letter."
        raise Invalid(f"{shown(key)} cannot be a kind. {rule}", "kind")
    kind = db.session.get(Kind, key)
    if kind is None:
        kind = Kind(key=key, is_custom=True)
        db.session.add(kind)
        audit.record(actor, Event.KIND_ADDED, f"kind {key}")
    require_custom(kind)
    had = [right.key for right in kind.rights]
    wanted = dict.fromkeys([*had, *map(_clean_right, rights)])
    if not 0 < len(wanted) <= MAX_RIGHTS:
        raise Invalid(f"A kind has from 1 to {MAX_RIGHTS} rights.", "rights")
    for each in [*wanted][len(had) :]:
        name = each.replace("_", " ")
        db.session.add(Right(kind=key, key=each, name=name[0].upper() + name[1:], description=""))
        audit.record(actor, Event.RIGHT_ADDED, f"right {key} {each}")
    db.session.expire(kind)
    return kind


def _clean_right(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.:-]{0,79}", text := text.strip()):
        rule = "Use up to 80 letters, digits, _ . : and -, beginning with a letter."
        raise Invalid(f"{shown(text)} cannot be a right. {rule}", "rights")
    return text


@exclusive
def delete_kind(actor: Actor, kind: Kind) -> None:
    require_administrator(actor)
    require_custom(kind)
    if db.session.scalar(select(Resource.id).where(Resource.kind == kind.key).limit(1)):
        raise Conflict(f"There are resources of the kind {kind.key}. Delete them first.")
    audit.record(actor, Event.KIND_DELETED, f"kind {kind.key}")
    db.session.execute(delete(Kind).where(Kind.key == kind.key))


def draft_resource(kind: Kind, key: str, title: str) -> Resource:
    require_custom(kind)
    key = clean_exact(key, "key", 255)
    return Resource(kind=kind.key, key=key, title=clean_line(title, "title", 255) or key)


def insert_resources(actor: Actor, drafts: Sequence[Resource]) -> None:
    """The caller has the turn, and has checked who may."""
    db.session.add_all(drafts)
    changes = (Change(describe(each), after={"title": each.title}) for each in drafts)
    audit.record_all(actor, Event.RESOURCE_CREATED, changes)


@exclusive
def add_resource(actor: Actor, kind: Kind, key: str, title: str) -> Resource:
    require_administrator(actor)
    draft = draft_resource(kind, key, title)
    same = select(Resource.id).where(Resource.kind == kind.key, Resource.key == draft.key)
    if db.session.scalar(same):
        raise Conflict(f"There is a {kind.key} with this key already.", "key")
    insert_resources(actor, [draft])
    return draft


@exclusive
def set_title(actor: Actor, resource: Resource, title: str) -> bool:
    require_administrator(actor)
    draft = draft_resource(db.session.get_one(Kind, resource.kind), resource.key, title)
    before, resource.title = {"title": resource.title}, draft.title
    return audit.record_edit(actor, Event.RESOURCE_EDITED, resource, before, {"title": draft.title})


@exclusive
def delete_resource(actor: Actor, resource: Resource) -> None:
    require_custom(db.session.get_one(Kind, resource.kind))
    operations.delete_resource(actor, resource)
