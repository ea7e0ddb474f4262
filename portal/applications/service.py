from flask import Blueprint
from werkzeug import Response

from portal.applications.authentication import EffectiveUser
from portal.applications.protocol import for_applications
from portal.web.services import json_reply

blueprint = Blueprint("applications_service", __name__)


@blueprint.get("/api/v1/whoami")
@for_applications
def whoami(user: EffectiveUser) -> Response:
    return json_reply({"username": user.username, "application": user.application_name})
