"""A person's second factor, device passwords and sessions."""

from flask import Blueprint, redirect, url_for
from werkzeug import Response

from portal.accounts import device_passwords, passwords, second_factor, sessions
from portal.accounts.forms import AddFactorForm, BothFactorsForm, DevicePasswordForm
from portal.accounts.views.shared import (
    caller,
    commit_with_new_session,
    commit_with_new_token,
    lacks_recent_code,
    sign_in_again,
)
from portal.models import Account, BrowserSession
from portal.support.crypto import hash_token
from portal.support.errors import Invalid
from portal.support.paging import paginate
from portal.support.text import counted
from portal.web import visitor
from portal.web.forms import PageForm
from portal.web.gates import ADDING_A_FACTOR, ADMINISTRATORS, SIGNED_IN, allow
from portal.web.pages import confirmation, done, load, page, page_number
from portal.web.visitor import me

blueprint = Blueprint("security", __name__)


@blueprint.get("/account/security")
@allow(SIGNED_IN)
def index() -> Response:
    return page(
        "accounts/security.html",
        recovery_codes=second_factor.count_recovery_codes(me()),
        devices=device_passwords.all_of(me()),
        sessions=paginate(sessions.sessions_of(me()), page_number()),
        this_session=hash_token(visitor.session_token()),
        lifetime=sessions.LIFETIME,
    )


@blueprint.route("/account/second-factor", methods=["GET", "POST"])
@allow(ADDING_A_FACTOR)
def add() -> Response:
    # Only this page draws one.
    import segno

    account, form = me(), AddFactorForm()
    if account.has_second_factor:
        return redirect(url_for(".index"))
    secret = second_factor.secret_of(account, form.offer.data or "")
    if form.submitted():
        with form.refusals():
            if secret is None:
                raise Invalid("This page was open too long. Scan the new code.")
            passwords.require_own_password(account, form.current_password.text, caller())
            codes = second_factor.add(account, secret, form.code.text)
            commit_with_new_session()
            return page("accounts/recovery_codes.html", codes=codes)
    if secret is None:
        form.offer.data = second_factor.new_offer(account)
        secret = second_factor.secret_of(account, form.offer.data) or ""
    picture = segno.make_qr(second_factor.setup_address(account, secret)).png_data_uri(scale=5)
    return page("accounts/add_factor.html", form=form, secret=secret, picture=picture)


def _require_both(form: BothFactorsForm) -> None:
    passwords.require_own_password(me(), form.current_password.text, caller())
    second_factor.require_code(me(), form.code.text)


@blueprint.route("/account/second-factor/remove", methods=["GET", "POST"])
@allow(SIGNED_IN)
def remove() -> Response:
    form = BothFactorsForm()
    if form.submitted():
        with form.refusals():
            _require_both(form)
            second_factor.remove(me(), me())
            commit_with_new_session()
            return done("The second factor is removed.", ".index")
    intro = "Your device passwords go with it, and you will be signed out everywhere else."
    if me().is_second_factor_required:
        intro += " Your account needs one, so you will be asked to add another."
    title = "Remove your second factor?"
    return confirmation(form, title, intro, "Remove")


@blueprint.route("/account/recovery-codes", methods=["GET", "POST"])
@allow(SIGNED_IN)
def recovery_codes() -> Response:
    form = BothFactorsForm()
    if form.submitted():
        with form.refusals():
            _require_both(form)
            codes = second_factor.replace_recovery_codes(me())
            commit_with_new_token()
            return page("accounts/recovery_codes.html", codes=codes)
    title, intro = "New recovery codes", "The old ones stop working."
    return page("form.html", form=form, title=title, intro=intro, button="Make new codes")


@blueprint.route("/account/device-passwords/new", methods=["GET", "POST"])
@allow(SIGNED_IN)
def add_device() -> Response:
    if lacks_recent_code():
        return sign_in_again()
    form = DevicePasswordForm()
    if form.submitted():
        with form.refusals():
            passwords.require_own_password(me(), form.current_password.text, caller())
            password = device_passwords.add(me(), form.name.text)
            commit_with_new_token()
            return page("accounts/device_password.html", name=form.name.text, password=password)
    return page("form.html", form=form, title="Add a device password", button="Add")


@blueprint.post("/account/device-passwords/<id:device_id>/revoke")
@allow(SIGNED_IN)
def revoke_device(device_id: int) -> Response:
    device_passwords.revoke(me(), device_id)
    return done("The device password is revoked.", ".index")


@blueprint.post("/account/sessions/<id:session_id>/end")
@allow(SIGNED_IN)
def end_session(session_id: int) -> Response:
    if not visitor.has_signed_in_recently():
        return sign_in_again(url_for(".index"))
    sessions.end_own(me(), BrowserSession.id == session_id)
    return done("That session is ended.", ".index")


@blueprint.post("/account/sessions/end-others")
@allow(SIGNED_IN)
def end_other_sessions() -> Response:
    if not visitor.has_signed_in_recently():
        return sign_in_again(url_for(".index"))
    sessions.end_own(me(), BrowserSession.token_hash != hash_token(visitor.session_token()))
    return done("Your other sessions are ended.", ".index")


@blueprint.post("/admin/accounts/<id:account_id>/end-sessions")
@allow(ADMINISTRATORS)
def sign_out(account_id: int) -> Response:
    account = load(Account, account_id)
    ended = counted(sessions.sign_out(me(), account), "session")
    return done(f"Ended {ended} of {account.username}.", "accounts.edit", account_id=account.id)


@blueprint.route("/admin/accounts/<id:account_id>/second-factor", methods=["GET", "POST"])
@allow(ADMINISTRATORS)
def reset(account_id: int) -> Response:
    account, form = load(Account, account_id), PageForm()
    # Or an unattended browser could do without the password and the code.
    if account is me():
        return redirect(url_for(".remove"))
    if not visitor.has_signed_in_recently():
        return sign_in_again()
    if form.submitted():
        with form.refusals():
            second_factor.remove(me(), account)
            return done("The second factor is removed.", "accounts.edit", account_id=account.id)
    title = f"Remove the second factor of {account.username}?"
    intro = "Make sure that it is really them who asks. Their sessions and device passwords end."
    return confirmation(form, title, intro, "Remove")
