import re

from tests.harness.api import Service, question

ASKED = question("mei", "read", "file", "x")


def statuses(service):
    calls = [
        ("POST", "/access/v1/evaluation", ASKED),
        ("GET", "/api/v1/users"),
        ("DELETE", "/api/v1/groups/999"),
    ]
    return [service.send(*call).status_code for call in calls]


def test_each_scope_opens_its_own_routes_alone(portal):
    for _ in range(2):
        assert statuses(Service(portal, "decide")) == [200, 403, 403]
    assert statuses(Service(portal, "read")) == [403, 200, 403]
    assert statuses(Service(portal, "write")) == [403, 403, 404]
    assert portal.try_command("token", "add", "x", "--scope", "root").exit_code == 1


def test_token_from_the_page_is_shown_once_and_stops_when_revoked(portal):
    service, page = Service(portal), portal.browser("ada").get("/admin/tokens")
    assert page.press("Add token", name="wiki").error("scopes")
    added = page.press("Add token", name="wiki", scopes=["decide", "read"])
    service.token = added.html.find(id="token").text
    assert "wiki decide, read Never Never" in added.follow("I have copied it").text
    assert statuses(service) == statuses(service) == [200, 200, 403]
    listing = added.follow("I have copied it")
    assert "wiki decide, read Never Never" not in listing.text
    assert service.token[-20:] not in str(portal.rows()) + listing.text
    listing.follow("Revoke wiki").press("Revoke")
    assert statuses(service) == [401] * 3


def test_token_expires(portal, later):
    service = Service(portal)
    options = ("--scope", "decide", "--scope", "read", "--expires", "2099-01-01")
    service.token = portal.command("token", "add", "short", *options).strip()
    assert statuses(service) == [200, 200, 403]
    later(days=365 * 100)
    assert statuses(service) == [401] * 3
    assert service.send("GET", "/api/v1/users").headers["WWW-Authenticate"] == "Bearer"


def test_every_documented_call_needs_its_scope(portal):
    reader, writer, nobody = Service(portal, "read"), Service(portal, "write"), Service(portal)
    nobody.token = "wrong"
    for pattern, calls in portal.get("/api/v1/openapi.json").json["paths"].items():
        path = re.sub(r"{\w+}", "999", pattern)
        for method in calls.keys() - {"parameters"}:
            right, wrong = (reader, writer) if method == "get" else (writer, reader)
            refusals = [each.send(method, path).status_code for each in (wrong, nobody)]
            assert refusals == [403, 401], (method, path)
            assert right.send(method, path).status_code in {200, 400, 404}, (method, path)
