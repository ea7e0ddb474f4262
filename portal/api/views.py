from flask import Blueprint
from werkzeug import Response
from wtforms import SelectMultipleField

from portal.api import tokens
from portal.extensions import db
from portal.models import ServiceToken
from portal.web.forms import End, Line, PageForm
from portal.web.gates import ADMINISTRATORS, allow
from portal.web.pages import confirmation, done, load, page
from portal.web.visitor import me

blueprint = Blueprint("tokens", __name__, url_prefix="/admin/tokens")


class TokenForm(PageForm):
    name = Line("Name", "The service that uses it. The audit log shows this.", required=True)
    expires = End()
    scopes = SelectMultipleField("Scopes", validate_choice=False)


@blueprint.route("", methods=["GET", "POST"])
@allow(ADMINISTRATORS)
def index() -> Response:
    form = TokenForm()
    if form.submitted():
        with form.refusals():
            scopes = form.scopes.data or []
            secret = tokens.add_token(me(), form.name.text, scopes, form.expires.instant)
            db.session.commit()
            return page("api/token.html", name=form.name.text, secret=secret)
    return page("api/tokens.html", form=form, tokens=tokens.all_tokens())


@blueprint.route("/<id:token_id>/delete", methods=["GET", "POST"])
@allow(ADMINISTRATORS)
def revoke(token_id: int) -> Response:
    token, form = load(ServiceToken, token_id), PageForm()
    if form.submitted():
        with form.refusals():
            tokens.revoke_token(me(), token)
            return done("The token is revoked.", ".index")
    title, intro = f"Revoke the token {token.name}?", "Its service is refused from then on."
    return confirmation(form, title, intro, "Revoke")
