"""For nginx's `auth_request`, which puts any web application behind the portal."""

from urllib.parse import quote

from flask import Blueprint, g, request
from werkzeug import Response

from portal.access.decision import Subject, is_allowed
from portal.accounts import authentication, http_auth
from portal.accounts.guesses import Caller
from portal.groups.queries import groups_of
from portal.models import Account
from portal.support.errors import NotAllowed, NotAuthenticated, Refusal, TooMany
from portal.web import services
from portal.web.front_door import DECISIONS, ONE_DECISION
from portal.web.gates import Gate, allow
from portal.web.visitor import note_use, signed_in_account

blueprint = Blueprint("gate", __name__)


def _refuse(refusal: Refusal) -> Response:
    response = services.plain_refusal(refusal)
    # nginx takes any status but 401 and 403 for a fault.
    if isinstance(refusal, TooMany):
        response.status_code = 403
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = http_auth.basic_challenge()
    return response


def _visitor() -> Account:
    """The application behind the gate may use the Authorization header for something else."""
    has_basic = request.headers.get("Authorization", "").lower().startswith("basic ")
    account: Account | None
    if has_basic:
        given, caller = http_auth.basic_credentials(), Caller(request.remote_addr or "")
        account = authentication.authenticate_client(given.name, given.password, caller)
    else:
        note_use()
        account = signed_in_account()
    if account is None or not (account.is_settled and account.is_for_people):
        raise NotAuthenticated("Sign in on the portal, or send a username and a password.")
    return account


def _in_header(name: str) -> str:
    return quote(name, safe=" @/+()")


@blueprint.get("/api/v1/gate")
@allow(Gate("visitors with a session or a password", lambda: None, _refuse))
def check() -> Response:
    kind, key, right = services.required(request.args, "kind", "resource", "right")
    account = g.device_account = _visitor()
    allowed = is_allowed(Subject.of(account), right, kind, key)
    request.environ[DECISIONS] = ONE_DECISION[allowed]
    if not allowed:
        raise NotAllowed("You do not hold this right.")
    headers = {
        "Remote-User": _in_header(account.username),
        "Remote-Groups": ",".join(_in_header(group.full_name) for group in groups_of(account)),
    }
    return Response("allowed\n", headers=headers, content_type=services.TEXT)
