"""Decisions, one or many. Nothing here needs a Flask context."""

from collections import defaultdict
from typing import Any, NamedTuple

from sqlalchemy import Engine

from portal.access.decision import Subject, is_allowed, rights_held
from portal.access.principals import user_key
from portal.api.authzen import questions
from portal.api.authzen.questions import Document
from portal.config import Settings
from portal.support.errors import Invalid, TooLarge

Reply = dict[str, Any]

MAX_EVALUATIONS = 1000
# By `evaluations_semantic`: the decision after which a batch stops.
_STOPS_AT = {"execute_all": None, "deny_on_first_deny": False, "permit_on_first_permit": True}


class Question(NamedTuple):
    user: str
    right: str
    kind: str
    key: str


def _read(document: Document) -> Question:
    questions.part(document, "context")
    return Question(
        questions.user(document), questions.right(document), *questions.resource(document)
    )


def evaluate(document: Document, config: Settings, engine: Engine) -> Reply:
    user, right, kind, resource = _read(document)
    key = user_key(user, config, engine)
    return {"decision": key is not None and is_allowed(Subject(key), right, kind, resource, engine)}


def evaluate_many(document: Document, config: Settings, engine: Engine) -> Reply:
    items = document.get("evaluations")
    if not isinstance(items, list | None):
        raise Invalid("evaluations must be an array.", "evaluations")
    if not items:
        return evaluate(document, config, engine)
    if len(items) > MAX_EVALUATIONS:
        raise TooLarge(f"evaluations can have {MAX_EVALUATIONS:,} items at most.", "evaluations")
    semantic = questions.part(document, "options").get("evaluations_semantic", "execute_all")
    if not isinstance(semantic, str) or semantic not in _STOPS_AT:
        field = "options.evaluations_semantic"
        raise Invalid(f"{field} must be one of: {', '.join(_STOPS_AT)}.", field)
    defaults = {
        name: questions.part(document, name)
        for name in ("subject", "action", "resource", "context")
        if name in document
    }
    asked = [_read_item(defaults, item) for item in items]
    allowed = _allowed([each for each in asked if isinstance(each, Question)], config, engine)
    replies = []
    for each in asked:
        reply: Reply = {"decision": each in allowed}
        if isinstance(each, Invalid):
            reply["context"] = {"error": {"status": each.status, "message": each.message}}
        replies.append(reply)
        if reply["decision"] is _STOPS_AT[semantic]:
            break
    return {"evaluations": replies}


def _read_item(defaults: dict[str, Document], item: object) -> Question | Invalid:
    if not isinstance(item, dict):
        return Invalid("An evaluation must be an object.")
    try:
        return _read(defaults | item)
    except Invalid as fault:
        return fault


def _allowed(asked: list[Question], config: Settings, engine: Engine) -> set[tuple[str, ...]]:
    """One statement for each user and kind, however many resources they are asked about."""
    resources = defaultdict(set)
    for each in asked:
        resources[each.user, each.kind].add(each.key)
    return {
        (user, right, kind, resource)
        for (user, kind), keys in resources.items()
        if (key := user_key(user, config, engine))
        for resource, right in rights_held(Subject(key), kind, keys, engine)
    }
