"""The management API. Its routes are loaded when first called, as most web processes never are."""

from typing import Any

from flask import Blueprint, request
from werkzeug import Response

from portal.api.problems import problem
from portal.api.tokens import Scope, gate_for
from portal.config import settings
from portal.web import services
from portal.web.gates import Gate, allow

PREFIX = "/api/v1"
blueprint = Blueprint("management", __name__, url_prefix=PREFIX)

_PARTS = "users, groups, applications, kinds, resources, grants, explanation, 'what-if', audit"
_PART = f"/<any({_PARTS}):part>"
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]
_READERS, _WRITERS = gate_for(Scope.READ), gate_for(Scope.WRITE)


def _check_scope() -> Response | None:
    return (_READERS if request.method in ("GET", "HEAD") else _WRITERS).check()


@blueprint.route(_PART, methods=_METHODS)
@blueprint.route(f"{_PART}/<path:rest>", methods=_METHODS)
@allow(Gate("tokens with the scope read for a GET, and else write", _check_scope, problem))
def call(**_path: str) -> Any:
    from portal.api.management.assembly import assembled

    routes = assembled().routes
    endpoint, arguments = routes.url_map.bind("").match(request.path, request.method)
    return routes.view_functions[endpoint](**arguments)


@blueprint.get("/openapi.json")
@allow(services.ANY_CLIENT)
def description() -> Response:
    from portal.api.management.assembly import assembled

    return services.json_reply(assembled().document | {"servers": [{"url": settings().base_url}]})
