import io
import json
from collections.abc import Callable
from operator import itemgetter
from typing import Any
from wsgiref.types import WSGIEnvironment

from flask import Blueprint, Flask, request
from sqlalchemy import Engine
from werkzeug import Response

from portal.api import tokens
from portal.api.authzen import evaluation, search
from portal.api.authzen.evaluation import Reply
from portal.api.authzen.questions import Document
from portal.config import Settings, settings
from portal.support.database import question_engine
from portal.support.errors import Invalid
from portal.support.links import link_to
from portal.web import services
from portal.web.front_door import DECISIONS, ONE_DECISION, Shortcut
from portal.web.gates import allow

blueprint = Blueprint("authzen", __name__)

DECIDERS = tokens.gate_for(tokens.Scope.DECIDE)
DISCOVERY = "/.well-known/authzen-configuration"
EVALUATION, EVALUATIONS = "/access/v1/evaluation", "/access/v1/evaluations"
LONGEST_SHORTCUT = 256 * 1024
_SEARCHES = {"subject": search.subjects, "resource": search.resources, "action": search.actions}


def init_app(app: Flask) -> None:
    app.register_blueprint(blueprint)
    # Clients put a prefix after the well-known part.
    if prefix := app.extensions["settings"].path_prefix:
        app.add_url_rule(DISCOVERY + prefix, "authzen_below_prefix", discovery)
    app.extensions["front_door"].shortcuts |= {
        EVALUATION: _shortcut(app, evaluation.evaluate),
        EVALUATIONS: _shortcut(app, evaluation.evaluate_many),
    }


def _is_json(environ: WSGIEnvironment) -> bool:
    return bool(environ.get("CONTENT_TYPE", "").partition(";")[0].strip().lower() == services.JSON)


def _body() -> dict[str, Any]:
    if not _is_json(request.environ):
        raise Invalid(f"The Content-Type must be {services.JSON}.")
    return services.json_body()


def _echoed(environ: WSGIEnvironment) -> list[tuple[str, str]]:
    given = environ.get("HTTP_X_REQUEST_ID", "")
    is_fit = 0 < len(given) <= 1000 and given.isascii() and given.isprintable()
    return [("X-Request-ID", given)] if is_fit else []


def _tally(reply: Reply) -> tuple[int, int]:
    if "decision" in reply:
        return ONE_DECISION[reply["decision"]]
    allowed = sum(map(itemgetter("decision"), reply["evaluations"]))
    return allowed, len(reply["evaluations"]) - allowed


@blueprint.after_request
def _echo(response: Response) -> Response:
    response.headers.extend(_echoed(request.environ))
    return response


@blueprint.post(EVALUATION)
@allow(DECIDERS)
def evaluate() -> Response:
    reply = evaluation.evaluate(_body(), settings(), question_engine())
    request.environ[DECISIONS] = _tally(reply)
    return services.json_reply(reply)


@blueprint.post(EVALUATIONS)
@allow(DECIDERS)
def evaluate_many() -> Response:
    reply = evaluation.evaluate_many(_body(), settings(), question_engine())
    request.environ[DECISIONS] = _tally(reply)
    return services.json_reply(reply)


@blueprint.post("/access/v1/search/<any(subject, resource, action):sought>")
@allow(DECIDERS)
def find(sought: str) -> Response:
    return services.json_reply(_SEARCHES[sought](_body()))


@blueprint.get(DISCOVERY)
@allow(services.ANY_CLIENT)
def discovery() -> Response:
    return services.json_reply(
        {
            "policy_decision_point": settings().base_url,
            "access_evaluation_endpoint": link_to("authzen.evaluate"),
            "access_evaluations_endpoint": link_to("authzen.evaluate_many"),
            **{f"search_{s}_endpoint": link_to("authzen.find", sought=s) for s in _SEARCHES},
        }
    )


def _shortcut(app: Flask, decide: Callable[[Document, Settings, Engine], Reply]) -> Shortcut:
    """Flask's request cycle costs more than the decision. Whatever fails goes through it."""
    config = app.extensions["settings"]
    with app.app_context():
        engine = question_engine()

    def answer(environ: WSGIEnvironment) -> tuple[str, list[tuple[str, str]], bytes] | None:
        length = environ.get("CONTENT_LENGTH", "")
        is_short = length.isdecimal() and len(length) < 9 and int(length) <= LONGEST_SHORTCUT
        if environ["REQUEST_METHOD"] != "POST" or not (is_short and _is_json(environ)):
            return None
        try:
            # The route notes the use.
            if not tokens.require_bearer(environ, tokens.Scope.DECIDE, engine).was_used_lately:
                return None
            body = environ["wsgi.input"].read(int(length))
            environ["wsgi.input"] = io.BytesIO(body)
            reply = decide(services.json_object(body), config, engine)
        # The route meets it again, logs it and words it.
        except Exception:
            return None
        environ[DECISIONS] = _tally(reply)
        headers = [("Content-Type", services.JSON), *_echoed(environ)]
        return "200 OK", headers, json.dumps(reply).encode()

    return answer
