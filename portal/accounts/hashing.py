"""Password hashes, and what makes a password acceptable."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from portal.support.errors import Invalid

MIN_LENGTH = 10
MAX_LENGTH = 1024
# Without the letters and digits that look alike in one font or another.
_EASY_TO_RETYPE = "abcdefhjkmnprtuvwxy3478"

# Argon2id at OWASP's minimum: 19 MiB, two passes. Two at a time keep a web worker's memory small.
_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_turns = threading.BoundedSemaphore(2)


def normalised(password: str) -> str:
    # Normalising takes quadratic time. What is cut off here is too long in any form.
    return unicodedata.normalize("NFKC", password[: MAX_LENGTH * 4 + 1])


def hash_password(password: str) -> str:
    with _turns:
        return _hasher.hash(normalised(password))


def matches(password_hash: str | None, password: str) -> bool:
    """Takes as long without a hash, so that the time does not tell whether a name is known."""
    against = password_hash or _decoy()
    try:
        with _turns:
            return _hasher.verify(against, normalised(password))
    except (VerificationError, InvalidHashError):
        return False


@cache
def _decoy() -> str:
    return hash_password(secrets.token_urlsafe())


def temporary_password(length: int = 16) -> str:
    return "".join(secrets.choice(_EASY_TO_RETYPE) for _ in range(length))


def require_acceptable(password: str, own_words: list[str], field: str) -> None:
    # Its word lists take memory, which most workers never need.
    from zxcvbn import zxcvbn

    password = normalised(password)
    if len(password) < MIN_LENGTH:
        raise Invalid(f"The password needs at least {MIN_LENGTH} characters.", field)
    if len(password) > MAX_LENGTH:
        raise Invalid(f"The password can have {MAX_LENGTH:,} characters at most.", field)
    # Below 2, it is among the first million that a guesser would try.
    if zxcvbn(password[:64], list(own_words))["score"] < 2:
        raise Invalid("That password is too common. A few unrelated words make a good one.", field)
