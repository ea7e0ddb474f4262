"""Changing an e-mail address. It takes effect once the new address confirms it."""

from datetime import timedelta

from portal import audit
from portal.accounts import digests, mails, operations, outside, passwords, queries
from portal.accounts.guesses import Caller
from portal.accounts.names import clean_email, email_key
from portal.accounts.tickets import Tickets
from portal.audit import Event
from portal.models import Account, Actor, require_administrator
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid, NotFound
from portal.support.limits import Limit

LINK_LIFETIME = timedelta(days=2)
CHANGES = Limit("address changes", 10, timedelta(hours=1), "changes of address")
_LINKS = Tickets("address", LINK_LIFETIME, lambda its: (its.email_key, its.unconfirmed_email))


def change_own_address(account: Account, email: str, password: str, caller: Caller) -> None:
    outside.require_local(account, "address", "email")
    email = clean_email(email)
    if email_key(email) == account.email_key:
        raise Invalid("That is your address already.", "email")
    passwords.require_own_password(account, password, caller)
    CHANGES.spend(account.id)
    passwords.spend_mail(email, caller)
    _ask_as_owner(account, email, password, account.password_hash)


@exclusive
def _ask_as_owner(account: Account, email: str, password: str, verified_hash: str | None) -> None:
    if account.password_hash != verified_hash:
        raise Invalid("That is not your current password.", "current_password")
    _note_unconfirmed(account, account, email)
    # The password is at hand now, and will not be when the link is opened.
    digests.write_digests(account, password)
    # The page must not tell whether the address is known.
    if owner := operations.unless_lapsed(queries.find_by_email(email, account.application_id)):
        mails.address_already_known(owner)
    else:
        _send_link(account)


@exclusive
def correct_address(actor: Actor, account: Account, email: str) -> None:
    """At once for an account that nobody has used, as its address may have been mistyped."""
    require_administrator(actor)
    if email_key(email) == (account.email_key or ""):
        return
    outside.require_local(account, "address", "email")
    if not account.is_for_people:
        raise Invalid("This account's address comes from its application.", "email")
    email = clean_email(email, from_staff=True)
    operations.require_free_email(email, account.application_id)
    if account.last_sign_in_at is None and (
        account.must_change_password or not account.password_hash
    ):
        set_address(actor, account, email)
        if account.must_change_password:
            passwords.reset_password(actor, account)
    else:
        _note_unconfirmed(actor, account, email)
        _send_link(account)


def account_to_confirm(token: str) -> Account:
    account = _LINKS.holder(token)
    if account is None or not account.unconfirmed_email:
        raise NotFound("This link has expired or has been used. Ask for the change again.")
    return account


@exclusive
def confirm_address(token: str) -> None:
    account = account_to_confirm(token)
    email, old_email = str(account.unconfirmed_email), account.email
    if operations.unless_lapsed(queries.find_by_email(email, account.application_id)):
        raise Conflict("Another account has this address by now.")
    set_address(account, account, email)
    mails.address_changed(account, old_email)


def _note_unconfirmed(actor: Actor, account: Account, email: str) -> None:
    before, after = ({"unconfirmed_email": each} for each in (account.unconfirmed_email, email))
    account.unconfirmed_email = email
    audit.record_edit(actor, Event.ACCOUNT_EDITED, account, before, after)


def set_address(actor: Actor, account: Account, email: str) -> None:
    audit.record(actor, Event.ACCOUNT_EDITED, account, {"email": account.email}, {"email": email})
    account.email, account.email_key, account.unconfirmed_email = email, email_key(email), None


def _send_link(account: Account) -> None:
    mails.confirm_address(account, _LINKS.issue(account))
