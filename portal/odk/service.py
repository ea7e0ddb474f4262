"""The ODK protocol: /formList and /formXml for devices, and the four questions of a server."""

from flask import Blueprint, g, request
from werkzeug import Response
from werkzeug.http import http_date

from portal.access.decision import Subject, is_allowed
from portal.accounts import http_auth
from portal.config import settings
from portal.extensions import db
from portal.groups.queries import groups_of
from portal.models import Resource
from portal.odk import documents, identity, queries, xform
from portal.odk.authorize import VERDICTS, is_authorized
from portal.odk.documents import Document
from portal.support.database import question_engine
from portal.support.errors import NotAllowed, NotFound, Refusal
from portal.web import services
from portal.web.front_door import DECISIONS, ONE_DECISION
from portal.web.gates import Gate, allow
from portal.web.services import ANY_CLIENT, SERVERS

blueprint = Blueprint("odk_service", __name__)


def _authenticate_device() -> None:
    g.device_account = http_auth.authenticate_request()


def _refuse_device(refusal: Refusal) -> Response:
    response = _for_device(services.plain_refusal(refusal))
    if refusal.status == 401:
        for challenge in http_auth.challenges(isinstance(refusal, http_auth.StaleNonce)):
            response.headers.add("WWW-Authenticate", challenge)
    return response


DEVICES = Gate("devices with a password", _authenticate_device, _refuse_device)


def _is_open_rosa() -> bool:
    return "X-OpenRosa-Version" in request.headers


def _for_device(response: Response) -> Response:
    if _is_open_rosa():
        response.headers["X-OpenRosa-Version"] = "1.0"
        response.headers["X-OpenRosa-Accept-Content-Length"] = str(xform.MAX_BYTES)
        response.headers["Date"] = http_date()
    return response


def _reply(document: Document) -> Response:
    if services.wants_json():
        return services.json_reply(document.json)
    return services.xml_reply(document.xml)


@blueprint.get("/formList")
@allow(DEVICES)
def form_list() -> Response:
    query = queries.forms_for(g.device_account, queries.LISTING_RIGHTS)
    if form_id := request.args.get("formID"):
        query = query.where(Resource.key == form_id)
    is_verbose = request.args.get("verbose", "").lower() == "true"
    forms = db.session.scalars(query).all()
    return _for_device(_reply(documents.form_list(forms, _is_open_rosa(), is_verbose)))


@blueprint.get("/formXml")
@allow(DEVICES)
def form_xml() -> Response:
    [form_id] = services.required(request.args, "formId")
    if not is_allowed(Subject.of(g.device_account), "download", queries.KIND, form_id):
        raise NotAllowed("You have no right to download a form with this id.")
    form = queries.find_form(form_id)
    if form is None or form.xml is None:
        raise NotFound("The portal does not hold this form's XML. /formList has its address.")
    # An XForm is XHTML, which a browser must not run as one of our pages.
    headers = {"Content-Disposition": "attachment", "Content-Security-Policy": "sandbox"}
    return _for_device(Response(form.xml, headers=headers, content_type="text/xml"))


@blueprint.get("/authorize")
@allow(SERVERS)
def authorize() -> Response:
    allowed = is_authorized(request.args, settings(), question_engine())
    request.environ[DECISIONS] = ONE_DECISION[allowed]
    status = 200 if allowed else 403
    if services.wants_json():
        return services.json_reply({"allowed": allowed}, status)
    return Response(VERDICTS[allowed], status, content_type=services.TEXT)


@blueprint.get("/realm")
@allow(ANY_CLIENT)
def realm() -> Response:
    return _reply(documents.realms())


@blueprint.get("/userInfo")
@allow(SERVERS)
def user_info() -> Response:
    return _reply(documents.identity_of(*identity.standing_of(request.args.get("userId", ""))))


@blueprint.get("/authCheck")
@allow(SERVERS)
def auth_check() -> Response:
    names = ("userId", "realm", "postfix", "md5")
    account = identity.check_digest(*(request.args.get(name, "") for name in names))
    if account.is_from_directory:
        return _reply(documents.identity_of(*identity.standing_of(account.user_id)))
    return _reply(documents.user_identity(account, groups_of(account)))
