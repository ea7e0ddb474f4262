"""The people that an umbrella application vouches for."""

from dataclasses import dataclass, replace

from portal.accounts import addresses, authentication, queries
from portal.accounts import operations as accounts
from portal.accounts.names import Profile, clean_email, clean_vouched_name, email_key
from portal.extensions import db
from portal.models import Account, Application
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid, NotAllowed
from portal.support.text import shown


@dataclass(frozen=True)
class Vouch:
    """What a request's headers say. No institution means that they say nothing of it."""

    application_id: int
    name: str
    email: str
    institution: str | None


def check(vouch: Vouch) -> tuple[Vouch, Account | None]:
    """The vouch in its clean form, and its account if it has one. Changes nothing."""
    application = db.session.get_one(Application, vouch.application_id)
    username, email = (
        f"{application.name}.{clean_vouched_name(vouch.name)}",
        clean_email(vouch.email),
    )
    # In this order, or a request that made the account in between would look like another user.
    owner_of_address = queries.find_by_email(email, application.id)
    account = queries.find_by_username(username)
    if account and not account.is_vouched:
        raise Invalid("cipres-eu names the application's own auth user. Name one of its users.")
    if account and account.is_disabled:
        raise NotAllowed("This user is disabled.")
    if owner_of_address not in (None, account):
        raise Conflict(f"Another user of {application.name} has the address {shown(email, 254)}.")
    institution = vouch.institution and Profile(institution=vouch.institution).cleaned().institution
    return replace(vouch, email=email, institution=institution), account


@exclusive
def record(vouch: Vouch) -> Account:
    """Find or create the account, and bring it up to date."""
    vouch, account = check(vouch)
    application = db.session.get_one(Application, vouch.application_id)
    if application.auth_user is None:
        raise NotAllowed("The application has been deleted.")
    if account is None:
        profile = Profile(institution=vouch.institution or "")
        account = accounts.insert_vouched_account(
            application.auth_user, application, vouch.name, vouch.email, profile
        )
    if account.email_key != email_key(vouch.email):
        addresses.set_address(application.auth_user, account, vouch.email)
    if vouch.institution:
        profile = Profile(account.first_name, account.last_name, vouch.institution)
        accounts.edit_profile(account, account, profile)
    authentication.note_client(account, application.name)
    return account
