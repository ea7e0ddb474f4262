"""The client's half of HTTP Digest and of /authCheck, written from RFC 2617."""

import hashlib
import re
import secrets

from tests.harness.portal import REALM


def md5(text, encoding="utf-8"):
    return hashlib.md5(text.encode(encoding)).hexdigest()


def digest_header(portal, name, password, uri="/formList", realm=REALM, encoding="utf-8"):
    challenge = portal.get("/formList").headers.getlist("WWW-Authenticate")[0]
    nonce, cnonce = re.search(r'nonce="([^"]+)"', challenge)[1], secrets.token_hex(8)
    secret = md5(f"{name}:{realm}:{password}", encoding)
    response = md5(f"{secret}:{nonce}:00000001:{cnonce}:auth:{md5(f'GET:{uri}')}")
    return {
        "Authorization": f'Digest username="{name}", realm="{realm}", nonce="{nonce}", '
        f'uri="{uri}", qop=auth, nc=00000001, cnonce="{cnonce}", response="{response}"'
    }


def auth_check(portal, user_id, password, realm=REALM, spell=str, **options):
    proof = spell(md5(f"{md5(f'{user_id}:{realm}:{password}')}:a+b c:1"))
    query = {"userId": user_id, "realm": realm, "postfix": "a+b c:1", "md5": proof}
    return portal.get("/authCheck", **query, **options)
