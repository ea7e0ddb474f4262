"""The door that bam-server and htsget requests come through: tokens, CORS and statistics."""

from collections.abc import Callable

from flask import Blueprint, g, request
from werkzeug import Response

from portal.applications import issuers, tokens, usage
from portal.models import Account
from portal.samples import management, reading
from portal.samples.reading import Reader
from portal.support.errors import NotAuthenticated, Refusal
from portal.web.gates import Gate
from portal.web.services import plain_refusal

_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD, POST, PUT, DELETE",
    "Access-Control-Max-Age": "7200",
}
_USUAL_HEADERS = "Authorization, Content-Type, Range"
_EXPOSED_HEADERS = "Accept-Ranges, Content-Length, Content-Range, ETag"


def token_of_request() -> str:
    # bam-server took the header's last word, whatever came before it.
    *scheme, token = request.headers.get("Authorization", "").split() or [""]
    is_a_proxys = [each.lower() for each in scheme] == ["basic"]
    return ("" if is_a_proxys else token) or request.args.get("token", "").strip()


def current_reader() -> Reader:
    reader: Reader = g.reader
    return reader


def current_user() -> Account:
    return current_reader().account


def _admit_reader() -> Response | None:
    if request.method == "OPTIONS":
        asked = request.headers.get("Access-Control-Request-Headers")
        allowed = f"{_USUAL_HEADERS}, {asked}" if asked else _USUAL_HEADERS
        return Response(status=204, headers={**_PREFLIGHT, "Access-Control-Allow-Headers": allowed})
    token = token_of_request()
    if not token:
        raise NotAuthenticated("This needs a token, as Authorization: Bearer or as ?token=.")
    if token.startswith(reading.LINK_PREFIX):
        g.reader = reading.reader_of_link(token)
        return None
    issuer, claims = tokens.verified_claims(token)
    g.application_id = issuer.application_id
    g.is_foreign_origin = not issuers.admits_origin(issuer, request.headers.get("Origin", ""))
    g.reader = Reader(tokens.user_in(issuer, claims))
    return None


def _admit_admin() -> Response | None:
    preflight = _admit_reader()
    if preflight is None:
        management.application_of(current_user())
    return preflight


def readers(refuse: Callable[[Refusal], Response]) -> Gate:
    return Gate("holders of a token", _admit_reader, refuse)


READERS = readers(plain_refusal)
ADMIN_USERS = Gate("admin users of token applications", _admit_admin, plain_refusal)


def token_blueprint(name: str, url_prefix: str) -> Blueprint:
    blueprint = Blueprint(name, __name__, url_prefix=url_prefix)
    blueprint.after_request(_finish)
    return blueprint


def _finish(response: Response) -> Response:
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if "application_id" in g and response.status_code < 500:
        usage.meter().count(g.application_id, is_refused=response.status_code >= 400)
    # Without a good JWT there is no application to ask: a preflight, a refused token, or a link
    # that a person has pasted into a viewer. No cookie counts here, so that gives nothing away.
    if (origin := request.headers.get("Origin")) and not g.get("is_foreign_origin"):
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Expose-Headers"] = _EXPOSED_HEADERS
    response.vary.add("Origin")
    return response
