"""Decisions, one or many. Nothing here needs a Flask context."""

from typing import Any, NamedTuple

from sqlalchemy import Engine

from portal.access.decision import Subject, allowed_among, is_allowed
from portal.access.principals import user_ids, user_key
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
    # The usual one, at a fifth of the cost.
    try:
        subject, resource = document["subject"], document["resource"]
        usual = Question(
            subject["id"], document["action"]["name"], resource["type"], resource["id"]
        )
        if subject["type"] == questions.USER and questions.fits("".join(usual)):
            return usual
    except (KeyError, TypeError):
        pass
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
    verdicts = iter(
        _verdicts([each for each in asked if isinstance(each, Question)], config, engine)
    )
    replies = []
    for each in asked:
        if isinstance(each, Invalid):
            error = {"status": each.status, "message": each.message}
            reply: Reply = {"decision": False, "context": {"error": error}}
        else:
            reply = {"decision": next(verdicts)}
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


def _verdicts(asked: list[Question], config: Settings, engine: Engine) -> list[bool]:
    ids = user_ids({each.user for each in asked}, config, engine)
    return allowed_among(
        [(ids[user], right, kind, key) for user, right, kind, key in asked], engine
    )
