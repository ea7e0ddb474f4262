"""Browser sessions. They live in the database, so that they can be ended from anywhere."""

import secrets
from datetime import timedelta

from sqlalchemy import delete

from portal.extensions import db
from portal.models import Account, BrowserSession
from portal.support.crypto import hash_token
from portal.support.times import now

LIFETIME = timedelta(days=7)


def start_session(account: Account) -> str:
    """Returns the token for the cookie."""
    token = secrets.token_urlsafe(32)
    db.session.add(
        BrowserSession(
            token_hash=hash_token(token), account_id=account.id, ends_at=now() + LIFETIME
        )
    )
    return token


def end_session(token: str) -> None:
    db.session.execute(delete(BrowserSession).where(BrowserSession.token_hash == hash_token(token)))


def end_sessions(account: Account) -> None:
    db.session.execute(delete(BrowserSession).where(BrowserSession.account_id == account.id))


def forget_ended_sessions() -> None:
    db.session.execute(delete(BrowserSession).where(BrowserSession.ends_at <= now()))
