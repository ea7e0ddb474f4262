"""Why a user holds a right, or does not."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import select

from portal.access import principals
from portal.access.decision import Subject, is_allowed
from portal.extensions import db
from portal.models import DirectoryPlace, Grant, Identity, Membership, Principal, Resource, Right
from portal.models.identity import EVERYONE
from portal.support.times import readable


class Reason(StrEnum):
    """The API gives the values, so they never change."""

    NO_GRANT = "no_grant"
    EXPIRED = "expired"
    SUSPENDED = "suspended"
    MEMBERSHIP_ENDED = "membership_ended"
    ACCOUNT_DISABLED = "account_disabled"
    ACCOUNT_NOT_ACTIVATED = "account_not_activated"
    APPLICATION_INACTIVE = "application_inactive"
    RESOURCE_INACTIVE = "resource_inactive"

    @property
    def sentence(self) -> str:
        return _SENTENCES[self]


_SENTENCES = {
    Reason.NO_GRANT: "There is no grant, to this user or to a group of theirs.",
    Reason.EXPIRED: "The grant has expired.",
    Reason.SUSPENDED: "The grant is suspended.",
    Reason.MEMBERSHIP_ENDED: "The membership has ended.",
    Reason.ACCOUNT_DISABLED: "The account is disabled.",
    Reason.ACCOUNT_NOT_ACTIVATED: "The account has only a temporary password.",
    Reason.APPLICATION_INACTIVE: "The account's application is switched off.",
    Reason.RESOURCE_INACTIVE: "It is switched off.",
}


@dataclass(frozen=True)
class Path:
    grant: Grant
    # None for the user's own grant, for one to everyone, and for someone with no account.
    membership: Membership | None
    # All that keeps this path from giving the right.
    obstacles: list[Reason]

    @property
    def group(self) -> str | None:
        return self.grant.principal.group.full_name if self.grant.principal.group else None

    @property
    def came_too_late(self) -> bool:
        """Whether the group got the right only after the user's membership had ended."""
        left_at = self.membership.expires_at if self.membership else None
        return left_at is not None and left_at <= self.grant.granted_at

    def __str__(self) -> str:
        grant, place = self.grant, self.membership
        words = f"Through the group {self.group}" if self.group else "Directly"
        if place and place.expires_at:
            words += f" (a member until {readable(place.expires_at)})"
        words += f": {grant.public_id}, by {grant.grantor} on {readable(grant.granted_at)}, "
        words += f"until {readable(grant.expires_at)}." if grant.expires_at else "with no end."
        return " ".join([words, *(each.sentence for each in self.obstacles)])


@dataclass(frozen=True)
class Explanation:
    is_allowed: bool
    # Those that give the right come first.
    paths: list[Path]
    # Empty if it is allowed.
    reasons: list[Reason]


def explain(user: Identity, right: Right, resource: Resource) -> Explanation:
    """The answer is the decision's own. The rest only puts it into words."""
    allowed = is_allowed(Subject(user.key), right.key, resource.kind, resource.key)
    principal = principals.find_principal(user)
    general = list(_general_obstacles(principal, resource))
    found = [
        Path(grant, place, [*general, *_own_obstacles(grant, place)])
        for grant, place in (_candidates(principal, right, resource) if principal else ())
    ]
    reasons = [each for path in found for each in path.obstacles] or [*general, Reason.NO_GRANT]
    return Explanation(
        allowed,
        sorted(found, key=lambda path: bool(path.obstacles)),
        [] if allowed else list(dict.fromkeys(reasons)),
    )


def _candidates(
    user: Principal, right: Right, resource: Resource
) -> Iterator[tuple[Grant, Membership | None]]:
    its_place = (Membership.group_id == Grant.principal_id) & (Membership.account_id == user.id)
    keys = [user.key, *[EVERYONE.key] * bool(user.account)]
    in_directory = select(DirectoryPlace.group_id).where(DirectoryPlace.person_id == user.id)
    query = (
        select(Grant, Membership)
        .join(Principal, Principal.id == Grant.principal_id)
        .outerjoin(Membership, its_place)
        .where(Grant.resource_id == resource.id, Grant.right_id == right.id)
        .where(
            Principal.key.in_(keys)
            | Membership.account_id.is_not(None)
            | Principal.id.in_(in_directory)
        )
        .order_by(Grant.id)
    )
    yield from db.session.execute(query).all()


def _general_obstacles(user: Principal | None, resource: Resource) -> Iterator[Reason]:
    if account := user and user.account:
        if account.is_disabled:
            yield Reason.ACCOUNT_DISABLED
        if account.must_change_password:
            yield Reason.ACCOUNT_NOT_ACTIVATED
        application = account.application if account.is_vouched else None
        if application and application.issuer and not application.is_active:
            yield Reason.APPLICATION_INACTIVE
    if not resource.is_active:
        yield Reason.RESOURCE_INACTIVE


def _own_obstacles(grant: Grant, membership: Membership | None) -> Iterator[Reason]:
    if grant.has_ended:
        yield Reason.EXPIRED
    if grant.is_suspended:
        yield Reason.SUSPENDED
    if membership and membership.has_ended:
        yield Reason.MEMBERSHIP_ENDED
