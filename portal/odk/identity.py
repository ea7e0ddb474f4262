"""Who is this user, and is this their password? As an ODK server asks it."""

from datetime import timedelta

from portal import audit
from portal.accounts import authentication, digests, queries
from portal.accounts.digests import md5_hex
from portal.accounts.http_auth import same_hex
from portal.audit import Event
from portal.config import settings
from portal.extensions import db
from portal.models import Account
from portal.support.errors import NotFound, TooMany
from portal.support.limits import Limit

# The caller is a server, so there is no guesser's address to count by. The window is short, as the
# owner waits it out too. Their sign-in on the portal and their devices are counted apart.
FAILED_CHECKS = Limit("authCheck", 10, timedelta(minutes=5), "failed checks for this user")


def active_user(user_id: str) -> Account:
    account = queries.find_by_user_id(user_id)
    if account is None or not account.is_active:
        raise NotFound("There is no such active user.")
    return account


def check_digest(user_id: str, realm: str, postfix: str, md5: str) -> Account:
    """Every failure is the same `NotFound`, as the protocol has no other."""
    refusal = NotFound("The user, realm or password is wrong.")
    account = queries.find_by_user_id(user_id)
    if account is None or not account.is_active or realm != settings().realm:
        raise refusal
    try:
        FAILED_CHECKS.check(account.id)
    except TooMany as too_many:
        raise NotFound(too_many.message) from None
    if any(same_hex(md5_hex(f"{d}:{postfix}"), md5) for d in digests.digests_for(account, user_id)):
        return authentication.admit_client(account, "authCheck")
    audit.record(None, Event.SIGN_IN_FAILED, account)
    FAILED_CHECKS.count(account.id)
    db.session.commit()
    raise refusal
