"""What the portal knows of a token application's tokens."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlsplit

from sqlalchemy import select

from portal.applications import keys
from portal.extensions import db
from portal.models import Issuer
from portal.support.crypto import fingerprint
from portal.support.errors import Conflict, Invalid
from portal.support.text import UNSTORABLE, clean_exact, clean_line, shown

ANY_ORIGIN = "*"
MAX_ORIGINS = 50
_ORIGIN = re.compile(r"https?://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")


@dataclass(frozen=True)
class Tokens:
    """What a developer says of their tokens. In an edit, no key means the one that is stored."""

    iss: str
    key: str | bytes = ""
    algorithm: str = ""
    username_claim: str = "name"
    audience: str = ""
    origins: Sequence[str] = ()
    # For what already works elsewhere, and must go on working.
    may_be_weak: bool = False


def find_issuer(iss: str) -> Issuer | None:
    if UNSTORABLE.search(iss):
        return None
    return db.session.scalar(select(Issuer).where(Issuer.iss == iss))


def describe(issuer: Issuer, tokens: Tokens) -> None:
    """Check everything, and then fill the issuer in. The caller has the turn."""
    iss = clean_exact(tokens.iss, "iss", 255, label="issuer")
    if find_issuer(iss) not in (None, issuer):
        raise Conflict(f"An application with the issuer {shown(iss, 255)} exists already.", "iss")
    claim = clean_line(tokens.username_claim, "username_claim", 255) or "name"
    audience = clean_line(tokens.audience, "audience", 255)
    origins = sorted({_clean_origin(each) for each in tokens.origins})
    if len(origins) > MAX_ORIGINS:
        raise Invalid(f"An application can have {MAX_ORIGINS} origins at most.", "origins")
    if tokens.key or not issuer.key or tokens.algorithm not in ("", issuer.algorithm):
        key = keys.read_key(tokens.key or keys.plain(issuer.key or ""), tokens.algorithm)
        if key.weakness and not tokens.may_be_weak:
            raise Invalid(key.weakness, "key")
        issuer.algorithm, issuer.weakness = key.algorithm, key.weakness
        # A secret encrypts differently each time, so the same one again would look like a change.
        if not issuer.key or keys.plain(key.stored) != keys.plain(issuer.key):
            issuer.key = key.stored
    issuer.iss, issuer.username_claim = iss, claim
    issuer.audience, issuer.origins = audience, origins


def _clean_origin(text: str) -> str:
    """As a browser writes it in the Origin header."""
    origin = text.strip().lower().removesuffix("/")
    if origin == ANY_ORIGIN:
        return origin
    if len(origin) > 255 or not _ORIGIN.fullmatch(origin):
        raise Invalid(
            f"{shown(text)} is not an origin. Write it with no path, as https://viewer.example.org.",
            "origins",
        )
    return origin.removesuffix(":443" if origin.startswith("https") else ":80")


def admits_origin(issuer: Issuer, origin: str) -> bool:
    return ANY_ORIGIN in issuer.origins or origin in issuer.origins


def facts(issuer: Issuer) -> dict[str, object]:
    """For the audit log. A key shows as a mark that changes with it."""
    mark = fingerprint("key", keys.plain(issuer.key))
    return {
        "iss": issuer.iss,
        "algorithm": issuer.algorithm,
        "key_mark": mark[:12],
        "username_claim": issuer.username_claim,
        "audience": issuer.audience,
        "origins": issuer.origins,
    }


def name_for(iss: str) -> str:
    """The application name that an issuer suggests: `clinic_example_org`."""
    try:
        parts = urlsplit(iss)
    except ValueError:
        parts = None
    words = f"{parts.hostname}{parts.path}" if parts and parts.hostname else iss
    name = re.sub(r"[^A-Za-z0-9]+", "_", words).strip("_")[:34].rstrip("_")
    return name if len(name) > 1 else f"app_{name}".rstrip("_")
