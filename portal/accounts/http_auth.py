"""HTTP Basic and Digest (RFC 7617 and RFC 7616 with MD5), for devices and scripts."""

import base64
import hmac
import re
import secrets
from dataclasses import dataclass
from datetime import timedelta
from urllib.parse import unquote, urlsplit

from flask import request
from werkzeug.http import parse_dict_header

from portal.accounts import authentication, queries
from portal.accounts.digests import md5_hex
from portal.accounts.guesses import Caller
from portal.config import settings
from portal.extensions import db
from portal.models import Account
from portal.support import crypto
from portal.support.errors import NotAuthenticated
from portal.support.limits import Limit
from portal.web.front_door import single_slashes

NONCE_LIFETIME = timedelta(minutes=10)
MAX_HEADER_LENGTH = 8192
_ANSWERS = Limit("digest answer", 1, NONCE_LIFETIME * 2)
_DIGEST_FIELDS = ("username", "realm", "nonce", "uri", "response", "qop", "nc", "cnonce")


class StaleNonce(NotAuthenticated):
    """The password was right. The client may answer a new challenge without asking its user."""


@dataclass(frozen=True)
class Credentials:
    name: str
    password: str


def basic_challenge() -> str:
    return f'Basic realm="{settings().realm}", charset="UTF-8"'


def challenges(is_stale: bool = False) -> list[str]:
    """Digest comes first, as clients take the first that they know."""
    realm, basic = settings().realm, basic_challenge()
    if not settings().odk_digest:
        return [basic]
    nonce = crypto.sign("digest nonce", secrets.token_hex(12))
    stale = ", stale=true" if is_stale else ""
    return [f'Digest realm="{realm}", qop="auth", nonce="{nonce}", algorithm=MD5{stale}', basic]


def authenticate_request() -> Account:
    scheme, rest = _authorization()
    caller = Caller(request.remote_addr or "")
    if scheme == "digest" and settings().odk_digest:
        account = _check_digest(rest, caller)
    else:
        credentials = basic_credentials()
        account = authentication.authenticate_client(credentials.name, credentials.password, caller)
    if not account.is_for_people:
        raise NotAuthenticated("This account works only with its application's key.")
    return account


def basic_credentials() -> Credentials:
    scheme, encoded = _authorization()
    if scheme != "basic":
        raise NotAuthenticated("This needs a username and a password.")
    try:
        name, _, password = decode_header(base64.b64decode(encoded)).partition(":")
    except ValueError:
        raise NotAuthenticated("The Basic credentials are not valid base64.") from None
    return Credentials(name, password)


def _authorization() -> tuple[str, str]:
    header = request.environ.get("HTTP_AUTHORIZATION", "")
    if len(header) > MAX_HEADER_LENGTH:
        raise NotAuthenticated(f"The Authorization header is over {MAX_HEADER_LENGTH} bytes long.")
    scheme, _, rest = header.strip().partition(" ")
    return scheme.lower(), rest.strip()


def decode_header(raw: bytes) -> str:
    """Clients send UTF-8 or Latin-1, and do not say which."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _check_digest(header: str, caller: Caller) -> Account:
    given = {name.lower(): value or "" for name, value in parse_dict_header(header).items()}
    if missing := [name for name in _DIGEST_FIELDS if not given.get(name)]:
        raise NotAuthenticated(f"The Digest credentials lack: {', '.join(missing)}.")
    if given["qop"] != "auth" or given.get("algorithm", "MD5").upper() != "MD5":
        raise NotAuthenticated("Digest needs qop=auth and algorithm=MD5.")
    if given["realm"] != settings().realm or not _is_this_request(given["uri"]):
        raise NotAuthenticated("The Digest credentials are for another realm or address.")
    name = decode_header(given["username"].encode("latin-1", "replace"))
    account = queries.find_by_sign_in_name(name)

    request_hash = md5_hex(f"{request.method}:{given['uri']}".encode("latin-1", "replace"))
    rest = ":".join((given["nonce"], given["nc"], given["cnonce"], "auth", request_hash))

    def fits(digest: str) -> bool:
        return same_hex(md5_hex(f"{digest}:{rest}"), given["response"])

    proven = authentication.prove_digest(account, name, fits, caller)
    if proven is None:
        raise NotAuthenticated(authentication.WRONG)
    if crypto.unsign("digest nonce", given["nonce"], NONCE_LIFETIME) is None:
        raise StaleNonce("The Digest nonce has expired.")
    uses = _ANSWERS.count((given["nonce"], given["nc"], given["cnonce"]))
    db.session.commit()
    if uses > 1:
        raise StaleNonce("These Digest credentials have been used before.")
    return authentication.admit_client(proven, "Digest")


def same_hex(expected: str, given: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-fA-F]+", given)) and hmac.compare_digest(
        expected, given.lower()
    )


def _is_this_request(uri: str) -> bool:
    try:
        target = urlsplit(uri if "://" in uri.partition("?")[0] else f"//host{uri}")
    except ValueError:
        return False
    is_our_path = single_slashes(unquote(target.path)) in {
        request.path,
        request.script_root + request.path,
    }
    # Some clients sign the path alone.
    query = unquote(request.query_string.decode("latin-1"))
    return is_our_path and unquote(target.query) in {"", query}
