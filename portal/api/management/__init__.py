"""The management API. flask-smorest makes its OpenAPI document from the routes and schemas."""

from flask import Blueprint, Flask, current_app
from flask_smorest import Api
from werkzeug import Response

from portal.api.management import access, applications, audit, grants, groups, resources, users
from portal.api.management.frame import PREFIX, Problem
from portal.api.problems import MEDIA_TYPE
from portal.config import settings
from portal.web import IdConverter, services
from portal.web.gates import allow

blueprint = Blueprint("management", __name__, url_prefix=PREFIX)

_PARTS = (users, groups, applications, resources, grants, access, audit)


class _Api(Api):  # type: ignore[misc]
    def _register_error_handlers(self) -> None:
        """The portal words its own errors."""

    def _register_responses(self) -> None:
        content = {MEDIA_TYPE: {"schema": Problem}}
        self.spec.components.response("Problem", {"description": "A refusal", "content": content})

    DEFAULT_ERROR_RESPONSE_NAME = "Problem"


def init_app(app: Flask) -> None:
    options = {"title": "Research Portal management", "version": "1", "openapi_version": "3.0.3"}
    api = app.extensions["management"] = _Api(
        app, spec_kwargs=options | {"security": [{"token": []}]}
    )
    api.spec.components.security_scheme("token", {"type": "http", "scheme": "bearer"})
    api.register_converter(
        IdConverter, lambda _: {"type": "integer", "minimum": 1, "maximum": 999_999_999}
    )
    for part in _PARTS:
        api.register_blueprint(part.blueprint)
    app.register_blueprint(blueprint)


@blueprint.get("/openapi.json")
@allow(services.ANY_CLIENT)
def description() -> Response:
    document = current_app.extensions["management"].spec.to_dict()
    return services.json_reply(document | {"servers": [{"url": settings().base_url}]})
