"""The secret key, and all that is derived from it. The key is never in the database."""

import base64
import hashlib
import hmac
import os
import secrets
import tempfile
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from flask import Flask, current_app
from itsdangerous import BadData, SignatureExpired, TimestampSigner, URLSafeTimedSerializer

from portal.config import KEY_FILE, ConfigurationError

CLOCK_SKEW_SECONDS = 5


class SkewTolerantSigner(TimestampSigner):
    """Its parent refuses what another machine has just signed, if that one's clock is ahead."""

    def unsign(
        self, signed_value: str | bytes, max_age: int | None = None, return_timestamp: bool = False
    ) -> Any:
        value, signed_at = super().unsign(signed_value, return_timestamp=True)
        age = self.get_timestamp() - signed_at.timestamp()
        if max_age is not None and not -CLOCK_SKEW_SECONDS <= age <= max_age:
            raise SignatureExpired(f"It is {age:.0f} s old.", value, signed_at)
        return (value, signed_at) if return_timestamp else value


def init_app(app: Flask) -> None:
    settings = app.extensions["settings"]
    app.secret_key = settings.secret_key or _read_or_make_key(settings.instance / KEY_FILE)


def _read_or_make_key(path: Path) -> str:
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            # A link appears whole or not at all, and the first of several processes wins.
            with suppress(FileExistsError):
                os.link(draft.name, path)
    key = path.read_text().strip()
    if len(key) < 32:
        raise ConfigurationError(f"{path} is damaged. Restore it from a backup.")
    return key


def key_for(purpose: str) -> bytes:
    return _derive(current_app.config["SECRET_KEY"], purpose)


@lru_cache(maxsize=64)
def _derive(secret_key: str, purpose: str) -> bytes:
    return hmac.digest(secret_key.encode(), purpose.encode(), "sha256")


def fingerprint(*parts: object) -> str:
    """Stands for the parts, and tells nothing about them to someone without the key."""
    return hmac.digest(key_for("fingerprint"), ascii(parts).encode(), "sha256").hex()


def hash_token(token: str) -> str:
    """For random tokens, which are too long to guess and so need no slow hash."""
    return hashlib.sha256(token.encode()).hexdigest()


def encrypt(purpose: str, text: str) -> str:
    return _cipher(purpose).encrypt(text.encode()).decode()


def decrypt(purpose: str, token: str) -> str | None:
    """None if it was encrypted under another key."""
    try:
        return _cipher(purpose).decrypt(token).decode()
    except InvalidToken:
        return None


def sign(purpose: str, value: object) -> str:
    return URLSafeTimedSerializer(key_for(purpose)).dumps(value)


def unsign(purpose: str, token: str, lifetime: timedelta) -> Any:
    """The signed value. None if the token is forged, too old, or made for another purpose."""
    try:
        serializer = URLSafeTimedSerializer(key_for(purpose), signer=SkewTolerantSigner)
        return serializer.loads(token, max_age=int(lifetime.total_seconds()))
    except BadData:
        return None


def _cipher(purpose: str) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(key_for(purpose)))
