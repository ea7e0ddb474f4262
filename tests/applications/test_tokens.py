import base64
import hmac
import json
import random
import time
from datetime import UTC, datetime, timedelta

import jwt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric import ec

from portal.applications.keys import ALGORITHMS, read_key
from portal.support.errors import Invalid
from tests.harness.samples import (
    ANN,
    ISS,
    SECRET,
    User,
    add_sample,
    private_key,
    public_pem,
    token_user,
    try_adding_application,
)

pytestmark = pytest.mark.filterwarnings("ignore::jwt.warnings.InsecureKeyLengthWarning")


@pytest.fixture
def ann(portal):
    add_sample(portal)
    return token_user(portal, algorithm="RS256").given("s1")


def encoded(value):
    raw = value if isinstance(value, bytes) else json.dumps(value).encode()
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def hand_made(algorithm, claims, secret=None):
    signed = f"{encoded({'alg': algorithm, 'typ': 'JWT'})}.{encoded(claims)}"
    signature = hmac.digest(secret.encode(), signed.encode(), "sha256") if secret else b""
    return f"{signed}.{encoded(signature)}"


def refusal(user, token):
    reply = user.call("/bam/range/s1", token=token)
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    return reply.text


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_only_the_registered_algorithm_verifies(portal, algorithm):
    add_sample(portal)
    user = token_user(portal, algorithm=algorithm).given("s1")
    assert user.status() == 200
    for other in {each for each in ALGORITHMS if each[:2] == algorithm[:2]} - {algorithm}:
        assert f"signed with {algorithm}" in refusal(user, user.but(algorithm=other).token())


def test_token_is_taken_from_the_query_too_and_reaches_no_log(portal, ann, caplog):
    caplog.set_level("DEBUG", "portal")
    assert portal.get("/bam-server/bam/range/s1", token=ann.token()).status_code == 200
    assert portal.get("/bam-server/bam/range/s1", {"Authorization": ann.token()}).status_code == 200
    assert portal.get("/bam-server/bam/range/s1").status_code == 401
    assert ann.token()[-30:] not in caplog.text + str(portal.rows())


@pytest.mark.parametrize("algorithm", ["none", "None", "NONE", ""])
def test_token_with_alg_none_is_refused(ann, algorithm):
    assert refusal(ann, hand_made(algorithm, {"iss": ISS, "name": ANN}))


def test_hs256_token_signed_with_the_rsa_public_key_is_refused(ann):
    for secret in (public_pem(), public_pem().strip()):
        token = hand_made("HS256", {"iss": ISS, "name": ANN}, secret)
        assert "must be signed with RS256" in refusal(ann, token)


def test_token_signed_with_another_key_or_changed_is_refused(ann):
    assert "signature" in refusal(ann, ann.but(key=private_key(name="stranger")).token())
    header, _, signature = ann.colleague("bob").token().split(".")
    assert "signature" in refusal(ann, f"{header}.{encoded({'iss': ISS, 'name': ANN})}.{signature}")


def test_exp_and_nbf_hold_with_a_minutes_leeway(ann):
    now = int(time.time())
    assert "expired" in refusal(ann, ann.token(exp=now - 90))
    assert "not valid yet" in refusal(ann, ann.token(nbf=now + 90))
    for claims in ({"exp": now - 20}, {"nbf": now + 5, "iat": now + 5}, {"aud": "x", "sub": 7}):
        assert ann.status(token=ann.token(**claims)) == 200


def test_application_can_set_an_audience_and_the_claim_that_names_the_user(portal):
    add_sample(portal)
    user = token_user(portal, "--audience", "bam", "--username-claim", "email").given("s1")
    for audience in ("bam", ["other", "bam"]):
        assert user.status(token=user.token(email=ANN, name="Ann", aud=audience)) == 200
    assert "aud" in refusal(user, user.token(email=ANN))
    assert "aud" in refusal(user, user.token(email=ANN, aud="ba"))
    assert '"email"' in refusal(user, user.token(aud="bam"))


def test_same_username_under_another_issuer_is_another_person(portal, ann):
    other = token_user(portal, name="other", iss=ISS.rstrip("/"))
    assert (ann.status(), other.status()) == (200, 403)
    assert refusal(other, other.but(iss=ISS).token())
    assert "No application" in refusal(ann, ann.but(iss=ISS.upper()).token())
    assert "exists already" in try_adding_application(portal, SECRET, name="third").output


