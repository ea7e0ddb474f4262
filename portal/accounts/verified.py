"""The passwords that this process has verified, so that a client does not pay for Argon2 with
every request.

Each is a fingerprint that covers the stored hash. Every request reads that hash afresh, so a
changed password matches nothing here.
"""

import hmac
from typing import NamedTuple, Self

from portal.accounts.guesses import Caller
from portal.config import settings
from portal.models import Account
from portal.support.crypto import fingerprint

MAX_REMEMBERED = 10_000

# By the name as it was sent, and the caller's address.
_verified: dict[tuple[str, str], tuple[int, str]] = {}


class Stored(NamedTuple):
    """What the database says now."""

    account_id: int
    password_hash: str | None
    email_key: str | None

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account.id, account.password_hash, account.email_key)


def remember(name: str, password: str, caller: Caller, stored: Stored) -> None:
    if len(_verified) >= MAX_REMEMBERED:
        _verified.clear()
    _verified[name, caller.address] = (stored.account_id, _proof(password, stored))


def account_id_of(name: str, caller: Caller) -> int | None:
    known = _verified.get((name, caller.address))
    return known[0] if known else None


def confirm(name: str, password: str, caller: Caller, stored: Stored) -> bool:
    known = _verified.get((name, caller.address))
    if known and hmac.compare_digest(known[1], _proof(password, stored)):
        return True
    # From here on this caller meets the throttle, or this would test their guesses for free.
    _verified.pop((name, caller.address), None)
    return False


def _proof(password: str, stored: Stored) -> str:
    # With the realm, as a new one needs the slow way, which writes the digests.
    return fingerprint(password, *stored, settings().realm)
