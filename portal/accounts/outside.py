"""Members whose passwords a directory checks. The directory package plugs itself in here."""

from collections.abc import Callable
from typing import Protocol

from flask import Flask, current_app

from portal.models import Account
from portal.support.errors import Invalid


class Directory(Protocol):
    """Each call may commit, and raises `Unavailable` while the directory is down."""

    def by_password(self, name: str, password: str) -> Account | None:
        """The account, which the first success makes."""

    def by_digest(self, name: str, fits: Callable[[str], bool]) -> Account | None:
        """The same, if `fits` takes one of the person's digests."""

    def has_name(self, username: str) -> bool: ...


def plug_in(app: Flask, directory: Directory) -> None:
    app.extensions["directory"] = directory


def directory_for(account: Account | None) -> Directory | None:
    """The one to ask about this account, or about a name that no account has."""
    is_local = account is not None and not account.is_from_directory
    return None if is_local else current_app.extensions.get("directory")


def require_local(account: Account, what: str, field: str | None = None) -> None:
    if account.is_from_directory:
        raise Invalid(f"This account's {what} is kept in the organisation's directory.", field)
