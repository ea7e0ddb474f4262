"""The three searches. What is not known has no results."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any, TypeVar

from sqlalchemy import Select, false, select

from portal.access import reach
from portal.access.decision import Subject, is_allowed, reachable
from portal.access.principals import user_key
from portal.api.authzen import questions
from portal.api.authzen.evaluation import Reply
from portal.api.authzen.questions import USER, Document
from portal.config import settings
from portal.extensions import db
from portal.models import Principal, Resource, Right
from portal.support import crypto
from portal.support.database import question_engine
from portal.support.errors import Invalid

Row = TypeVar("Row", Principal, Resource, Right)

MAX_PAGE = 1000
TOKEN_LIFETIME = timedelta(days=1)


def _subject(name: str) -> Subject:
    return Subject(user_key(name, settings(), question_engine()) or "")


def subjects(document: Document) -> Reply:
    sort, right_key = questions.text(document, "subject", "type"), questions.right(document)
    kind, key = questions.resource(document)
    resource = db.session.scalar(select(Resource).filter_by(kind=kind, key=key))
    right = db.session.scalar(select(Right).filter_by(kind=kind, key=right_key))
    found = select(Principal).where(false())
    if sort == USER and resource and right:
        found = reach.users_reaching(resource, right)
    asked = (sort, right_key, kind, key)
    return _page(document, asked, Principal, found, lambda user: {"type": USER, "id": user.label})


def resources(document: Document) -> Reply:
    user, right = questions.user(document), questions.right(document)
    kind = questions.text(document, "resource", "type")
    found = select(Resource).where(Resource.id.in_(reachable(_subject(user), kind, [right])))
    asked = (user, right, kind)
    return _page(document, asked, Resource, found, lambda each: {"type": kind, "id": each.key})


def actions(document: Document) -> Reply:
    user, (kind, key) = questions.user(document), questions.resource(document)
    subject, rights = (
        _subject(user),
        db.session.scalars(select(Right.key).where(Right.kind == kind)),
    )
    held = [right for right in rights.all() if is_allowed(subject, right, kind, key)]
    found = select(Right).where(Right.kind == kind, Right.key.in_(held))
    return _page(document, (user, kind, key), Right, found, lambda right: {"name": right.key})


def _page(
    document: Document,
    asked: tuple[str, ...],
    model: type[Row],
    found: Select[Row],
    as_result: Callable[[Row], dict[str, Any]],
) -> Reply:
    """A token holds the last id, so a change between two pages skips and repeats nothing."""
    page, search = questions.part(document, "page"), crypto.fingerprint(model.__name__, *asked)[:16]
    after, limit = 0, MAX_PAGE
    if (token := page.get("token")) not in (None, ""):
        is_plain = isinstance(token, str) and token.isascii()
        signed = crypto.unsign("search page", str(token), TOKEN_LIFETIME) if is_plain else None
        if not signed or signed[0] != search:
            raise Invalid("page.token has expired, or is not of this search.", "page.token")
        after, limit = signed[1:]
    limit = page.get("limit", limit)
    if type(limit) is not int or limit < 0:
        raise Invalid("page.limit must be a whole number, from 0 up.", "page.limit")
    limit = min(limit, MAX_PAGE)
    query = found.where(model.id > after).order_by(model.id).limit(limit + 1)
    rows = db.session.scalars(query).all()
    shown: Sequence[Row] = rows[:limit]
    position = [search, shown[-1].id if shown else after, limit or MAX_PAGE]
    next_token = crypto.sign("search page", position) if len(rows) > limit else ""
    return {
        "page": {"next_token": next_token, "count": len(shown)},
        "results": [*map(as_result, shown)],
    }
