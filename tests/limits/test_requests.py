import base64
import http.client
import json
from itertools import repeat

import jwt
import pytest
import requests

from tests.harness.api import question
from tests.harness.browser import PASSWORD
from tests.harness.jobs import API, ECHO, declare
from tests.harness.portal import REALM, user_id

MB = 1 << 20
QUESTION = question("mei", "download", "form", "survey")
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
# In the order that takes longest to sort.
ACCENTS = "a" + "\u0301" * 40_000 + "\u0323" * 40_000
JSON_DOORS = {
    "POST /access/v1/evaluation": QUESTION,
    "POST /access/v1/evaluations": QUESTION,
    "POST /access/v1/search/action": QUESTION,
    "POST /api/v1/groups": {"name": "g"},
    "DELETE /bam-server/samples": {"samples": []},
    "POST /bam-server/bam/range": {"sample": "none"},
}


def refused(response, status, cause):
    assert (response.status_code, cause in response.text) == (status, True), response.text[-2000:]


def nested(document, depth):
    return json.dumps(document)[:-1] + f', "x": {"[" * (depth - 1)}{"]" * (depth - 1)}}}'


def send_endlessly(capped, path, headers, start=b""):
    """A chunked body of more than the server's memory, for as long as the server reads it."""
    connection = http.client.HTTPConnection("127.0.0.1", capped.server.port)
    try:
        connection.request("POST", path, iter([start, *repeat(b"a" * MB, 1000)]), headers)
    except ConnectionError:
        with connection.getresponse() as response:
            return response.status, response.read().decode()
    finally:
        connection.close()
    pytest.fail("The server read it all.")


@pytest.mark.parametrize("route", JSON_DOORS)
def test_json_has_one_depth_and_one_size_at_every_door(capped, route):
    document = JSON_DOORS[route]
    usual = capped.send_json(route, nested(document, 2))
    for within in (nested(document, 64), nested(document, 2).ljust(2 * MB)):
        assert capped.send_json(route, within).text == usual.text
    for depth in (65, 90_000):
        refused(capped.send_json(route, nested(document, depth)), 400, "more than 64 deep")
    refused(capped.send_json(route, document | {"x": [[]] * 500_000}), 413, "100,000 values")
    refused(capped.send_json(route, iter([b" " * (2 * MB + 1)])), 413, "2 MB")


def test_management_api_names_only_the_first_of_very_many_faults(capped):
    reply = capped.send_json("POST /api/v1/kinds", {"key": "k", "rights": [1] * 99_000})
    assert (reply.status_code, len(reply.json()["errors"])) == (400, 20)


def test_body_with_no_length_is_refused_once_it_is_past_its_limit(capped):
    bearer = {"Authorization": f"Bearer {capped.api_token}", "Content-Type": "application/json"}
    multipart = {"Content-Type": "multipart/form-data; boundary=b"}
    part = b'--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'
    for path, headers, start, cause in (
        ("/access/v1/evaluation", bearer, b'"', "2 MB"),
        ("/login", FORM, b"username=", "500 kB"),
        ("/login", multipart, part, "10 MB"),
        ("/login", multipart, b"--b\r\nEndless: ", "500 kB"),
    ):
        status, text = send_endlessly(capped, path, headers, start)
        assert (status, cause in text) == (413, True)


def test_batches_and_groups_are_taken_up_to_their_limits(capped):
    def evaluations(count):
        body = QUESTION | {"evaluations": [{}] * count}
        return capped.send_json("POST /access/v1/evaluations", body)

    def users(count):
        return capped.send_json("DELETE /bam-server/users", {"users": ["nobody"] * count})

    def groups(count):
        query = {"odkId": "survey", "userId": user_id("mei"), "realm": REALM, "right": "download"}
        ids = ",".join(f"example.org:group{number}" for number in range(count))
        return requests.get(f"{capped.url}/authorize", query | {"groups": ids})

    assert len(evaluations(1000).json()["evaluations"]) == 1000
    refused(evaluations(40_000), 413, "1,000 items")
    assert "nobody" in users(5000).text
    refused(users(90_000), 413, "5,000 entries")
    assert groups(2048).text == "denied\n"
    refused(groups(2049), 400, "2048 groups")


