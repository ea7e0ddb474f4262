"""A route's gate admits a kind of caller. These hold that the thing in its address is theirs."""

import re

import pytest

from tests.harness.api import add_device_password, add_second_factor
from tests.harness.browser import PASSWORD
from tests.web.test_every_route import routes, send  # noqa: F401 (a fixture)

pytestmark = pytest.mark.one_database

OWNED = (
    r"/((files|analyses|studies|groups|applications|samples|access/resources)/\d+|jobs/(?!new).+)"
    r"(/.*)?"
)
FIELDS = {"name": "taken", "username": "mei", "position": "on", "samples": "a", "grace": "0"}


@pytest.mark.parametrize("caller", ["mei"])
def test_no_route_opens_or_changes_what_belongs_to_someone_else(portal, routes):  # noqa: F811
    owned = [route for route in routes if re.fullmatch(OWNED, route[1])]
    assert len(owned) > 70
    file_id = next(path for _, path in owned if path.startswith("/files")).split("/")[2]
    for action in ("permissions", "delete"):
        owned += [(method, f"/files/{action}?id={file_id}") for method in ("GET", "POST")]
    for stranger in ("omar", "jay"):
        browser = portal.browser(stranger)
        data = FIELDS | {"csrf_token": browser.csrf_token()}
        with portal.unchanged():
            for method, path in owned:
                status = send(browser, method, path, data).status_code
                assert status in {403, 404}, (stranger, method, path)


def test_nobody_revokes_anothers_device_password_or_withdraws_their_request(portal):
    mei, omar = portal.browser("mei"), portal.browser("omar")
    add_second_factor(mei)
    add_device_password(mei)
    form_id = portal.add_form().rpartition("/")[2]
    portal.browser("ada").post(f"/access/resources/{form_id}/requestable", position="on")
    mei.post(f"/access/ask/{form_id}", right="download", reason="Field work")
    [device], [asked] = (portal.rows()[name] for name in ("device_passwords", "access_requests"))
    with portal.unchanged():
        for path in (
            f"/account/device-passwords/{device['id']}/revoke",
            f"/access/ask/withdraw/{asked['id']}",
            f"/access/requests/{asked['id']}",
        ):
            assert omar.post(path, answer="approve").status in {403, 404}


def test_fields_that_a_page_does_not_offer_are_not_taken(portal):
    wren, before = portal.browser("wren"), portal.rows()["accounts"]
    extra = {"type": "administrator", "email": "a@example.org", "quota": "9999", "pi": "ada"}
    extra |= {"username": "root", "is_application_admin": "y", "password": PASSWORD * 2}
    assert "is saved" in wren.post("/account", **extra).text
    assert portal.rows()["accounts"] == before
    portal.browser().post("/signup", **extra)
    made = portal.account("root")
    assert (made.type, made.quota_bytes, made.pi_id) == ("public", None, None)
