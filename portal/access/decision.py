"""May this user do this? `_grants_held` says what one user holds, and `paths` reads the same rule
from the resources' side, for many users at once.

Nothing is cached: each question is one statement, so a revocation holds on the next request.
"""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

from sqlalchemy import (
    ColumnElement,
    Dialect,
    Engine,
    Select,
    SQLColumnExpression,
    Subquery,
    bindparam,
    exists,
    or_,
    select,
    true,
    union_all,
)
from sqlalchemy.orm import aliased

from portal.extensions import db
from portal.models import (
    Account,
    Application,
    Grant,
    Issuer,
    Membership,
    Principal,
    Resource,
    Right,
)
from portal.models.identity import EVERYONE
from portal.support.columns import Instant
from portal.support.errors import Invalid
from portal.support.prepared import Prepared
from portal.support.times import now

MAX_GROUPS = 2048


class Subject(NamedTuple):
    """Who is asked about, as principal keys. With no `group_keys`, the known groups count."""

    user_key: str
    group_keys: Sequence[str] | None = None

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account.identity.key)


def is_allowed(
    subject: Subject, right: str, kind: str, key: str, engine: Engine | None = None
) -> bool:
    """In the current transaction, or given an engine, outside Flask altogether."""
    group_slots, values = _bind(subject)
    values.update(right=right, kind=kind, resource=key)
    return _decision((engine or db.engine).dialect, group_slots).first(values, engine) is not None


def reachable(subject: Subject, kind: str, rights: Sequence[str]) -> Select[int]:
    """The ids of the resources on which the subject holds at least one of the rights."""
    group_slots, values = _bind(subject)
    held = _grants_held(group_slots).where(Right.kind == kind, Right.key.in_(rights))
    return (
        held.join(Resource, Resource.id == Grant.resource_id)
        .where(Resource.is_active)
        .params(values)
    )


def rights_held(
    subject: Subject, kind: str, keys: Collection[str], engine: Engine | None = None
) -> set[tuple[str, str]]:
    """Many decisions in one statement: each resource's key with each right that is held on it."""
    group_slots, values = _bind(subject)
    values.update({f"r{number}": key for number, key in enumerate(keys)}, kind=kind)
    statement = _decisions((engine or db.engine).dialect, group_slots, _slots_for(len(keys)))
    return {(key, right) for key, right in statement.all(values, engine)}


def paths(
    *about_grants: ColumnElement[bool],
    users: Callable[[SQLColumnExpression[int]], ColumnElement[bool]] = lambda _: true(),
) -> Subquery:
    """A row for each way in which a user holds a right now.

    It has `user_id`, `grant_id`, `holder_id`, `resource_id` and `right_id`. The holder is the user
    or one of their groups.
    """
    at = now()

    def held_by(user_id: SQLColumnExpression[int]) -> Select[int, int, int, int, int]:
        return (
            select(
                *(user_id.label("user_id"), Grant.id.label("grant_id")),
                *(Grant.principal_id.label("holder_id"), Grant.resource_id, Grant.right_id),
            )
            .select_from(Grant)
            .where(Resource.id == Grant.resource_id, Resource.is_active)
            .where(Grant.in_force(at), users(user_id), *about_grants)
        )

    own = held_by(Grant.principal_id).join(Principal).where(~Principal.is_group())
    own = own.outerjoin(Account, Account.id == Grant.principal_id)
    joined = held_by(Account.id).join(Membership, Membership.group_id == Grant.principal_id)
    joined = joined.join(Account, Account.id == Membership.account_id)
    everyone = select(Principal.id).where(Principal.key == EVERYONE.key).scalar_subquery()
    return union_all(
        own.where(or_(Account.id.is_(None), ~_is_stopped())),
        joined.where(Membership.in_force(at), ~_is_stopped()),
        held_by(Account.id).join(Account, Grant.principal_id == everyone).where(~_is_stopped()),
    ).subquery()


@lru_cache(maxsize=128)
def _decisions(dialect: Dialect, group_slots: int | None, resource_slots: int) -> Prepared:
    slots = [bindparam(f"r{n}", None, type_=Resource.key.type) for n in range(resource_slots)]
    statement = (
        _grants_held(group_slots)
        .join(Resource, Resource.id == Grant.resource_id)
        .where(Resource.kind == bindparam("kind"), Resource.key.in_(slots), Resource.is_active)
        .with_only_columns(Resource.key, Right.key)
    )
    return Prepared(statement, dialect)


@lru_cache(maxsize=128)
def _decision(dialect: Dialect, group_slots: int | None) -> Prepared:
    resource = select(Resource.id).where(
        Resource.kind == bindparam("kind"),
        Resource.key == bindparam("resource"),
        Resource.is_active,
    )
    statement = _grants_held(group_slots).where(
        Grant.resource_id == resource.scalar_subquery(),
        Right.kind == bindparam("kind"),
        Right.key == bindparam("right"),
    )
    return Prepared(statement, dialect)


@lru_cache(maxsize=32)
def _grants_held(group_slots: int | None) -> Select[int]:
    at = bindparam("now", None, type_=Instant)
    user_key = bindparam("user", None, type_=Principal.key.type)
    user = aliased(Principal)
    account = select(Account.id).join(user, user.id == Account.id).where(user.key == user_key)
    if group_slots is None:
        known = union_all(
            select(Principal.id).where(Principal.key == user_key),
            select(Principal.id).where(Principal.key == EVERYONE.key, exists(account)),
            select(Membership.group_id).where(
                Membership.account_id == account.scalar_subquery(), Membership.in_force(at)
            ),
        )
        # MySQL runs a bare union again for every grant, and a derived table once.
        holders = select(known.subquery().c.id)
    else:
        slots = [bindparam(f"g{n}", None, type_=Principal.key.type) for n in range(group_slots)]
        holders = select(Principal.id).where(Principal.key.in_([user_key, *slots]))
    return (
        select(Grant.resource_id)
        .join(Right)
        .where(
            Grant.principal_id.in_(holders),
            Grant.in_force(at),
            ~exists(account.where(_is_stopped())),
        )
    )


def _is_stopped() -> ColumnElement[bool]:
    """A token application is all that says who its users are, so they stop with it."""
    its_issuer_is_off = (
        select(Issuer.application_id)
        .join(Issuer.application)
        .where(Application.id == Account.application_id, ~Application.is_active)
    )
    return or_(~Account.is_active, Account.is_vouched & its_issuer_is_off.exists())


def _bind(subject: Subject) -> tuple[int | None, dict[str, Any]]:
    values: dict[str, Any] = {"user": subject.user_key, "now": now()}
    keys = subject.group_keys
    if keys is None:
        return None, values
    if len(keys) > MAX_GROUPS:
        raise Invalid(f"A question can name {MAX_GROUPS} groups at most.", "groups")
    for number, key in enumerate(keys):
        values[f"g{number}"] = key
    return _slots_for(len(keys)), values


def _slots_for(count: int) -> int:
    """Long lists share a few statements. A slot that is not filled is NULL, and matches nothing."""
    return count if count <= 8 else 1 << (count - 1).bit_length()
