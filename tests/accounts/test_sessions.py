import pytest
from alembic import command
from sqlalchemy import text

from portal.accounts.sessions import forget_ended_sessions
from portal.config import bundled
from portal.extensions import db, migrate
from portal.support.database import take_lock
from tests.harness.api import add_device_password, add_second_factor
from tests.harness.browser import PASSWORD
from tests.harness.servers import all_at_once

NEW_PASSWORD = "meadow violin thunder"


def copy_of(portal, browser):
    copy, cookie = portal.browser(), browser.client.get_cookie("portal_8000", "127.0.0.1")
    copy.client.set_cookie(cookie.key, cookie.value, domain="127.0.0.1")
    assert copy.signed_in_as()
    return copy


def sign_in_on(page, name="mei"):
    assert page.path == "/login"
    return page.press("Sign in", username=name, password=PASSWORD)


def test_session_ends_after_a_day_unused_and_after_a_week_however_busy(portal, later):
    idle, busy = portal.browser("mei"), portal.browser("mei")
    for _ in range(2):
        later(hours=23)
        assert busy.signed_in_as() == "mei"
    assert idle.signed_in_as() is None
    assert len(busy.get("/account/security").first_column()) == 1
    with portal.inside():
        forget_ended_sessions()
    assert len(portal.rows()["browser_sessions"]) == 1
    for expected in ["mei"] * 5 + [None]:
        later(hours=23)
        assert busy.signed_in_as() == expected


@pytest.mark.one_database
def test_operator_shortens_the_idle_time(portal, later):
    portal.configure(SESSION_IDLE_MINUTES=5)
    browser = portal.browser("mei")
    for minutes, expected in ((4, "mei"), (4, "mei"), (6, None)):
        later(minutes=minutes)
        assert browser.signed_in_as() == expected


def test_use_is_noted_every_few_minutes_and_never_waits_for_another_writer(portal, later):
    browser = portal.browser("mei")
    later(minutes=4)
    before = portal.rows()
    browser.get("/files")
    assert portal.rows() == before
    later(minutes=2)
    with portal.inside():
        take_lock("identity")
        assert all_at_once([lambda: browser.get("/files").status]) == [200]
    before = portal.rows()["browser_sessions"]
    later(minutes=6)
    browser.get("/files")
    assert portal.rows()["browser_sessions"] != before
    with portal.inside():
        if db.engine.name == "sqlite":
            assert db.session.scalar(text("PRAGMA busy_timeout")) > 0


def test_session_from_before_idle_times_outlasts_the_upgrade(portal, later):
    browser = portal.browser("mei")
    rows = portal.rows()
    rows["browser_sessions"][0]["last_used_at"] = None
    with portal.inside():
        config = migrate.get_config(str(bundled("migrations")))
        db.session.execute(text("ALTER TABLE browser_sessions DROP COLUMN last_used_at"))
        head = db.session.scalar(text("SELECT version_num FROM alembic_version"))
        db.session.commit()
        command.stamp(config, "0006")
        command.upgrade(config, "0007")
        command.stamp(config, head)
    assert portal.rows() == rows
    later(days=2)
    assert browser.signed_in_as() == "mei"
    later(days=2)
    assert browser.signed_in_as() is None


@pytest.mark.one_database
def test_proving_oneself_again_spoils_copies_of_the_cookie(portal):
    mei = portal.browser("mei")
    _, codes = add_second_factor(mei)
    proof = {"current_password": PASSWORD}
    for step in (
        lambda: mei.post("/account/email", email="new@example.org", **proof),
        lambda: mei.post("/account/device-passwords/new", name="tablet", **proof),
        lambda: mei.sign_in("mei").press("Continue", code=codes[0]),
        lambda: mei.post("/account/recovery-codes", code=codes[1], **proof),
    ):
        copy = copy_of(portal, mei)
        assert step().status == 200
        assert (mei.signed_in_as(), copy.signed_in_as()) == ("mei", None)


@pytest.mark.one_database
def test_new_token_keeps_the_forms_in_other_tabs_good(portal):
    mei = portal.browser("mei")
    other_tab = mei.get("/account")
    mei.post("/account/email", email="new@example.org", current_password=PASSWORD)
    assert "is saved" in other_tab.press("Save", first_name="Mei").text


@pytest.mark.one_database
def test_removing_the_second_factor_ends_the_other_sessions(portal):
    mei = portal.browser("mei")
    _, codes = add_second_factor(mei)
    elsewhere = portal.browser().sign_in("mei").press("Continue", code=codes[0]).browser
    assert elsewhere.signed_in_as() == "mei"
    mei.post("/account/second-factor/remove", current_password=PASSWORD, code=codes[1])
    assert (mei.signed_in_as(), elsewhere.signed_in_as()) == ("mei", None)


