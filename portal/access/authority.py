"""Who may change a resource's grants."""

from sqlalchemy import ColumnElement, true

from portal.models import Account, Actor, Resource, require_administrator, require_curator
from portal.support.errors import NotAllowed

# Curators look after these too. All other kinds are the administrators' alone.
CURATED_KINDS = frozenset({"sample"})


def require_steward(actor: Actor, kind: str) -> None:
    (require_curator if kind in CURATED_KINDS else require_administrator)(actor)


def is_steward(actor: Actor, kind: str) -> bool:
    return actor.is_staff if kind in CURATED_KINDS else actor.is_administrator


def may_decide(actor: Actor, resource: Resource) -> bool:
    """Whether they see who reaches it, answer its requests, and end its grants."""
    return is_steward(actor, resource.kind) or (
        actor.id is not None and actor.id == resource.owner_id
    )


def decided_by(account: Account) -> ColumnElement[bool]:
    """`may_decide`, for a query of resources."""
    if account.is_administrator:
        return true()
    curated = CURATED_KINDS if account.is_staff else ()
    return Resource.kind.in_(curated) | (Resource.owner_id == account.id)


def require_decider(actor: Actor, resource: Resource) -> None:
    if not may_decide(actor, resource):
        raise NotAllowed("Only its owner or an administrator can do this.")
