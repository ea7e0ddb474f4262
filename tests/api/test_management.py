import os
import re
import subprocess
import sys

import pytest

from tests.harness.api import Service
from tests.harness.samples import SECRET


@pytest.fixture
def api(portal):
    return Service(portal)


def test_user_is_added_changed_and_deleted_in_the_tokens_name(portal, api):
    user = api.call("POST", "/users", {"username": "ann", "email": "ann@example.org"})
    assert (user["active"], portal.mail().to) == (False, "ann@example.org")
    path = f"/users/{user['id']}"
    changed = api.call("PATCH", path, {"type": "public", "first_name": "Ann", "disabled": True})
    assert changed["user_id"] == "mailto:ann@public.example.org"
    assert api.every("/users", username="ANN") == [changed] == [api.get(path)]
    api.call("DELETE", path)
    entries = api.every("/audit", about="account ann")
    assert {each["actor"] for each in entries} == {f"(token {api.name})"}
    assert [entries[0]["event"], entries[-1]["event"]] == ["account.created", "account.deleted"]


def test_cursor_skips_nothing_when_a_row_goes_between_pages(portal, api):
    names = [f"g{n}" for n in range(5)]
    ids = [api.call("POST", "/groups", {"name": name})["id"] for name in names]
    first = api.get("/groups", q="g", limit=2)
    api.call("DELETE", f"/groups/{ids[0]}")
    rest = api.every("/groups", q="g", limit=2, cursor=first["next"])
    assert [each["name"] for each in first["items"] + rest] == names


def test_service_brings_its_kind_and_grants_on_it(portal, api):
    api.call("POST", "/kinds", {"key": "report", "rights": ["read"]})
    report = api.call("POST", "/resources", {"kind": "report", "key": "q1", "requestable": True})
    assert "q1" in portal.browser("wren").get("/access/ask").text
    asked = {"kind": "report", "resource": "q1", "right": "read", "user": "mei"}
    grant = api.call("POST", "/grants", asked | {"expires_at": "2099-01-01T01:00:00+01:00"})
    assert api.call("POST", "/grants", asked) == grant
    assert api.every("/grants", **asked) == [grant]
    assert api.every("/grants", user="omar") == []
    suspended = api.call("PATCH", f"/grants/{grant['id']}", {"suspended": True})
    assert (suspended["expires_at"], suspended["in_force"]) == ("2099-01-01T00:00:00+00:00", False)
    assert api.get("/explanation", **asked)["reasons"] == ["suspended"]
    api.call("DELETE", f"/resources/{report['id']}")
    assert api.every("/grants") == []


def test_applications_are_registered_switched_and_deleted(portal, api):
    hub = {"name": "hub", "auth": "umbrella", "owner": "mei", "auth_user": "robot"}
    secrets = api.call("POST", "/applications", hub)
    path = f"/applications/{secrets['application']['id']}"

    def whoami(key):
        headers = {"cipres-appkey": key, "cipres-eu": "a", "cipres-eu-email": "a@example.org"}
        auth = (secrets["auth_user"], secrets["password"])
        return portal.get(
            "/api/v1/whoami", headers | {"cipres-eu-institution": "Lab"}, auth
        ).status_code

    key = api.call("POST", f"{path}/key", {})["key"]
    assert (whoami(secrets["key"]), whoami(key)) == (401, 200)
    assert api.call("PATCH", path, {"active": False})["active"] is False
    assert whoami(key) == 403
    api.call("DELETE", path)
    tokens = {"iss": "clinic", "key": SECRET}
    api.call(
        "POST",
        "/applications",
        {"name": "clinic", "auth": "token", "owner": "mei", "tokens": tokens},
    )
    assert [each["iss"] for each in api.every("/applications")] == ["clinic"]


def test_refusals_are_problems_that_name_the_field_and_change_nothing(portal, api):
    portal.add_form()
    api.get("/users")
    ada, form = f"/users/{portal.account('ada').id}", portal.rows()["forms"][0]["id"]
    grant = {"kind": "form", "resource": "survey", "right": "download", "user": "mei"}
    cases = [
        ("POST /users", {"username": 7}, 400, ["username", "email"]),
        ("POST /users", {"username": "mei", "email": "m@example.org"}, 409, ["username"]),
        (f"PATCH {ada}", {"first_name": "A", "disabled": True}, 409, []),
        (f"PATCH {ada}", {"disabled": "no"}, 400, ["disabled"]),
        ("POST /grants", grant | {"expires": "2030-01-01"}, 400, ["expires"]),
        ("POST /grants", grant | {"expires_at": "0001-01-01T00:00:00+01:00"}, 400, ["expires_at"]),
        ("POST /grants", grant | {"right": "fly"}, 404, ["right"]),
        ("POST /kinds", {"key": "k", "rights": ["a", None]}, 400, ["rights.1"]),
        ("POST /groups", {"name": "x" * 3_000_000}, 413, []),
        ("GET /grants?usr=mei", None, 400, ["usr"]),
        (f"DELETE /resources/{form}", None, 409, ["kind"]),
        ("GET /nothing", None, 404, []),
        ("PUT /users", None, 405, []),
    ]
    with portal.unchanged():
        for route, body, status, fields in cases:
            method, path = route.split()
            reply = api.send(method, f"/api/v1{path}", body)
            assert reply.content_type == "application/problem+json", route
            assert (reply.status_code, reply.json["status"]) == (status, status), route
            assert [*reply.json["errors"]] == fields, route


@pytest.mark.one_database
def test_schemathesis_finds_no_fault_and_no_breach_of_the_schema(portal, api, serve, tmp_path):
    portal.add_form()
    portal.load("memberships", "group,username\nfield,mei")
    portal.grant(group="field", expires="2099-01-01")
    api.call("POST", "/applications", {"name": "lab", "auth": "direct", "owner": "mei"})
    server = serve(portal.environment, "--no-worker")
    checks = "not_a_server_error,negative_data_rejection,ignored_auth,"
    checks += ",".join(
        f"{each}_conformance" for each in ("status_code", "content_type", "response_schema")
    )
    examples = os.environ.get("PORTAL_TEST_EXAMPLES", "8")
    options = ["--checks", checks, "--seed", "1", "--max-examples", examples, "--no-color"]
    options += ["--header", f"Authorization: Bearer {api.token}", "--url", server.url]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/api/v1/openapi.json"]
    run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-9000:] + run.stderr
    operations = sum(map(len, portal.get("/api/v1/openapi.json").json["paths"].values()))
    assert int(re.search(r"Tested: (\d+)", run.stdout)[1]) > operations / 2
    assert "Traceback" not in server.output
