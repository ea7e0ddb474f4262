"""Writes entries, in the transaction of the change that they describe."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flask import has_request_context, request

from portal.audit.events import Event
from portal.models import Account, Actor, Application, AuditEntry, Group, Resource
from portal.support.prepared import insert_rows
from portal.support.times import now

Facts = Mapping[str, object]
Subject = Account | Application | Group | Resource | str

_to_json = json.JSONEncoder(ensure_ascii=False, default=str).encode


class Change(NamedTuple):
    subject: str
    principal_id: int | None = None
    before: Facts | None = None
    after: Facts | None = None


def record(
    actor: Actor | None,
    event: Event,
    subject: Subject,
    before: Facts | None = None,
    after: Facts | None = None,
) -> None:
    """With no actor, it was done by someone who is not signed in."""
    principal_id = subject.id if isinstance(subject, Account | Group) else None
    record_all(actor, event, [Change(describe(subject), principal_id, before, after)])


def record_edit(actor: Actor, event: Event, subject: Subject, before: Facts, after: Facts) -> bool:
    """Record the facts that differ, and say whether any did."""
    changed = [name for name in after if before.get(name) != after[name]]
    if changed:
        was, is_now = ({name: facts.get(name) for name in changed} for facts in (before, after))
        record(actor, event, subject, was, is_now)
    return bool(changed)


def record_all(actor: Actor | None, event: Event, changes: Iterable[Change]) -> None:
    shared = {
        "at": now(),
        "actor_id": actor.id if actor else None,
        "actor": actor.username if actor else "(not signed in)",
        "address": (request.remote_addr or "") if has_request_context() else "",
        "event": event.value,
    }
    rows = (
        {
            "subject": change.subject,
            "principal_id": change.principal_id,
            "before_json": _to_json(change.before) if change.before else "",
            "after_json": _to_json(change.after) if change.after else "",
        }
        for change in changes
    )
    insert_rows(AuditEntry, rows, shared)


def describe(subject: Subject) -> str:
    if isinstance(subject, Account):
        return f"account {subject.username}"
    if isinstance(subject, Application):
        return f"application {subject.name}"
    if isinstance(subject, Group):
        return f"group {subject.full_name}"
    if isinstance(subject, Resource):
        return f"{subject.kind} {subject.key}"
    return subject
