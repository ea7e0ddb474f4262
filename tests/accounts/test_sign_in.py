import pytest

from portal.accounts import guesses
from portal.support.limits import Limit
from tests.harness.browser import PASSWORD, Browser


def test_wrong_password_and_unknown_name_get_the_same_answer(portal):
    known, unknown = (portal.browser().sign_in(name, "not the password") for name in ("mei", "zed"))
    assert (known.status, known.text) == (unknown.status, unknown.text)
    assert "wrong" in known.text


def test_sign_in_leads_back_to_the_page_that_asked(portal):
    page = portal.browser().get("/admin/accounts?q=m")
    page = page.press("Sign in", username="ada", password=PASSWORD)
    assert page.url.endswith("/admin/accounts?q=m")


@pytest.mark.parametrize(
    "target",
    [
        "https://evil.example",
        "//evil.example",
        "/\\evil.example",
        "/\t/evil.example",
        "javascript:1",
    ],
)
def test_next_that_points_to_another_site_is_ignored(portal, target):
    page = portal.browser().get("/login", query_string={"next": target})
    page = page.press("Sign in", username="mei", password=PASSWORD)
    assert page.response.history[0].location == "/"


def test_signing_out_ends_the_session_even_for_a_copied_cookie(portal):
    browser, thief = portal.browser("mei"), Browser(portal.app)
    cookie = browser.client.get_cookie("portal_8000", "127.0.0.1")
    thief.client.set_cookie(cookie.key, cookie.value, domain="127.0.0.1")
    assert thief.signed_in_as() == "mei"
    browser.get("/").press("Sign out")
    assert browser.signed_in_as() is thief.signed_in_as() is None


def test_session_ends_after_a_week(portal, later):
    browser = portal.browser("mei")
    later(days=7, seconds=1)
    assert browser.signed_in_as() is None


def guess(portal, name, address, times):
    page = portal.browser(address=address).get("/login")
    return [page.press("Sign in", username=name, password="a guess").status for _ in range(times)]


@pytest.mark.parametrize("name", ["mei", "nobody"])
def test_guesser_is_stopped_whether_or_not_the_name_is_known(portal, name):
    assert guess(portal, name, "192.0.2.1", 11) == [400] * 10 + [429]


def test_stopped_guesser_learns_nothing_from_the_right_password_until_the_window_ends(
    portal, later
):
    guess(portal, "mei", "2001:db8::1", 10)
    assert portal.browser(address="2001:db8::2").sign_in(" MEI").status == 429
    assert portal.get("/formList", auth=("mei", PASSWORD), address="2001:db8::1").status_code == 429
    later(minutes=16)
    assert portal.browser(address="2001:db8::2").sign_in("mei").status == 200


def test_strangers_at_many_addresses_get_fewer_tries_and_the_owner_still_gets_in(portal):
    for n in range(5):
        guess(portal, "mei", f"192.0.2.{n}", 10)
    assert guess(portal, "mei", "192.0.2.9", 4) == [400] * 3 + [429]
    assert portal.browser(address="198.51.100.1").sign_in("mei").path == "/"


def test_stranger_at_the_owners_address_does_not_lock_out_the_owners_browser(portal):
    owner = portal.browser("mei")
    owner.get("/").press("Sign out")
    assert guess(portal, "mei", "127.0.0.1", 11)[-1] == 429
    assert owner.sign_in("mei").path == "/"


def test_a_browser_known_for_one_account_earns_no_tries_on_another(portal):
    stranger = portal.browser("wren")
    guess(portal, "mei", "127.0.0.1", 10)
    assert stranger.sign_in("mei").status == 429


def test_throttle_does_not_tell_which_address_goes_with_a_username(portal):
    guess(portal, "mei", "192.0.2.1", 10)
    assert guess(portal, "mei@example.org", "192.0.2.1", 1) == [400]


def test_one_address_cannot_spray_many_accounts(portal, monkeypatch):
    monkeypatch.setattr(guesses, "FROM_ADDRESS", Limit("spray", 5, guesses.WINDOW))
    assert [guess(portal, f"name{n}", "192.0.2.1", 1) for n in range(6)] == [[400]] * 5 + [[429]]
