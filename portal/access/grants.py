"""Writes grant rows and their audit entries. Callers have checked who may."""

import uuid
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, select

from portal import audit
from portal.audit import Change, Event
from portal.config import settings
from portal.extensions import db
from portal.models import Actor, Grant, Identity, Principal, Resource, Right
from portal.support.prepared import insert_rows
from portal.support.times import iso, now


class Terms(NamedTuple):
    expires_at: datetime | None = None
    is_suspended: bool = False


class NewGrant(NamedTuple):
    resource_id: int
    principal_id: int
    right_id: int
    terms: Terms
    # For the audit log.
    resource: str
    holder: str
    right: str
    # Only for a grant that comes with one.
    public_id: str = ""


def facts(right: str, holder: str, terms: Terms) -> dict[str, object]:
    described: dict[str, object] = {"right": right, "holder": holder}
    if terms.expires_at:
        described["expires"] = iso(terms.expires_at)
    if terms.is_suspended:
        described["suspended"] = True
    return described


def insert_grants(actor: Actor, grants: Sequence[NewGrant]) -> None:
    rows = (
        {
            "public_id": new.public_id or f"uuid:{uuid.uuid4()}",
            "resource_id": new.resource_id,
            "principal_id": new.principal_id,
            "right_id": new.right_id,
            "expires_at": new.terms.expires_at,
            "is_suspended": new.terms.is_suspended,
        }
        for new in grants
    )
    insert_rows(
        Grant, rows, {"granted_at": now(), "grantor_id": actor.id, "grantor": actor.username}
    )
    changes = (
        Change(new.resource, new.principal_id, after=facts(new.right, new.holder, new.terms))
        for new in grants
    )
    audit.record_all(actor, Event.GRANTED, changes)


def record_revocations(actor: Actor, doomed: ColumnElement[bool]) -> None:
    """Log the grants that are about to be deleted."""
    rows = db.session.execute(
        select(
            Resource.kind + " " + Resource.key,
            Right.key,
            Principal.id,
            Principal.key,
            Principal.name,
            Grant.expires_at,
            Grant.is_suspended,
        )
        .select_from(Grant)
        .join(Resource)
        .join(Right, Right.id == Grant.right_id)
        .join(Principal)
        .where(doomed)
    ).all()
    config = settings()
    changes = (
        Change(
            resource,
            principal_id,
            before=facts(right, Identity.stored(key, name).written(config), Terms(end, suspended)),
        )
        for resource, right, principal_id, key, name, end, suspended in rows
    )
    audit.record_all(actor, Event.REVOKED, changes)
