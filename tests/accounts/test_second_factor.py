import json

import pytest

from tests.harness.api import add_device_password, add_second_factor, code_of
from tests.harness.browser import PASSWORD
from tests.harness.digest import auth_check, digest_header
from tests.harness.portal import user_id
from tests.harness.servers import all_at_once

OPEN, SHUT = [200] * 5, [401, 401, 404, 401, 401]
GATE = "/api/v1/gate?kind=form&resource=survey&right=download"


@pytest.fixture
def doors(portal):
    """Every door that takes a password from a client, for the administrator."""
    portal.add_form()
    portal.grant(user="ada")

    def try_all(password):
        auth = ("ada", password)
        replies = [
            portal.get("/formList", auth=auth),
            portal.get("/formList", digest_header(portal, *auth)),
            auth_check(portal, user_id("ada"), password),
            portal.get("/api/v1/whoami", auth=auth),
            portal.get(GATE, auth=auth),
        ]
        return [reply.status_code for reply in replies]

    return try_all


def with_code(portal, code, name="mei"):
    return portal.browser().sign_in(name).press("Continue", code=code)


def test_password_alone_opens_nothing_and_a_device_password_no_page(portal, doors):
    assert doors(PASSWORD) == OPEN
    ada = portal.browser("ada")
    add_second_factor(ada)
    assert doors(PASSWORD) == SHUT
    assert "device password" in portal.get("/formList", auth=("ada", PASSWORD)).text
    assert portal.browser("ada").signed_in_as() is None
    tablet, script = add_device_password(ada), add_device_password(ada, "script")
    assert doors(tablet) == OPEN
    assert portal.browser().sign_in("ada", tablet).status == 400
    assert ada.get("/account/security").text.count("Never") == 1
    ada.get("/account/security").press("Revoke tablet")
    assert (doors(tablet), doors(script)) == (SHUT, OPEN)
    assert not any(secret in str(portal.rows()) for secret in (tablet, script))
    portal.command("user", "reset-password", "ada")
    assert portal.rows()["device_passwords"] == []


def test_code_signs_in_once_and_only_around_its_time(portal, later):
    elsewhere = portal.browser("mei")
    secret, _ = add_second_factor(portal.browser("mei"))
    assert elsewhere.signed_in_as() is None
    assert "second factor was added" in portal.mail().subject
    later(minutes=5)
    for code in (code_of(secret, -3), code_of(secret, 3), "", "é" * 6):
        assert with_code(portal, code).error("code")
    code = code_of(secret)
    pages = [portal.browser().sign_in("mei") for _ in range(4)]
    all_at_once([lambda page=page: page.press("Continue", code=code) for page in pages])
    assert [page.browser.signed_in_as() for page in pages].count("mei") == 1


def test_sign_in_goes_on_to_the_page_that_was_asked_for(portal):
    secret, _ = add_second_factor(portal.browser("mei"))
    page = portal.browser().get("/groups").press("Sign in", username="mei", password=PASSWORD)
    assert page.press("Continue", code=code_of(secret, 1)).path == "/groups"


def test_recovery_code_works_once(portal):
    mei = portal.browser("mei")
    _, codes = add_second_factor(mei)
    assert len(set(codes)) == 10
    assert with_code(portal, codes[0].upper()).browser.signed_in_as() == "mei"
    assert with_code(portal, codes[0]).error("code")
    assert "leaves 9" in portal.mails()[-1].subject
    page = mei.get("/account/security").follow("New recovery codes")
    page.press("Make new codes", current_password=PASSWORD, code=codes[1])
    assert with_code(portal, codes[2]).error("code")


def test_codes_cannot_be_guessed_at_leisure(portal, later):
    _, codes = add_second_factor(portal.browser("mei"))
    assert [with_code(portal, "abc").status for _ in range(11)] == [400] * 10 + [429]
    assert with_code(portal, codes[0]).status == 429
    later(minutes=16)
    assert with_code(portal, codes[0]).browser.signed_in_as() == "mei"