def test_form_is_taken_up_to_its_size_and_its_number_of_parts(capped):
    def sign_in(**more):
        return capped.post(
            "/login", session=capped.visitor, username="nobody", password="x", **more
        )

    refused(sign_in(filler="a" * 499_000), 400, "password is wrong")
    refused(sign_in(filler="a" * 500_000), 413, "500 kB")
    refused(sign_in(file=b"x", filler=["a"] * 996), 400, "password is wrong")
    refused(sign_in(file=b"x", filler=["a"] * 997), 413, "1,000 fields")
    refused(sign_in(file=b"x" * 10 * MB), 400, "password is wrong")


def test_long_run_of_accents_is_refused_like_any_long_text(capped):
    for fields in ({"username": ACCENTS, "password": "x"}, {"username": "x", "password": ACCENTS}):
        refused(capped.post("/login", session=capped.visitor, **fields), 400, "password is wrong")
    refused(capped.post("/groups/new", name=ACCENTS), 400, "100 is the most")
    change = {"current_password": PASSWORD, "new_password": ACCENTS, "confirm_password": ACCENTS}
    refused(capped.post("/account/password", file=b"x", **change), 400, "1,024 characters")


def test_job_is_taken_up_to_its_parts_and_its_text(capped):
    def validate(*fields):
        parts = [("tool", (None, "ECHO")), *((name, (None, text)) for name, text in fields)]
        url = f"{capped.url}{API}/job/ada/validate"
        return requests.post(url, files=parts, auth=("ada", PASSWORD))

    declare(capped.portal, "ECHO", ECHO)
    assert validate(*((f"metadata.{n}", "a") for n in range(199))).status_code == 200
    refused(validate(*((f"metadata.{n}", "a") for n in range(5000))), 400, "200 fields")
    assert validate(("metadata.a", " " * 65_000)).status_code == 200
    refused(validate(("metadata.a", " " * 20 * MB)), 400, "64 kB")


def test_server_refuses_a_long_address_and_many_or_long_headers(capped):
    def get(query="", **headers):
        return requests.get(f"{capped.url}/healthz?{query}", headers=headers)

    assert get("a" * 65_500).status_code == 200
    assert get("a" * 65_535).status_code == 414
    assert get(**{f"h{n}": "a" for n in range(95)}).status_code == 200
    assert get(**{f"h{n}": "a" for n in range(101)}).status_code == 431
    assert get(long="a" * 65_000).status_code == 200
    refused(get(long="a" * 100_000), 431, "64 kB")


def test_portal_names_those_limits_under_a_server_that_has_none(capped):
    get = capped.portal.get
    refused(get("/formList", q="a" * MB), 414, "65,534 bytes")
    refused(get("/formList", {f"h{n}": "a" for n in range(101)}), 431, "100 headers")
    refused(get("/formList", {"Accept": "a/b," * MB}), 431, "64 kB")


def test_credentials_have_a_length_and_a_depth(capped):
    def with_token(token):
        headers = {"Authorization": f"Bearer {token}"}
        return requests.get(f"{capped.url}/bam-server/bam/range/none", headers=headers)

    refused(requests.get(f"{capped.url}/formList", auth=("x", "a" * 6000)), 401, "is wrong")
    refused(requests.get(f"{capped.url}/formList", auth=("x", "a" * 40_000)), 401, "8192 bytes")
    assert with_token(capped.bam_admin.token(filler="a" * 12_000)).status_code == 403
    refused(with_token(capped.bam_admin.token(filler="a" * 40_000)), 401, "16,384 characters")
    for depth, cause in ((65, "more than 64 deep"), (5000, "not a JWT")):
        claims = nested({"iss": capped.bam_admin.iss}, depth).encode()
        refused(with_token(jwt.PyJWS().encode(claims, capped.bam_admin.key)), 401, cause)


@pytest.mark.parametrize("filler", ["-", "\\", "[", "-----BEGIN ", "-----BEGIN PUBLIC KEY-----"])
def test_key_of_any_pattern_is_looked_at_up_to_its_size(capped, filler):
    def add(size):
        key = (filler * size)[:size]
        return capped.send_json(
            "PUT /bam-server/apps", {"iss": "i", "key": key, "algorithm": "RS256"}
        )

    refused(add(32 * 1024), 400, "neither")
    refused(add(32 * 1024 + 1), 400, "32 kB")


@pytest.mark.one_database
def test_deep_answer_to_the_challenge_fails_like_any_wrong_one(portal):
    portal.configure(SIGNUP_CHALLENGE="true")
    answer = base64.b64encode(b"[" * 2900).decode()
    page = portal.browser().post("/signup", username="ann", email="a@example.org", altcha=answer)
    refused(page.response, 400, "check against robots failed")
