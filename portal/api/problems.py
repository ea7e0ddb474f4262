"""Refusals as RFC 9457 problems."""

import json
from http import HTTPStatus

from werkzeug import Response

from portal.support.errors import InvalidFields, Refusal

MEDIA_TYPE = "application/problem+json"


def problem(refusal: Refusal) -> Response:
    causes = {refusal.field: refusal.message} if refusal.field else {}
    body = {
        "type": "about:blank",
        "title": HTTPStatus(refusal.status).phrase,
        "status": refusal.status,
        "detail": refusal.message,
        "errors": refusal.causes if isinstance(refusal, InvalidFields) else causes,
    }
    headers = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else {}
    return Response(json.dumps(body), refusal.status, headers, content_type=MEDIA_TYPE)
