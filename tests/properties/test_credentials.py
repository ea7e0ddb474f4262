import base64
import json
import re
import textwrap
import unicodedata

import pytest
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
)
from hypothesis import given
from hypothesis import strategies as st
from jwt.algorithms import RSAAlgorithm

from portal.accounts.http_auth import Credentials, basic_credentials
from portal.applications import keys
from portal.extensions import db
from portal.support.errors import Invalid
from portal.support.json_text import is_too_deep
from portal.support.text import composed
from tests.harness.browser import PASSWORD
from tests.harness.digest import digest_header, md5
from tests.harness.portal import REALM
from tests.harness.samples import private_key, public_pem
from tests.properties.seeded import EDITS, damaged, seeded

pytestmark = pytest.mark.one_database

HEADER_TEXT = st.text(st.characters(codec="latin-1", exclude_categories=["Cc"]), min_size=1)


def status_with(portal, header):
    status = portal.get("/formList", {"Authorization": header}).status_code
    # Or the wrong guesses would add up.
    with portal.inside():
        db.session.execute(db.metadata.tables["counters"].delete())
    return status


@seeded
@given(st.text().filter(lambda name: ":" not in name), st.text())
def test_basic_credentials_are_read_as_they_were_sent(portal, name, password):
    header = "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()
    with portal.app.test_request_context(headers={"Authorization": header}):
        assert basic_credentials() == Credentials(name, password)


@seeded
@given(
    st.text(
        st.sampled_from('",= \\%') | st.characters(min_codepoint=32, max_codepoint=126), min_size=1
    ),
    st.permutations(range(8)),
    st.sampled_from([",", ", ", " , ", ",\t"]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.booleans(),
)
def test_digest_holds_in_any_order_and_spelling_and_only_with_the_password(
    portal, cnonce, order, comma, case, is_right
):
    challenge = portal.get("/formList").headers.getlist("WWW-Authenticate")[0]
    nonce = re.search(r'nonce="([^"]+)"', challenge)[1]
    secret = md5(f"mei:{REALM}:{PASSWORD if is_right else 'another'}")
    fields = {"username": "mei", "realm": REALM, "nonce": nonce, "uri": "/formList"}
    fields |= {"qop": "auth", "nc": "00000001", "cnonce": cnonce}
    fields["response"] = md5(f"{secret}:{nonce}:00000001:{cnonce}:auth:{md5('GET:/formList')}")
    # For printable ASCII, JSON quotes as HTTP does.
    pairs = [f"{case(name)}={json.dumps(value)}" for name, value in fields.items()]
    header = f"{case('Digest')} {comma.join(pairs[each] for each in order)}"
    assert status_with(portal, header) == (200 if is_right else 401)


@seeded
@given(EDITS, HEADER_TEXT, st.binary(), st.sampled_from(["username", "uri", "nonce", "response"]))
def test_any_header_without_the_password_is_401(portal, edits, text, raw, field):
    wrong = digest_header(portal, "mei", "another")["Authorization"]
    escaped = "".join(f"%{each:02X}" for each in raw)
    for header in (
        re.sub("[\r\n]", "", damaged(wrong.encode(), edits).decode("latin-1")),
        f'{wrong}, {field}="{text}"',
        f"{wrong}, {field}*=UTF-8''{escaped}",
        f"Digest {text}",
        f"Basic {text}",
        f"Basic {base64.b64encode(raw).decode()}",
    ):
        assert status_with(portal, header) == 401


def public_forms():
    key = private_key().public_key()
    return [
        public_pem().encode(),
        key.public_bytes(Encoding.PEM, PublicFormat.PKCS1),
        key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo),
        key.public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH),
        RSAAlgorithm.to_jwk(key).encode(),
    ]


@st.composite
def pastes(draw):
    """What mail, a terminal or a configuration file does to a PEM."""
    width, end = draw(st.integers(16, 400)), draw(st.sampled_from(["\n", "\r\n", " ", "", "\\n"]))
    indent, quote = draw(st.sampled_from(["", "  ", "\t"])), draw(st.sampled_from(["", '"', "'"]))
    dashes, slash = "-" * draw(st.integers(3, 6)), draw(st.sampled_from(["/", "\\/"]))
    has_label = draw(st.booleans())

    def paste(pem):
        first, *body, last = pem.splitlines()
        lines = textwrap.wrap("".join(body), width)
        if has_label:
            lines = [first.replace("-----", dashes), *lines, last.replace("-----", dashes)]
        return quote + end.join(indent + line for line in lines).replace("/", slash) + quote

    return paste


@seeded
@given(pastes(), st.sampled_from([PublicFormat.SubjectPublicKeyInfo, PublicFormat.PKCS1]))
def test_public_key_is_the_same_however_it_is_pasted_and_is_never_a_secret(paste, layout):
    pasted = paste(public_pem(layout=layout))
    assert keys.read_key(pasted) == ("RS256", public_pem(), "")
    with pytest.raises(Invalid, match="this is a public key"):
        keys.read_key(pasted, "HS256")


@seeded
@given(pastes(), st.sampled_from([PrivateFormat.PKCS8, PrivateFormat.TraditionalOpenSSL]))
def test_private_key_is_refused_however_it_is_pasted(paste, layout):
    pem = private_key().private_bytes(Encoding.PEM, layout, NoEncryption()).decode()
    with pytest.raises(Invalid, match="private key"):
        keys.read_key(paste(pem))


JSON = st.recursive(
    st.none() | st.integers() | st.sampled_from(["RSA", "AQAB", "", "]"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ne["), inner, max_size=3),
    max_leaves=6,
)


@seeded
@given(
    st.binary()
    | st.builds(lambda n, edits: damaged(public_forms()[n], edits), st.integers(0, 4), EDITS)
    | st.fixed_dictionaries({"kty": st.just("RSA") | JSON, "n": JSON, "e": JSON}).map(
        lambda jwk: json.dumps(jwk).encode()
    )
)
def test_any_bytes_are_a_public_key_or_that_very_secret_or_a_refusal(portal, content):
    with portal.inside():
        try:
            key = keys.read_key(content)
        except Invalid as refusal:
            assert refusal.field == "key"  # noqa: PT017
        else:
            start = b"-----BEGIN PUBLIC KEY-----"
            stored = keys.plain(key.stored)
            assert stored.startswith(start) if key.algorithm == "RS256" else stored == content


@seeded
@given(JSON, st.lists(st.booleans(), min_size=60, max_size=66))
def test_json_is_too_deep_with_more_than_64_lists_and_objects_within_each_other(document, wraps):
    def depth(value):
        if not isinstance(value, list | dict):
            return 0
        return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)

    for is_list in wraps:
        document = [1, document] if is_list else {"a": document}
    assert is_too_deep(json.loads(json.dumps(document))) == (depth(document) > 64)


@seeded
@given(st.text(st.sampled_from("e\u0301\u0323\u1100\u1161\n") | st.characters(), max_size=30))
def test_long_text_is_composed_like_short_text(word):
    text = f"{word} " * 1001
    assert composed(text) == unicodedata.normalize("NFC", text)
