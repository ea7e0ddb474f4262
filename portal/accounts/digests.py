"""MD5(name:realm:password), for HTTP Digest and /authCheck.

Each is as good as the password, so they are stored encrypted. A client hashes the name and the
password as they were typed, so there is one for each likely spelling.
"""

import hashlib
import json
import unicodedata
from collections.abc import Iterable

from portal.config import settings
from portal.models import Account, Identity
from portal.support import crypto

MAX_NAMES = 24
MAX_SPELLINGS = 6


def md5_hex(data: str | bytes) -> str:
    encoded = data.encode() if isinstance(data, str) else data
    return hashlib.md5(encoded).hexdigest()  # noqa: S324 (the protocols fix the algorithm)


def digests_for(account: Account, name: str) -> list[str]:
    return _read(account).get(name, []) if settings().odk_digest else []


def write_digests(account: Account, password: str, typed_name: str = "") -> None:
    """Add to what is stored for this password. A password that changes must `erase` first."""
    if not (settings().odk_digest and account.is_for_people and account.takes_password_alone):
        erase_digests(account)
        return
    stored = _read(account)
    merged = dict(stored)
    for name in _names(account, typed_name):
        found = [*merged.pop(name, []), *digests_of(name, password)]
        merged[name] = list(dict.fromkeys(found))[-MAX_SPELLINGS:]
    merged = dict(list(merged.items())[-MAX_NAMES:])
    if merged != stored:
        record = json.dumps([account.id, settings().realm, merged])
        account.encrypted_digests = crypto.encrypt("digests", record)


def erase_digests(account: Account) -> None:
    account.encrypted_digests = None


def _read(account: Account) -> dict[str, list[str]]:
    record = account.encrypted_digests and crypto.decrypt("digests", account.encrypted_digests)
    if not record:
        return {}
    account_id, realm, by_name = json.loads(record)
    return dict(by_name) if (account_id, realm) == (account.id, settings().realm) else {}


def _names(account: Account, typed_name: str) -> Iterable[str]:
    names = [typed_name]
    for name in filter(None, (account.username, account.email, account.unconfirmed_email)):
        # A phone's keyboard begins with a capital.
        names += [name, name.lower(), name.capitalize()]
    # Both ids, so that the account works on after a promotion.
    for is_public in (True, False):
        user_id = Identity.of_user(account.username, is_public).written(settings())
        names += [user_id, user_id.lower()]
    return filter(None, dict.fromkeys(names))


def digests_of(name: str, password: str) -> Iterable[str]:
    for spelling in (password, unicodedata.normalize("NFC", password)):
        text = f"{name}:{settings().realm}:{spelling}"
        yield md5_hex(text)
        if max(text) <= "\xff":
            yield md5_hex(text.encode("latin-1"))
