import json
from urllib.parse import quote

import pytest

from portal.accounts import hashing
from tests.harness.browser import PASSWORD
from tests.harness.digest import digest_header
from tests.harness.jobs import API, Client, administrator, direct, error_of, umbrella
from tests.harness.servers import all_at_once


@pytest.fixture
def bob(portal):
    return umbrella(portal)


def users(portal):
    return [row["username"] for row in portal.rows()["accounts"] if row["is_vouched"]]


def test_first_request_makes_a_public_account_with_no_password(portal, bob):
    assert bob.whoami().json == {"username": "hub.bob", "application": "hub"}
    account = portal.account("hub.bob")
    assert (account.is_public, account.password_hash, account.institution) == (True, None, "Lab")


def test_401_carries_the_realm_that_clients_match_on(portal):
    response = portal.get(f"{API}/tool")
    assert error_of(response) == (401, 2)
    assert response.headers.getlist("WWW-Authenticate") == ['Basic realm="Cipres Authentication"']


@pytest.mark.parametrize("header", ["appkey", "eu", "eu_email", "eu_institution"])
def test_missing_header_is_named_and_makes_no_account(portal, bob, header):
    response = bob.with_headers(**{header: None}).whoami()
    assert error_of(response) == (401, 2)
    assert f"cipres-{header.replace('_', '-')}" in response.text.replace(".", " ").split()
    assert users(portal) == []


def test_misspelled_header_is_taken_and_the_institution_can_be_optional(portal, bob):
    client = bob.with_headers(eu_email=None)
    assert (
        client.call("/api/v1/whoami", headers={"cipes-eu-email": "b@example.org"}).status_code
        == 200
    )
    portal.configure(CIPRES_REQUIRE_INSTITUTION=False)
    assert bob.with_headers(eu_institution=None).whoami().status_code == 200
    assert portal.account("hub.bob").institution == "Lab"


@pytest.mark.parametrize(
    "name", ["a.b:c@d+e f", "100%,&?#", "x", "x" * 200, "@" * 200, "<b>"], ids=len
)
def test_vouched_name_may_be_any_printable_ascii(portal, bob, name):
    client = bob.acting_for(name)
    assert client.whoami().json["username"] == f"hub.{name}"
    assert client.json(f"{API}/job/{quote(client.user, safe='')}/")["jobs"] == []
    user_id = portal.account(client.user).identity.written(portal.app.extensions["settings"])
    assert (user_id.count("@"), "," in user_id) == (1, False)
    assert portal.get("/userInfo", userId=user_id).status_code == 200


@pytest.mark.parametrize(
    "name", ["o'neil", "a/b", "x" * 201, "zoë", "a\tb", "bot", "BOT"], ids=ascii
)
def test_other_names_and_the_auth_user_are_refused(portal, bob, name):
    assert error_of(bob.acting_for(name).whoami()) == (400, 7)
    assert users(portal) == []


def test_names_that_differ_in_case_are_two_people_at_every_door(portal, bob):
    portal.add_form()
    for name in ("bob", "Bob"):
        bob.acting_for(name).whoami()
    portal.load("grants", "kind,resource,right,user\nform,survey,download,HUB.Bob")
    portal.load("memberships", "group,username\nteam,hub.Bob")
    portal.grant("submit", group="team")
    for right in ("download", "submit"):
        ids = [f"mailto:hub.{name}@public.example.org" for name in ("bob", "Bob")]
        assert [portal.authorize(each, right=right) for each in ids] == [403, 200]
    assert portal.try_command("user", "disable", "hub.BOB").exit_code == 1
    assert error_of(bob.call(f"{API}/job/hub.Bob")) == (403, 6)
    for what in ("users", "memberships", "grants"):
        assert "0 added, 0 changed" in portal.load(what, portal.command("export", what))


def test_address_is_unique_within_an_application_only(portal, bob):
    address = {"eu_email": "mei@example.org"}
    assert bob.with_headers(**address).whoami().status_code == 200
    assert umbrella(portal, "other").with_headers(**address).whoami().status_code == 200
    taken = bob.acting_for("eve").with_headers(eu_email="MEI@example.org")
    assert error_of(taken.whoami()) == (400, 7)
    assert error_of(bob.acting_for("eve").with_headers(eu_email="nope").whoami()) == (400, 7)
    assert users(portal) == ["hub.bob", "other.bob"]
    assert portal.browser().sign_in("mei@example.org").browser.signed_in_as() == "mei"


def test_new_address_and_institution_are_recorded(portal, bob):
    bob.whoami()
    sent_as_utf8 = "Universität Köln".encode().decode("latin-1")
    bob.with_headers(eu_email="new@example.org", eu_institution=sent_as_utf8).whoami()
    account = portal.account("hub.bob")
    assert (account.email, account.institution) == ("new@example.org", "Universität Köln")


def test_twenty_first_requests_at_once_make_one_user(portal, bob):
    responses = all_at_once([bob.whoami] * 20)
    assert [response.status_code for response in responses] == [200] * 20
    assert users(portal) == ["hub.bob"]


def test_vouched_user_has_no_way_to_a_password(portal, bob):
    bob.with_headers(eu_email="bob@example.org").whoami()
    for path in ("/forgot-password", "/resend-password"):
        portal.browser().post(path, email="bob@example.org")
        assert "no account has this address" in portal.mail().body
    assert portal.try_command("user", "reset-password", "hub.bob").exit_code == 1
    assert portal.browser().post("/signup/hub", username="bob", email="b@example.org").status == 404
    assert error_of(bob.but(login="hub.bob", password="").whoami()) == (401, 2)


