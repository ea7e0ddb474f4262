from flask import current_app, request
from werkzeug import Response

from portal.accounts import holdings, queries
from portal.accounts.forms import DeleteAccountForm
from portal.accounts.guesses import BROWSER_KNOWN_FOR, Caller, mark_browser
from portal.models import Account
from portal.web.pages import page


def _mark_cookie() -> str:
    return f"{current_app.config['SESSION_COOKIE_NAME']}_browser"


def caller() -> Caller:
    return Caller(request.remote_addr or "", request.cookies.get(_mark_cookie(), ""))


def with_browser_mark(response: Response, account: Account) -> Response:
    response.set_cookie(
        _mark_cookie(),
        mark_browser(account),
        max_age=BROWSER_KNOWN_FOR,
        path=current_app.config["SESSION_COOKIE_PATH"],
        secure=current_app.config["SESSION_COOKIE_SECURE"],
        httponly=True,
        samesite="Lax",
    )
    return response


def deletion_page(form: DeleteAccountForm, account: Account) -> Response:
    owned = holdings.owned_by(account)
    if not owned and not form.heir.errors:
        del form.heir, form.remove
    users = queries.count_other_users([account]).get(account.id, 0)
    return page("accounts/delete.html", form=form, account=account, owned=owned, users=users)
