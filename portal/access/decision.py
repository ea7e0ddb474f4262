"""May this user do this? Every answer and every list comes from `_grants_held`.

Nothing is cached: each question is one statement, so a revocation holds on the next request.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

from sqlalchemy import (
    ColumnElement,
    Dialect,
    Engine,
    Select,
    bindparam,
    exists,
    or_,
    select,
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
    # Long lists share a few statements. A slot that is not filled stays NULL, and matches nothing.
    return len(keys) if len(keys) <= 8 else 1 << (len(keys) - 1).bit_length(), values
