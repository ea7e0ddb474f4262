"""The person in front of the browser, and the cookie that says who they are."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Flask, Request, Response, g, session
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface, SessionMixin
from flask_login import current_user, login_user
from sqlalchemy import select

from portal.extensions import db, login_manager
from portal.models import Account, BrowserSession
from portal.support.crypto import hash_token
from portal.support.errors import NotAuthenticated
from portal.support.times import now


@dataclass(frozen=True)
class Visitor:
    """What Flask-Login calls a user. Its id is the token of a `BrowserSession`."""

    account: Account
    token: str
    is_active = True
    is_authenticated = True
    is_anonymous = False

    def get_id(self) -> str:
        return self.token


class CookieSessions(SecureCookieSessionInterface):
    def open_session(self, app: Flask, request: Request) -> SecureCookieSession | None:
        # Services send no cookie, and should not pay for the signer.
        if "HTTP_COOKIE" not in request.environ:
            return self.session_class()
        return super().open_session(app, request)

    def save_session(self, app: Flask, session: SessionMixin, response: Response) -> None:
        # No reply is cached, so an unchanged session needs no Vary header either.
        if session.modified:
            super().save_session(app, session, response)


def init_app(app: Flask) -> None:
    settings = app.extensions["settings"]
    # Browsers share cookies between the ports of a host, where two portals may run.
    port = urlsplit(settings.base_url).port
    app.config.update(
        SESSION_COOKIE_NAME=f"portal_{port}" if port else "portal",
        SESSION_COOKIE_PATH=settings.path_prefix or "/",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=settings.is_https,
        SESSION_PROTECTION=None,
    )
    app.session_interface = CookieSessions()
    login_manager.init_app(app, add_context_processor=False)
    login_manager.user_loader(_load_visitor)
    app.context_processor(lambda: {"me": None if g.get("is_faulty") else signed_in_account()})


def _load_visitor(token: str) -> Visitor | None:
    account = db.session.scalar(
        select(Account)
        .join(BrowserSession)
        .where(
            BrowserSession.token_hash == hash_token(token),
            BrowserSession.ends_at > now(),
            ~Account.is_disabled,
        )
    )
    return Visitor(account, token) if account else None


def remember(account: Account, token: str) -> None:
    session.clear()
    login_user(Visitor(account, token))


def session_token() -> str:
    return str(current_user.token)


def signed_in_account() -> Account | None:
    return current_user.account if current_user.is_authenticated else None


def me() -> Account:
    account = signed_in_account()
    if account is None:
        raise NotAuthenticated("Sign in first.")
    return account
