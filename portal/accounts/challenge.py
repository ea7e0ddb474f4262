"""The ALTCHA proof of work that stands before the forms that send mail to strangers."""

import secrets
from datetime import timedelta
from typing import Any

import altcha

from portal.config import settings
from portal.support.crypto import key_for
from portal.support.errors import Invalid
from portal.support.limits import Limit
from portal.support.times import now

LIFETIME = timedelta(minutes=30)
# The browser tries counters from zero, at this many PBKDF2 rounds each.
ROUNDS = 2000
COUNTERS = range(400, 1200)
MAX_PAYLOAD = 4000
_USES = Limit("challenge", 1, LIFETIME * 2)


def new_challenge() -> dict[str, Any]:
    challenge = altcha.create_challenge(
        "PBKDF2/SHA-256",
        ROUNDS,
        counter=secrets.choice(COUNTERS),
        expires_at=now() + LIFETIME,
        hmac_secret=key_for("challenge"),
    )
    return challenge.to_dict()


def require_solved(payload: str) -> str | None:
    """Returns what `use_up` takes. None while the challenge is switched off."""
    if not settings().signup_challenge:
        return None
    if not payload:
        raise Invalid("The check against robots has not run. It needs JavaScript.", "altcha")
    if len(payload) > MAX_PAYLOAD or not _verifies(payload):
        raise Invalid("The check against robots failed or expired. Send the form again.", "altcha")
    return altcha.Payload.from_base64(payload).challenge.parameters.nonce


def use_up(nonce: str | None) -> None:
    if nonce and _USES.count(nonce) > 1:
        raise Invalid("The check against robots was used already. Send the form again.", "altcha")


def _verifies(payload: str) -> bool:
    try:
        return altcha.verify_solution(payload, key_for("challenge")).verified
    except (AttributeError, TypeError, ValueError):
        return False
