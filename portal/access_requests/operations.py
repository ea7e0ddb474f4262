from datetime import datetime, timedelta

from sqlalchemy import select

from portal import audit
from portal.access import operations as access
from portal.access.authority import is_steward, require_decider
from portal.access.grants import Terms
from portal.access.queries import find_grant
from portal.accounts.queries import administrators
from portal.audit import Change, Event
from portal.audit.operations import describe
from portal.extensions import db
from portal.models import AccessRequest, Account, Actor, Resource, Right, require_member
from portal.support.database import exclusive
from portal.support.errors import Conflict, NotAllowed, NotFound
from portal.support.limits import Limit
from portal.support.links import link_to
from portal.support.mail import queue_mail
from portal.support.text import clean_paragraphs

REQUESTS = Limit("access requests", 20, timedelta(days=1), "requests for access")


@exclusive
def ask(actor: Account, resource: Resource, right: Right, reason: str) -> AccessRequest:
    """Asking twice is asking once. Someone whose right has an end can ask to keep it."""
    if not (resource.is_requestable and resource.is_active and right.kind == resource.kind):
        raise NotFound("This does not exist, or takes no requests.")
    reason = clean_paragraphs(reason, "reason", 2000, required=True)
    same = {"account_id": actor.id, "resource_id": resource.id, "right_id": right.id}
    if waiting := db.session.scalar(select(AccessRequest).filter_by(**same)):
        return waiting
    own = find_grant(resource, right, actor.identity)
    if own and own.is_in_force and own.expires_at is None:
        raise Conflict("You hold this right already.", "right")
    REQUESTS.check(actor.id)
    REQUESTS.count(actor.id)
    request = AccessRequest(account=actor, resource=resource, right=right, reason=reason)
    db.session.add(request)
    db.session.flush()
    _record(actor, Event.ACCESS_REQUEST_MADE, request, reason=reason)
    link = link_to("access_requests.answer", request_id=request.id)
    for decider in _deciders(resource):
        subject = f"{actor.username} asks for access to {resource.title}"
        queue_mail(decider.email, subject, "access_requested", request=request, link=link)
    return request


def _deciders(resource: Resource) -> list[Account]:
    owner = resource.owner
    return [owner] if owner and owner.is_active and not owner.is_public else [*administrators()]


@exclusive
def approve(actor: Actor, request: AccessRequest, until: datetime | None, message: str) -> None:
    """It shortens no right, and an owner lifts no suspension with it."""
    holder = request.account.identity
    if held := find_grant(request.resource, request.right, holder):
        if held.is_suspended and not is_steward(actor, request.resource.kind):
            raise Conflict("An administrator has suspended this right, and must answer this.")
        if held.is_in_force and until:
            until = max(until, held.expires_at) if held.expires_at else None
    _answer(actor, request, Event.ACCESS_REQUEST_APPROVED, message, until)
    access.put_grant(actor, request.resource, request.right, holder, Terms(until))
    db.session.delete(request)


@exclusive
def refuse(actor: Actor, request: AccessRequest, message: str) -> None:
    _answer(actor, request, Event.ACCESS_REQUEST_REFUSED, message)
    db.session.delete(request)


def _answer(
    actor: Actor, request: AccessRequest, event: Event, message: str, until: datetime | None = None
) -> None:
    require_decider(actor, request.resource)
    require_member(actor)
    message = clean_paragraphs(message, "message", 2000)
    _record(actor, event, request, message=message)
    verdict = "approved" if event is Event.ACCESS_REQUEST_APPROVED else "refused"
    queue_mail(
        request.account.email,
        f"Your request for {request.resource.title} is {verdict}",
        "access_answered",
        request=request,
        verdict=verdict,
        until=until,
        message=message,
        link=link_to("review.mine"),
    )


@exclusive
def withdraw(actor: Account, request: AccessRequest) -> None:
    if request.account_id != actor.id:
        raise NotAllowed("Only the person who asked can withdraw a request.")
    _record(actor, Event.ACCESS_REQUEST_WITHDRAWN, request)
    db.session.delete(request)


def _record(actor: Actor, event: Event, request: AccessRequest, **more: str) -> None:
    facts = {"right": request.right.key, "user": request.account.username, **more}
    audit.record_all(
        actor, event, [Change(describe(request.resource), request.account_id, after=facts)]
    )