def test_usernames_are_exact_and_must_be_registered(portal, ann):
    with portal.unchanged():
        for name in (ANN.upper(), f"{ANN} ", "mei", "", "a\0\ud800"):
            assert "not registered" in refusal(ann, ann.but(name=name).token())
    for name in ("José García", "auth0|5/8", ANN.upper()):
        assert ann.colleague(name).status() == 403
    assert "no '" in portal.try_command("user", "add", "o'neil", "--app", "clinic").output


def test_malformed_tokens_are_401(portal):
    add_sample(portal)
    user, good = token_user(portal).given("s1"), {"iss": ISS, "name": ANN}
    assert user.status(token=hand_made("HS256", good, SECRET)) == 200
    odd = [{"exp": "soon"}, {"exp": float("inf")}, {"nbf": [1]}, {"exp": None}, {"iss": ["a"]}]
    tokens = [hand_made("HS256", good | each, SECRET) for each in [*odd, {"name": {"a": 1}}]]
    tokens += [hand_made("HS256", each, SECRET) for each in ([], b"[" * 9000, b"\xff")]
    for token in [*tokens, hand_made({}, good), "a.b.c", "..", "é", "x" * 20_000, "link_x"]:
        assert refusal(user, token)


def certificate(encoding):
    name, now = x509.Name.from_rfc4514_string("CN=clinic"), datetime.now(UTC)
    draft = x509.CertificateBuilder(
        name, name, private_key().public_key(), 1, now, now + timedelta(days=1)
    )
    return draft.sign(private_key(), hashes.SHA256()).public_bytes(encoding)


def private_bytes(encoding=forms.Encoding.PEM, layout=forms.PrivateFormat.PKCS8):
    return private_key().private_bytes(encoding, layout, forms.NoEncryption())


PASTED = {
    "PKCS#1": lambda: public_pem(layout=forms.PublicFormat.PKCS1),
    "mislabelled": lambda: public_pem().replace("PUBLIC KEY", "RSA PUBLIC KEY"),
    "literal newlines": lambda: public_pem().replace("\n", "\\n"),
    "a JSON string": lambda: json.dumps(public_pem().replace("\n", "\r\n")),
    "CRLF": lambda: public_pem().replace("\n", "\r\n"),
    "spaces": lambda: public_pem().replace("\n", " "),
    "body alone": lambda: "".join(public_pem().splitlines()[1:-1]),
    "UTF-16": lambda: public_pem().encode("utf-16"),
    "certificate": lambda: b"subject=CN = clinic\n" + certificate(forms.Encoding.PEM),
    "binary certificate": lambda: certificate(forms.Encoding.DER),
    "JWK": lambda: jwt.algorithms.RSAAlgorithm.to_jwk(private_key().public_key()),
}


@pytest.mark.one_database
@pytest.mark.parametrize("form", PASTED)
def test_public_key_works_in_each_form_and_is_never_a_shared_secret(portal, form):
    given = PASTED[form]()
    assert "anyone could" in try_adding_application(portal, given, "--algorithm", "HS256").output
    add_sample(portal)
    assert token_user(portal, algorithm="RS256", given=given).given("s1").status() == 200


@pytest.mark.one_database
@pytest.mark.parametrize(
    ("key", "algorithm", "words"),
    [
        (private_bytes, "RS256", "private key"),
        (private_bytes, "HS256", "private key"),
        (lambda: public_pem().encode() + private_bytes(), "RS256", "private key"),
        (lambda: private_bytes().replace(b"PRIVATE", b"PUBLIC"), "RS256", "private key"),
        (lambda: private_bytes(forms.Encoding.DER), "HS256", "private key"),
        (lambda: public_pem()[:200], "RS256", "damaged"),
        (lambda: public_pem(ec.generate_private_key(ec.SECP256R1())), "RS256", "another kind"),
        (lambda: SECRET, "RS256", "choose an HS algorithm"),
        (lambda: SECRET, "none", "not one of"),
        (lambda: "\n", "HS256", "missing"),
        (lambda: "x" * 40_000, "HS256", "32 kB"),
    ],
)
def test_unfit_key_is_refused_with_the_reason(portal, key, algorithm, words):
    with portal.unchanged():
        assert words in try_adding_application(portal, key(), "--algorithm", algorithm).output