def test_code_needs_a_recent_and_still_current_password(portal, later):
    _, codes = add_second_factor(portal.browser("mei"))
    assert portal.browser().post("/login/code", code=codes[0]).browser.signed_in_as() is None
    slow = portal.browser().sign_in("mei")
    later(minutes=11)
    assert "too long" in slow.press("Continue", code=codes[0]).text
    overtaken = portal.browser().sign_in("mei")
    temporary = portal.command("user", "reset-password", "mei").split()[-1]
    assert overtaken.press("Continue", code=codes[0]).browser.signed_in_as() is None
    assert portal.browser().sign_in("mei", temporary).path == "/login/code"


def test_adding_and_removing_take_the_password_and_a_code(portal):
    mei = portal.browser("mei")
    page = mei.get("/account/second-factor")
    secret = page.html.find(id="secret").text
    refused = page.press("Turn it on", code=code_of(secret), current_password="wrong")
    assert refused.html.find(id="secret").text == secret
    assert refused.press("Turn it on", code="0", current_password=PASSWORD).error("code")
    _, codes = add_second_factor(mei)
    device = add_device_password(mei)
    page = mei.get("/account/security").follow("Remove the second factor")
    assert page.press("Remove", current_password=PASSWORD, code="0").error("code")
    assert page.press("Remove", current_password="wrong", code=codes[0]).status == 400
    page.press("Remove", current_password=PASSWORD, code=codes[0])
    statuses = [
        portal.get("/formList", auth=("mei", each)).status_code for each in (PASSWORD, device)
    ]
    assert statuses == [200, 401]


def test_administrator_removes_a_lost_factor(portal):
    for name in ("mei", "omar"):
        add_second_factor(portal.browser(name))
    page = portal.browser("ada").get(portal.account_path("mei"))
    page.follow("Remove the second factor").press("Remove")
    portal.command("user", "remove-second-factor", "omar")
    assert [portal.browser(name).signed_in_as() for name in ("mei", "omar")] == ["mei", "omar"]


def test_required_factor_comes_before_anything_else(portal, doors):
    assert doors(PASSWORD) == OPEN
    portal.configure(REQUIRE_SECOND_FACTOR="administrator, curator")
    assert doors(PASSWORD) == SHUT
    ada = portal.browser("ada")
    assert ada.get("/admin").path == "/account/second-factor"
    assert ada.get(GATE).status == 401
    assert portal.browser("mei").get("/groups").path == "/groups"
    add_second_factor(ada)
    assert (ada.get("/admin").path, ada.get(GATE).status) == ("/admin", 200)


def test_umbrella_needs_no_factor_when_public_accounts_do(portal):
    portal.configure(REQUIRE_SECOND_FACTOR="public")
    options = ("--auth", "umbrella", "--owner", "mei", "--auth-user", "hub")
    app = json.loads(portal.command("app", "add", "hub", *options))
    headers = {"cipres-appkey": app["key"], "cipres-eu": "a", "cipres-eu-email": "a@example.org"}
    headers["cipres-eu-institution"] = "Lab"
    auth = (app["auth_user"], app["password"])
    assert [portal.get("/api/v1/whoami", headers, auth).status_code for _ in range(2)] == [200] * 2


def test_person_sees_and_ends_their_own_sessions(portal):
    here, phone, laptop = (
        portal.browser("mei"),
        portal.browser(address="192.0.2.7"),
        portal.browser("mei"),
    )
    phone.client.environ_base["HTTP_USER_AGENT"] = "Mozilla/5.0 (Android 15) Firefox/140"
    phone.sign_in("mei")
    omar = portal.browser("omar")
    page = here.get("/account/security")
    assert page.first_column() == ["Firefox on Android", "Unknown", "Unknown"]
    for row in portal.rows()["browser_sessions"][:-1]:
        omar.post(f"/account/sessions/{row['id']}/end")
    page = page.press("End the session from 192.0.2.7")
    assert (phone.signed_in_as(), laptop.signed_in_as()) == (None, "mei")
    page.press("End all the others")
    assert [each.signed_in_as() for each in (here, laptop, omar)] == ["mei", None, "omar"]


def test_new_password_ends_the_wait_that_a_guesser_caused(portal):
    _, codes = add_second_factor(portal.browser("mei"))
    assert [with_code(portal, "abc").status for _ in range(11)][-1] == 429
    temporary = portal.command("user", "reset-password", "mei").split()[-1]
    page = portal.browser().sign_in("mei", temporary).press("Continue", code=codes[0])
    assert page.path == "/account/password"