@pytest.mark.one_database
def test_with_a_second_factor_the_password_alone_changes_no_way_in(portal, later):
    mei = portal.browser("mei")
    _, codes = add_second_factor(mei)
    later(minutes=16)
    change = {"new_password": NEW_PASSWORD, "confirm_password": NEW_PASSWORD}
    assert "is changed" in mei.post("/account/password", current_password=PASSWORD, **change).text
    fields = {"email": "new@example.org", "name": "tablet", "current_password": NEW_PASSWORD}
    mei.get("/")
    with portal.unchanged():
        for path in ("/account/email", "/account/delete", "/account/device-passwords/new"):
            page = mei.post(path, **fields)
            assert page.path == "/login"
    page = page.press("Sign in", username="mei", password=NEW_PASSWORD)
    assert page.press("Continue", code=codes[0]).path == "/account/device-passwords/new"
    assert add_device_password(mei, password=NEW_PASSWORD)


@pytest.mark.one_database
def test_without_a_second_factor_the_password_is_proof_enough(portal, later):
    mei = portal.browser("mei")
    later(hours=1)
    page = mei.post("/account/email", email="new@example.org", current_password=PASSWORD)
    assert "Follow its link" in page.text


@pytest.mark.one_database
def test_ending_sessions_takes_a_recent_sign_in(portal, later):
    here, laptop = portal.browser("mei"), portal.browser("mei")
    later(minutes=16)
    assert here.get("/account/security").press("End the session from 127.0.0.1").path == "/login"
    page = here.get("/account/security").press("End all the others")
    assert laptop.signed_in_as() == "mei"
    sign_in_on(page).press("End all the others")
    assert (here.signed_in_as(), laptop.signed_in_as()) == ("mei", None)


@pytest.mark.one_database
def test_administrators_unattended_browser_changes_no_address_and_no_factor(portal, later):
    add_second_factor(portal.browser("mei"))
    ada = portal.browser("ada")
    later(minutes=16)
    own = ada.get(portal.account_path("ada"))
    with portal.unchanged():
        assert "in again" in own.press("Save", email="thief@example.org").error("email")
        page = ada.post(f"{portal.account_path('mei')}/second-factor")
    assert "Saved" in own.press("Save", first_name="Ada").text
    assert "is removed" in sign_in_on(page, "ada").press("Remove").text
    ada.get(portal.account_path("ada")).press("Save", email="new@example.org")
    assert portal.account("ada").unconfirmed_email == "new@example.org"


def test_administrator_ends_one_persons_sessions_or_everyones(portal):
    browsers = [portal.browser(name) for name in ("mei", "mei", "omar", "ada")]

    def signed_in():
        return [each.signed_in_as() for each in browsers]

    page = browsers[-1].get(portal.account_path("mei")).press("End its sessions")
    assert "Ended 2 sessions of mei" in page.text
    assert portal.rows()["audit_entries"][-1]["event"] == "session.ended"
    for unclear in ((), ("omar", "--all"), ("",)):
        assert "one of the two" in portal.try_command("user", "end-sessions", *unclear).output
    assert signed_in() == [None, None, "omar", "ada"]
    portal.command("user", "end-sessions", "omar")
    assert signed_in() == [None, None, None, "ada"]
    assert portal.command("user", "end-sessions", "--all") == "Ended 1 session.\n"
    assert signed_in() == [None] * 4


@pytest.mark.one_database
@pytest.mark.parametrize(("path", "prefix"), [("", "__Host-"), ("/gateway", "__Secure-")])
def test_with_https_cookies_have_the_strongest_prefix_that_their_path_allows(portal, path, prefix):
    portal.configure(BASE_URL=f"https://host.example{path}")
    page = portal.browser().sign_in("mei")
    cookies = page.response.history[0].headers.getlist("Set-Cookie")
    assert [each.startswith(prefix) for each in cookies] == [True, True]
    assert all(
        each.endswith(f"Secure; HttpOnly; Path={path or '/'}; SameSite=Lax") for each in cookies
    )
    assert not any("Domain" in each for each in cookies)
    assert page.browser.signed_in_as() == "mei"


@pytest.mark.one_database
def test_reading_behind_the_gate_keeps_a_session_open(portal, later):
    browser = portal.browser("mei")
    for hours, status in ((23, 403), (23, 403), (25, 401)):
        later(hours=hours)
        assert browser.get("/api/v1/gate?kind=form&resource=a&right=download").status == status