@pytest.mark.one_database
def test_key_reader_refuses_or_reads_whatever_it_is_fed(portal):
    chance, outcomes = random.Random(0), set()
    sources = [k if isinstance(k := each(), bytes) else k.encode() for each in PASTED.values()]
    with portal.inside():
        for _ in range(400):
            key = bytearray(chance.choice(sources))
            at = chance.randrange(len(key))
            key[at : at + chance.choice([0, 1, 50])] = chance.choice([b"A", b"\n", b"\xff", b"-"])
            try:
                outcomes.add(read_key(bytes(key), "RS256").algorithm)
            except Invalid:
                outcomes.add("refused")
    assert outcomes == {"RS256", "refused"}


def test_shared_secret_is_stored_encrypted_and_without_its_files_last_newline(portal):
    add_sample(portal)
    assert token_user(portal, given=SECRET + "\r\n").given("s1").status() == 200
    stored = str(portal.rows())
    assert SECRET not in stored
    assert SECRET.encode().hex() not in stored
    portal.configure(SECRET_KEY="another key, of thirty-two characters or more")
    assert "under another secret key" in portal.try_command("check").output


def register(browser, **fields):
    contact = {"first_name": "A", "last_name": "B", "email": "a@example.org"}
    form = {"name": "clinic", "auth_type": "TOKEN", "iss": ISS, **contact, **fields}
    return browser.get("/applications/new").press("Register", **form)


@pytest.mark.parametrize("algorithm", ["RS256", "HS512"])
def test_page_refuses_a_weak_key_and_the_command_takes_and_flags_it(portal, algorithm):
    key = private_key(1024) if algorithm == "RS256" else "s" * 63
    given = public_pem(key) if algorithm == "RS256" else key
    page = register(portal.browser("ada"), algorithm=algorithm, key=given)
    assert "should have" in page.error("key")
    add_sample(portal)
    assert token_user(portal, algorithm=algorithm, key=key).given("s1").status() == 200
    assert "clinic has a weak key" in portal.try_command("check").output
    page = portal.browser("ada").get("/admin").follow("clinic has a weak key")
    strong = public_pem() if algorithm == "RS256" else SECRET
    assert "Weak key" not in page.follow("Replace it").press("Save", key=strong).text
    assert "weak" not in portal.command("check")


def test_developer_waits_for_approval_and_again_with_a_new_issuer(portal):
    add_sample(portal)
    wren, ada = portal.browser("wren"), portal.browser("ada")
    path = register(wren, key=public_pem()).path
    assert "waits for approval" in portal.mail().subject
    assert wren.post(f"{path}/users/new", username=ANN).status == 403
    ada.get(path).press("Approve")
    wren.get(path).follow("Add a user").press("Add user", username=ANN)
    ann = User(portal, "clinic", ISS, private_key(), "RS256").given("s1")
    assert ann.status() == 200

    wren.get(f"{path}/tokens").press("Save", algorithm="RS512", origins="https://a.example")
    old, ann = ann, ann.but(algorithm="RS512")
    assert (old.status(), ann.status()) == (401, 200)
    assert "anyone could" in wren.get(f"{path}/tokens").press("Save", algorithm="HS256").error(
        "key"
    )
    assert "no path" in wren.get(f"{path}/tokens").press("Save", origins="a/b").error("origins")
    assert "Waits for approval" in wren.get(f"{path}/tokens").press("Save", iss="new").text
    old, ann = ann, ann.but(iss="new")
    assert (old.status(), ann.status()) == (401, 403)
    ada.get(path).press("Approve")
    assert ann.status() == 200

    assert portal.browser("jay").post(f"{path}/tokens", iss="mine").status == 404
    wren.get(path).follow(f"Remove {ANN}").press("Remove")
    assert ann.status() == 401
    wren.get(path).follow("Delete it").press("Delete")
    assert portal.rows()["issuers"] == []


def test_only_a_portal_administrator_sets_the_admin_flag(portal, ann):
    path = portal.browser("mei").get("/applications").link("clinic")
    with portal.unchanged():
        assert ann.call("/users", "PUT", json={"users": []}).status_code == 403
    assert portal.browser("mei").post(f"/admin{path}/admin-users/on", username=ANN).status == 403
    portal.browser("ada").get(path).press(f"Make admin {ANN}")
    new = {"users": [{"username": "bob", "isAdmin": True}]}
    assert ann.call("/users", "PUT", json=new).status_code == 200
    assert ann.but(name="bob").call("/users", "PUT", json={"users": []}).status_code == 403