def test_vouched_name_cannot_shadow_a_persons_address(portal):
    portal.command(
        "user", "add", "jd", "--email", "john.doe@example.org", "--password-stdin", stdin=PASSWORD
    )
    assert umbrella(portal, "john", "doe@example.org").whoami().status_code == 200
    assert portal.browser().sign_in("john.doe@example.org").browser.signed_in_as() == "jd"


def test_auth_user_opens_no_other_door(portal, bob):
    assert portal.browser().sign_in("hub.bot").status == 403
    assert portal.get("/formList", auth=("hub.bot", PASSWORD)).status_code == 401
    assert portal.get("/formList", digest_header(portal, "hub.bot", PASSWORD)).status_code == 401


def test_applications_account_stays_public_and_out_of_the_curators_pages(portal, bob):
    bob.whoami()
    ada = portal.browser("ada")
    assert "always a public" in ada.get(portal.account_path("hub.bob")).press(
        "Save", type="curator"
    ).error("type")
    assert ada.get("/pis?q=hub").first_column() == []
    assert ada.get("/admin/accounts").press("Search", application="HUB").first_column() == [
        "hub.bob",
        "hub.bot",
    ]


def test_verified_password_is_not_hashed_again(bob, monkeypatch):
    bob.whoami()
    monkeypatch.setattr(hashing, "matches", lambda *_: pytest.fail("hashed again"))
    assert bob.whoami().status_code == 200


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (["app", "rotate-key", "hub"], (401, 2)),
        (["app", "disable", "hub"], (403, 1)),
        (["user", "disable", "hub.bot"], (403, 1)),
        (["user", "disable", "hub.bob"], (403, 1)),
        ("password", (401, 2)),
    ],
)
def test_change_holds_on_the_next_request(portal, bob, change, expected):
    assert [bob.whoami().status_code for _ in range(2)] == [200, 200]
    if change == "password":
        page = (
            portal.browser("mei").get("/applications").follow("hub").follow("Replace the password")
        )
        new = page.press("Replace the password").html.find(id="password").text
        assert error_of(bob.whoami()) == expected
        assert bob.but(password=new).whoami().status_code == 200
    else:
        portal.command(*change)
    assert error_of(bob.whoami()) == expected


def test_old_key_lasts_for_its_grace_unless_a_later_replacement_ends_it(portal, bob, later):
    def rotate(*options):
        return bob.with_headers(
            appkey=json.loads(portal.command("app", "rotate-key", "hub", *options))["key"]
        )

    second = rotate("--grace-hours", 2)
    third = rotate("--grace-hours", 24)
    later(hours=3)
    assert [each.whoami().status_code for each in (bob, second, third)] == [401, 200, 200]
    fourth = rotate()
    assert [each.whoami().status_code for each in (second, third, fourth)] == [401, 401, 200]


def test_direct_user_signs_up_and_works_only_after_choosing_a_password(portal):
    dee = direct(portal)
    page = portal.browser().get("/signup/SOLO")
    assert page.press("Create my account", username="a.b", email="mei@example.org").error(
        "username"
    )
    page.press("Create my account", username="Mei", email="mei@example.org")
    mail = portal.mail()
    assert "Username: solo.Mei" in mail.body
    mei = dee.but(login="solo.mei", user="solo.MEI")
    assert error_of(mei.but(password=mail.password).whoami()) == (401, 2)
    page = portal.browser().sign_in("solo.mei", mail.password)
    page.press("Set the password", new_password=PASSWORD, confirm_password=PASSWORD)
    assert mei.whoami().json == {"username": "solo.Mei", "application": "solo"}
    assert mei.json(f"{API}/job/{mei.user}")["jobs"] == []

    portal.browser().post("/forgot-password", email="mei@example.org")
    assert ["solo.Mei" in mail.body for mail in portal.mails()] == [False, True]
    portal.browser().post("/signup/solo", username="again", email="DEE@example.org")
    assert portal.account("solo.again") is None


def test_direct_signup_closes_with_its_application_and_with_public_signup(portal):
    direct(portal)
    fields = {"username": "ann", "email": "ann@example.org"}
    portal.command("app", "disable", "solo")
    assert portal.browser().post("/signup/solo", **fields).status == 404
    portal.command("app", "enable", "solo")
    portal.configure(ALLOW_PUBLIC_USERS=False)
    assert portal.browser().post("/signup/solo", **fields).status == 403
    assert portal.account("solo.ann") is None


def test_administrator_needs_no_header_and_other_members_cannot_call(portal, bob):
    bob.whoami()
    ada = administrator(portal)
    assert ada.whoami().json == {"username": "ada", "application": None}
    assert ada.json(f"{API}/job/hub.bob")["jobs"] == []
    assert error_of(ada.call(f"{API}/job/nobody")) == (404, 4)
    for name in ("carl", "mei"):
        assert error_of(Client(portal, name, name).whoami()) == (401, 2)
    portal.add_user("bea", "administrator")
    portal.load("users", "username,email,type\nada,ada@example.org,curator")
    assert error_of(ada.whoami()) == (401, 2)
