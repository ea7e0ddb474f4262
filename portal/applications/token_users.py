"""A token application's users. Each is registered before their first token counts."""

from sqlalchemy import select

from portal import audit
from portal.accounts import operations as accounts
from portal.applications import queries
from portal.audit import Event
from portal.extensions import db
from portal.models import Account, Actor, Application, AuthType, require_administrator
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid, NotAllowed, NotFound
from portal.support.text import UNSTORABLE, shown


def find_user(application: Application, name: str) -> Account | None:
    if UNSTORABLE.search(name):
        return None
    named = Account.username_key == f"{application.name_key}.{name}"
    return db.session.scalar(select(Account).where(named, Account.application_id == application.id))


def user_named(application: Application, name: str) -> Account:
    account = find_user(application, name)
    if account is None:
        raise NotFound(f"{application.name} has no user {shown(name, 200)}.", "username")
    return account


def is_admin_of(actor: Actor, application: Application) -> bool:
    return (
        isinstance(actor, Account)
        and actor.is_application_admin
        and actor.is_active
        and actor.application_id == application.id
    )


def _require_registrar(actor: Actor, application: Application) -> None:
    """The developer too, who could sign a token for any of the users anyway."""
    if not (queries.may_manage(actor, application) or is_admin_of(actor, application)):
        raise NotAllowed("Only the application's developer and admin users can do this.")
    if application.auth_type is not AuthType.TOKEN:
        raise Invalid("Only a token application's users are registered beforehand.")
    if not (application.is_active or actor.is_administrator):
        raise NotAllowed("This application is switched off, or waits for approval.")


@exclusive
def add_user(actor: Actor, application: Application, name: str) -> Account:
    _require_registrar(actor, application)
    if find_user(application, name):
        raise Conflict(f"The user {shown(name, 200)} exists already.", "username")
    return accounts.insert_vouched_account(actor, application, name, None, accounts.NO_PROFILE)


@exclusive
def remove_user(actor: Actor, application: Application, name: str) -> None:
    _require_registrar(actor, application)
    accounts.drop_account(actor, user_named(application, name))


@exclusive
def set_admin(actor: Actor, account: Account, is_admin: bool) -> bool:
    require_administrator(actor)
    if account.application is None or account.application.auth_type is not AuthType.TOKEN:
        raise Invalid("Only a token application's user can have the admin flag.")
    before, account.is_application_admin = account.is_application_admin, is_admin
    flags = ({"application_admin": each} for each in (before, is_admin))
    return audit.record_edit(actor, Event.ACCOUNT_EDITED, account, *flags)
