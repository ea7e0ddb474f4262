"""Who can really reach a resource, and what a user can really reach."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Select, SQLColumnExpression, Subquery, select, true
from sqlalchemy.orm import joinedload

from portal.access.decision import holds_any, paths
from portal.extensions import db
from portal.models import (
    Account,
    AccountType,
    Actor,
    Grant,
    Group,
    Membership,
    Principal,
    Resource,
    Right,
)
from portal.support.times import now

WITH_NAMES = [joinedload(each) for each in (Principal.account, Principal.group, Principal.person)]


@dataclass(frozen=True)
class Way:
    """One of the paths to a right that someone holds."""

    right: Right
    # None for the user's own grant.
    group: str | None
    # The grant's end or the membership's, whichever comes first.
    until: datetime | None


def seen_by(viewer: Actor, user_id: SQLColumnExpression[int]) -> ColumnElement[bool]:
    """A public account is not told who the members are."""
    public = select(Account.id).where(Account.type == AccountType.PUBLIC).correlate(None)
    return user_id.in_(public) if viewer.is_public else true()


def users_reaching(resource: Resource, right: Right | None = None) -> Select[Principal]:
    which = [Grant.resource_id == resource.id, *([Grant.right_id == right.id] if right else [])]
    return select(Principal).where(holds_any(*which)).options(*WITH_NAMES)


def resources_reached(user_id: int) -> Select[Resource]:
    found = paths(users=lambda each: each == user_id)
    return select(Resource).where(Resource.id.in_(select(found.c.resource_id)))


def ways(
    user_ids: Collection[int], resource_ids: Collection[int]
) -> defaultdict[tuple[int, int], list[Way]]:
    """By user and resource."""
    return ways_in(paths(Grant.resource_id.in_(resource_ids), users=lambda u: u.in_(user_ids)))


def ways_in(found: Subquery) -> defaultdict[tuple[int, int], list[Way]]:
    its_place = (Membership.group_id == found.c.holder_id) & (
        Membership.account_id == found.c.user_id
    )
    query = (
        select(found.c.user_id, Grant, Membership.expires_at)
        .select_from(found)
        .join(Grant, Grant.id == found.c.grant_id)
        .outerjoin(Membership, its_place)
        .options(joinedload(Grant.right), joinedload(Grant.principal).joinedload(Principal.group))
        .order_by(Grant.right_id, Grant.id)
    )
    by_pair = defaultdict(list)
    for user_id, grant, leaves_at in db.session.execute(query):
        until = min(filter(None, (grant.expires_at, leaves_at)), default=None)
        group = grant.principal.group
        by_pair[user_id, grant.resource_id].append(
            Way(grant.right, group.full_name if group else None, until)
        )
    return by_pair


def groups_not_listed(*about_grants: ColumnElement[bool]) -> Sequence[Principal]:
    """The holders whose people the portal does not know."""
    holders = select(Grant.principal_id).where(Grant.in_force(now()), *about_grants)
    query = (
        select(Principal)
        .outerjoin(Group, Group.id == Principal.id)
        .where(Principal.id.in_(holders), Principal.is_group())
        .where(Group.id.is_(None))
        .options(*WITH_NAMES)
        .order_by(Principal.key)
    )
    return db.session.scalars(query.limit(100)).all()
