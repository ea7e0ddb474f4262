"""Is this person who they say? For the sign-in page, and for clients that send credentials."""

import hmac
from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import update

from portal import audit
from portal.accounts import digests, hashing, queries, sessions
from portal.accounts.guesses import Caller, Guesses
from portal.audit import Event
from portal.config import settings
from portal.extensions import db
from portal.models import Account
from portal.support.crypto import fingerprint
from portal.support.errors import Invalid, NotAllowed, NotAuthenticated
from portal.support.times import now

# A client signs in with every request. The log and the account note that once an hour.
NOTE_CLIENTS_EVERY = timedelta(hours=1)
MAX_REMEMBERED = 10_000
WRONG = "The username or password is wrong."

# Passwords that this process has verified, by account and address. The fingerprint covers the
# stored hash, which every request reads afresh, so a changed password matches nothing here.
_verified: dict[tuple[int, str], str] = {}


def sign_in(name: str, password: str, caller: Caller) -> tuple[Account, str]:
    """Returns the account and the token of its new session."""
    account = queries.find_by_sign_in_name(name)
    if account and account.must_change_password:
        password = password.strip()
    account = prove(account, name, caller, _password_test(account, password))
    if account is None:
        raise Invalid(WRONG)
    _hold(account)
    if account.is_disabled:
        raise NotAllowed("This account is disabled. Ask an administrator.")
    if account.password_deadline and account.password_deadline <= now():
        advice = "Sign up again." if account.is_lapsed else "Have a new one sent."
        raise Invalid(f"This temporary password has expired. {advice}", "password")
    if not account.must_change_password:
        digests.write_digests(account, password, name.strip())
    _note_sign_in(account, "page")
    return account, sessions.start_session(account)


def authenticate_client(name: str, password: str, caller: Caller) -> Account:
    """For Basic authentication. Commits what it notes about the sign-in."""
    account = queries.find_by_sign_in_name(name)
    if account and account.is_active:
        slot = (account.id, caller.address)
        proof = fingerprint(account.password_hash, password, name, settings().realm)
        if hmac.compare_digest(_verified.get(slot, ""), proof):
            return admit_client(account, "Basic")
        # From here on this caller meets the throttle, or the shortcut would test guesses for free.
        _verified.pop(slot, None)
    proven = prove(account, name, caller, _password_test(account, password))
    if proven is None:
        raise NotAuthenticated(WRONG)
    admit_client(proven, "Basic")
    _hold(proven)
    digests.write_digests(proven, password, name.strip())
    db.session.commit()
    if len(_verified) >= MAX_REMEMBERED:
        _verified.clear()
    _verified[slot] = proof
    return proven


def prove(
    account: Account | None, name: str, caller: Caller, test: Callable[[], bool]
) -> Account | None:
    """Run the test of a credential under the throttle. Returns the account if it passed."""
    guesses = Guesses(account, name, caller)
    guesses.check()
    passed = test()
    # Again, so that guesses sent all at once learn no more than guesses sent in turn.
    guesses.check()
    if passed:
        return account
    if account:
        audit.record(None, Event.SIGN_IN_FAILED, account)
    guesses.count_failure()
    return None


def admit_client(account: Account, scheme: str) -> Account:
    """Let in an account whose credentials have passed, if it is active."""
    if account.is_disabled:
        raise NotAuthenticated("This account is disabled.")
    if account.must_change_password:
        raise NotAuthenticated("Sign in on the portal and choose a password first.")
    if not account.last_sign_in_at or account.last_sign_in_at < now() - NOTE_CLIENTS_EVERY:
        _note_sign_in(account, scheme)
        db.session.commit()
    return account


def _password_test(account: Account | None, password: str) -> Callable[[], bool]:
    password_hash = account.password_hash if account else None
    return lambda: hashing.matches(password_hash, password[: hashing.MAX_LENGTH * 4])


def _hold(account: Account) -> None:
    """Lock the row, unless the password has changed while the old one was being verified."""
    unchanged = update(Account).where(
        Account.id == account.id, Account.password_hash == account.password_hash
    )
    if not db.session.connection().execute(unchanged.values(username=Account.username)).rowcount:
        raise NotAuthenticated(WRONG)


def _note_sign_in(account: Account, way: str) -> None:
    account.last_sign_in_at, account.delete_at = now(), None
    audit.record(account, Event.SIGNED_IN, account, after={"by": way})
