"""The first administrator."""

from portal.accounts import operations, queries
from portal.config import settings
from portal.models import COMMAND_LINE, Account, AccountType
from portal.support.database import exclusive
from portal.support.text import numbered


@exclusive
def make_first_administrator() -> tuple[Account, str | None] | None:
    """The account and its temporary password, or None if there is an administrator already."""
    if queries.administrators():
        return None
    names = numbered("admin", "")
    username = next(name for name in names if queries.find_by_username(name) is None)
    email = settings().admin_email
    if queries.find_by_email(email):
        email = f"{username}@localhost"
    return operations.add_account(COMMAND_LINE, username, email, AccountType.ADMINISTRATOR)
