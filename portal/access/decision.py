"""May this user do this? `_grants_held` says what one user holds, `_decisions` answers a list of
questions, and `paths` reads the rule from the resources' side. A property test holds all three to
one model.

Nothing is cached: each question is one statement, so a revocation holds on the next request.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple, Self

from sqlalchemy import (
    ColumnElement,
    Dialect,
    Engine,
    Integer,
    Select,
    SQLColumnExpression,
    Subquery,
    bindparam,
    exists,
    literal_column,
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
    DirectoryPlace,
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
from portal.support.prepared import Prepared, slots_for
from portal.support.times import now

MAX_GROUPS = 2048
AT_ONCE = 128
_EVERYONES_ID = (
    select(Principal.id).where(Principal.key == EVERYONE.key).correlate(None).scalar_subquery()
)


class Subject(NamedTuple):
    """Who is asked about, as principal keys. With no `group_keys`, the known groups count."""

    user_key: str
    group_keys: Sequence[str] | None = None

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account.identity.key)


# A user's principal id, a right, a kind and a resource's key.
Question = tuple[int | None, str, str, str]
_FIELDS = ("user_id", "right", "kind", "key")
_QUESTION_SLOTS = [f"{field}{number}" for number in range(AT_ONCE) for field in _FIELDS]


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


def allowed_among(questions: Sequence[Question], engine: Engine) -> list[bool]:
    """Many decisions in few statements, by the groups that the portal knows."""
    verdicts = [False] * len(questions)
    for first in range(0, len(questions), AT_ONCE):
        batch = questions[first : first + AT_ONCE]
        statement = _decisions(engine.dialect, slots_for(len(batch)))
        values = dict(zip(_QUESTION_SLOTS, chain.from_iterable(batch), strict=False), now=now())
        for (number,) in statement.all(values, engine):
            verdicts[first + number] = True
    return verdicts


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
    return union_all(
        own.where(or_(Account.id.is_(None), ~_is_stopped())),
        joined.where(Membership.in_force(at), ~_is_stopped()),
        held_by(DirectoryPlace.person_id).join(
            DirectoryPlace, DirectoryPlace.group_id == Grant.principal_id
        ),
        held_by(Account.id)
        .join(Account, Grant.principal_id == _EVERYONES_ID)
        .where(~_is_stopped()),
    ).subquery()


def holds_any(*about_grants: ColumnElement[bool]) -> ColumnElement[bool]:
    """Whether a `Principal` has one of the `paths`. Those through `everyone` are not spelled out,
    so that a page of them costs the same however many accounts there are."""
    to_everyone = Grant.principal_id == _EVERYONES_ID
    others = Principal.id.in_(select(paths(~to_everyone, *about_grants).c.user_id))
    open_to_all = select(Grant.id).join(Resource).where(to_everyone, *about_grants)
    if not db.session.scalar(open_to_all.where(Resource.is_active, Grant.in_force(now())).limit(1)):
        return others
    is_active = exists().where(Account.id == Principal.id, ~_is_stopped()).correlate(Principal)
    return ~Principal.is_group() & (is_active | others)


@lru_cache(maxsize=64)
def _decisions(dialect: Dialect, slots: int) -> Prepared:
    """The numbers of the questions whose answer is yes."""
    types = (Principal.id.type, Right.key.type, Resource.kind.type, Resource.key.type)
    rows = (
        select(
            literal_column(str(number), Integer).label("number"),
            *(
                bindparam(f"{field}{number}", None, type_=of_type).label(field)
                for field, of_type in zip(_FIELDS, types, strict=True)
            ),
        )
        for number in range(slots)
    )
    # Without the limit, SQLite would copy the rest of the statement into each row.
    asked = union_all(*rows).limit(literal_column(str(slots))).subquery()
    at = bindparam("now", None, type_=Instant)

    def is_granted_to(holder_id: SQLColumnExpression[int]) -> ColumnElement[bool]:
        its = (Grant.resource_id == Resource.id, Grant.right_id == Right.id, Grant.in_force(at))
        return exists().where(Grant.principal_id == holder_id, *its).correlate_except(Grant)

    through_a_group = exists().where(
        Membership.account_id == Account.id,
        Membership.in_force(at),
        is_granted_to(Membership.group_id),
    )
    through_the_directory = exists().where(
        DirectoryPlace.person_id == asked.c.user_id, is_granted_to(DirectoryPlace.group_id)
    )
    statement = (
        select(asked.c.number)
        .join(Resource, (Resource.kind == asked.c.kind) & (Resource.key == asked.c.key))
        .join(Right, (Right.kind == asked.c.kind) & (Right.key == asked.c.right))
        .outerjoin(Account, Account.id == asked.c.user_id)
        .where(Resource.is_active, Account.id.is_(None) | ~_is_stopped())
        .where(
            is_granted_to(asked.c.user_id)
            | through_a_group.correlate_except(Membership)
            | Account.id.is_not(None) & is_granted_to(_EVERYONES_ID)
            | Account.id.is_(None) & through_the_directory.correlate_except(DirectoryPlace)
        )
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
            select(DirectoryPlace.group_id)
            .join(user, user.id == DirectoryPlace.person_id)
            .where(user.key == user_key),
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
    return slots_for(len(keys)), values
