"""Who would lose what, and who would keep it by another path, if something were removed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Subquery, case, func, select, true

from portal.access import reach
from portal.access.decision import paths
from portal.extensions import db
from portal.models import Account, Actor, Grant, Group, Principal, Resource, Right

LISTED = 50


@dataclass(frozen=True)
class Effect:
    user: Principal
    resource: Resource
    right: Right
    # The groups that it is kept through, with None for the user's own grant.
    kept_through: list[str | None]


@dataclass(frozen=True)
class Effects:
    people: int
    rights: int
    # The first few.
    listed: list[Effect]


@dataclass(frozen=True)
class Forecast:
    lost: Effects
    kept: Effects
    # More people may be in these.
    groups_not_listed: Sequence[Principal]


def without_grants(viewer: Actor, grant_ids: Collection[int]) -> Forecast:
    return _forecast(viewer, Grant.id.in_(grant_ids), None)


def without_membership(viewer: Actor, group: Group, account: Account) -> Forecast:
    return _forecast(viewer, Grant.principal_id == group.id, account)


def without_group(viewer: Actor, group: Group) -> Forecast:
    return _forecast(viewer, Grant.principal_id == group.id, None)


def without_groups_of(viewer: Actor, account: Account, group_ids: Collection[int]) -> Forecast:
    """For the others, when the groups go with the account. What it owns goes whole."""
    its_own = select(Resource.id).where(Resource.owner_id == account.id).correlate(None)
    cut = Grant.principal_id.in_(group_ids) & Grant.resource_id.not_in(its_own)
    return _forecast(viewer, cut, None, leaving=account)


def without_resource(viewer: Actor, resource: Resource) -> Forecast:
    return _forecast(viewer, Grant.resource_id == resource.id, None)


def _forecast(
    viewer: Actor,
    cut: ColumnElement[bool],
    only_for: Account | None,
    leaving: Account | None = None,
) -> Forecast:
    """The paths through the grants that are `cut` go, for everybody or `only_for` one."""
    resources = select(Grant.resource_id).where(cut).correlate(None)
    found = paths(
        Grant.resource_id.in_(resources),
        users=lambda each: each == only_for.id if only_for else each.is_not(None),
    )
    is_cut = found.c.grant_id.in_(select(Grant.id).where(cut))
    held = (found.c.user_id, found.c.resource_id, found.c.right_id)
    touched = (
        select(*held, func.count(case((~is_cut, 1))).label("other_paths"))
        .where(found.c.user_id != leaving.id if leaving else true())
        .group_by(*held)
        .having(func.count(case((is_cut, 1))) > 0)
        .subquery()
    )
    return Forecast(
        _effects(viewer, touched, touched.c.other_paths == 0, cut),
        _effects(viewer, touched, touched.c.other_paths > 0, cut),
        () if only_for else reach.groups_not_listed(cut),
    )


def _effects(
    viewer: Actor, touched: Subquery, which: ColumnElement[bool], cut: ColumnElement[bool]
) -> Effects:
    totals = select(func.count(touched.c.user_id.distinct()), func.count()).where(which)
    people, rights = db.session.execute(totals).one()
    first = db.session.execute(
        select(Principal, Resource, Right)
        .select_from(touched)
        .join(Principal, Principal.id == touched.c.user_id)
        .join(Resource, Resource.id == touched.c.resource_id)
        .join(Right, Right.id == touched.c.right_id)
        .where(which, reach.seen_by(viewer, Principal.id))
        .options(*reach.WITH_NAMES)
        .order_by(Principal.key, Resource.id, Right.id)
        .limit(LISTED)
    ).all()
    user_ids, resource_ids = {row[0].id for row in first}, {row[1].id for row in first}
    others = reach.ways_in(
        paths(~cut, Grant.resource_id.in_(resource_ids), users=lambda each: each.in_(user_ids))
    )
    listed = [
        Effect(user, thing, right, [w.group for w in others[user.id, thing.id] if w.right is right])
        for user, thing, right in first
    ]
    return Effects(people, rights, listed)
