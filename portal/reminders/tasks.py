from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import cache

from sqlalchemy import ColumnElement, or_, select
from sqlalchemy.orm import joinedload

from portal.access.queries import grants_in_full
from portal.accounts.queries import administrators
from portal.extensions import db
from portal.models import Account, Grant, Membership
from portal.support.database import exclusive
from portal.support.links import link_to
from portal.support.mail import queue_mail
from portal.support.times import now, readable

NOTICE = timedelta(days=7)
# For each run, so that a large import's common end holds no other change up.
MOST_AT_ONCE = 2000


def _is_due(model: type[Grant] | type[Membership]) -> ColumnElement[bool]:
    """A new end gets a new reminder."""
    is_news = or_(model.reminded_of.is_(None), model.reminded_of != model.expires_at)
    return (model.expires_at > now()) & (model.expires_at <= now() + NOTICE) & is_news


def send_reminders() -> None:
    """One mail to each person, however much of theirs ends."""
    grants = select(Grant.id).where(_is_due(Grant), ~Grant.is_suspended).exists()
    memberships = select(Membership.group_id).where(_is_due(Membership)).exists()
    while db.session.scalar(select(grants | memberships)):
        _remind_of_some()
        db.session.commit()


@exclusive
def _remind_of_some() -> None:
    # By person: what they hold, and what they gave.
    held: defaultdict[Account, list[str]] = defaultdict(list)
    given: defaultdict[Account, list[str]] = defaultdict(list)
    grantors = cache(_grantors)
    for ending, holder, what, people in _endings():
        ending.reminded_of = ending.expires_at
        when = readable(ending.expires_at or now())
        for person in people:
            held[person].append(f"{what}, on {when}")
        for person in grantors(ending.grantor_id):
            if person not in people:
                given[person].append(f"{holder}: {what}, on {when}")
    for person in dict.fromkeys([*held, *given]):
        # An application gives its users' addresses, and nobody has confirmed them.
        if person.is_active and person.is_for_people:
            context = {"held": held[person], "given": given[person], "link": link_to("review.mine")}
            queue_mail(person.email, "Access ends soon", "access_ends", **context)


def _endings() -> Iterator[tuple[Grant | Membership, str, str, Sequence[Account]]]:
    """Each with its holder's name, its description, and the people who hold it."""
    people_in = cache(_people_in)
    grants = grants_in_full().where(_is_due(Grant), ~Grant.is_suspended)
    for grant in db.session.scalars(grants.order_by(Grant.principal_id).limit(MOST_AT_ONCE)).all():
        holder = grant.principal
        what = f"{grant.right.name} on the {grant.resource.kind} {grant.resource.title}"
        people = [holder.account] if holder.account else people_in(holder.id)
        yield grant, holder.label, what, people
    places = select(Membership).where(_is_due(Membership)).order_by(Membership.account_id)
    places = places.options(joinedload(Membership.group), joinedload(Membership.account))
    for place in db.session.scalars(places.limit(MOST_AT_ONCE)).all():
        what = f"Membership of the group {place.group.name}"
        yield place, place.account.username, what, [place.account]


def _people_in(group_id: int) -> Sequence[Account]:
    """Nobody, for `everyone`."""
    inside = (Membership.group_id == group_id, Membership.in_force(now()))
    return db.session.scalars(select(Account).join(Membership).where(*inside)).all()


def _grantors(account_id: int | None) -> Sequence[Account]:
    """Administrators stand in for a command, a token, and someone who has left."""
    account = db.session.get(Account, account_id) if account_id else None
    return [account] if account and account.is_active else administrators()
