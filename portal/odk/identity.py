"""Who is this user, and is this their password? As an ODK server asks it."""

from datetime import timedelta

from portal import audit
from portal.accounts import authentication, outside, queries
from portal.accounts.digests import md5_hex
from portal.accounts.http_auth import same_hex
from portal.audit import Event
from portal.config import settings
from portal.directory import credentials
from portal.directory.credentials import Standing
from portal.extensions import db
from portal.groups.queries import groups_of
from portal.models import Account, Identity
from portal.support.errors import NotAllowed, NotFound, TooMany
from portal.support.limits import Limit

# The caller is a server, so there is no guesser's address to count by. The window is short, as the
# owner waits it out too. Their sign-in on the portal and their devices are counted apart.
FAILED_CHECKS = Limit("authCheck", 10, timedelta(minutes=5), "failed checks for this user")


def active_user(user_id: str) -> Account:
    account = queries.find_by_user_id(user_id)
    if account is None or not account.is_active:
        raise NotFound("There is no such active user.")
    return account


def standing_of(user_id: str) -> Standing:
    """The directory answers for its people, also for those who have never signed in."""
    if not outside.directory_for(queries.find_by_user_id(user_id)):
        account = active_user(user_id)
        return Standing(account.identity, [group.identity for group in groups_of(account)])
    standing = credentials.standing_of(user_id) if user_id.startswith("mailto:") else None
    if standing is None:
        raise NotFound("There is no such active user.")
    return standing


def check_digest(user_id: str, realm: str, postfix: str, md5: str) -> Account:
    """Every failure is the same `NotFound`, as the protocol has no other."""
    refusal = NotFound("The user, realm or password is wrong.")
    account = queries.find_by_user_id(user_id)
    may_be_new = user_id.startswith("mailto:") and outside.directory_for(None)
    if not (account.is_active if account else may_be_new) or realm != settings().realm:
        raise refusal
    # The same before and after a directory member has an account.
    key = Identity.parse_user(user_id, settings()).key
    try:
        FAILED_CHECKS.check(key)
    except TooMany as too_many:
        raise NotFound(too_many.message) from None
    try:
        proven = authentication.holder_of_digest(
            account, user_id, lambda digest: same_hex(md5_hex(f"{digest}:{postfix}"), md5)
        )
    except NotAllowed:
        raise refusal from None
    if proven and proven.is_active:
        return authentication.admit_client(proven, "authCheck")
    if account:
        audit.record(None, Event.SIGN_IN_FAILED, account)
    FAILED_CHECKS.count(key)
    db.session.commit()
    raise refusal
