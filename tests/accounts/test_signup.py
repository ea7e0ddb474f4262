import re

import altcha
import pytest

from tests.harness.browser import PASSWORD
from tests.harness.digest import auth_check, digest_header
from tests.harness.servers import all_at_once

NEW_PASSWORD = "otters paint slowly"


def choose_password(page, password=NEW_PASSWORD):
    return page.press("Set the password", new_password=password, confirm_password=password)


def solution(portal):
    challenge = altcha.Challenge.from_dict(portal.get("/challenge").json)
    return altcha.Payload(challenge, altcha.solve_challenge(challenge)).to_base64()


def test_stranger_signs_up_and_chooses_a_password(portal):
    page = portal.browser().get("/").follow("Sign up")
    page = page.press("Create my account", username="Ann", email="ann@example.org")
    assert "Check your mail" in page.text
    mail = portal.mail()
    assert (mail.to, mail.link) == ("ann@example.org", "http://127.0.0.1:8000/login")
    assert re.search(r"Use it by \d+ \w+ \d{4}, \d\d:\d\d UTC", mail.body)
    assert re.fullmatch(r"[^\W01ilo_A-Z]{16}", mail.password)

    page = page.browser.sign_in("ann", mail.password)
    assert page.path == "/account/password"
    page = choose_password(page)
    assert page.path == "/"
    assert page.html.select_one(".who .tag").text == "Public"
    assert portal.browser().sign_in("ann", mail.password).status == 400
    assert portal.browser().sign_in("ann", NEW_PASSWORD).path == "/"


def test_temporary_password_opens_no_page_service_or_protocol(portal):
    portal.add_form()
    portal.sign_up("ann")
    password, ann = portal.mail().password, "mailto:ann@public.example.org"
    portal.grant(user="ann")
    browser = portal.browser()
    browser.sign_in("ann", password)

    assert browser.get("/groups").path == "/account/password"
    with portal.unchanged():
        assert browser.post("/groups/new", name="early").path == "/account/password"
    assert portal.get("/formList", auth=("ann", password)).status_code == 401
    assert portal.get("/formList", digest_header(portal, "ann", password)).status_code == 401
    assert portal.get("/userInfo", userId=ann).status_code == 404
    assert auth_check(portal, ann, password).status_code == 404
    assert portal.authorize(ann) == portal.authorize(ann, groups="") == 403

    choose_password(browser.get("/"))
    assert portal.authorize(ann) == 200


def test_temporary_password_cannot_be_kept(portal):
    portal.sign_up("ann")
    password = portal.mail().password
    page = choose_password(portal.browser().sign_in("ann", password), password)
    assert "not the temporary one" in page.error("new_password")


def test_temporary_password_pasted_with_a_space_is_accepted(portal):
    portal.sign_up("ann")
    assert portal.browser().sign_in("ann", portal.mail().password + " ").path == "/account/password"


def test_two_spellings_of_an_address_are_one_account_and_both_sign_in(portal):
    first = portal.sign_up("ann", "Ann@Example.org ")
    password = portal.mail().password
    second = portal.sign_up("annie", "ann@example.org")
    assert (second.status, second.text) == (first.status, first.text)
    assert "belongs to an account already" in portal.mail().body
    assert portal.account("annie") is None
    for spelling in ("Ann@Example.org ", "ann@example.org", " ANN"):
        assert portal.browser().sign_in(spelling, password).path == "/account/password"


def test_international_domain_is_one_address_in_both_spellings(portal):
    portal.sign_up("ann", "ann@bücher.example.org")
    password = portal.mail().password
    for spelling in ("ann@bücher.example.org", "ann@xn--bcher-kva.example.org"):
        assert portal.browser().sign_in(spelling, password).path == "/account/password"


@pytest.mark.parametrize(
    "name", ["", "a", "a" * 41, "a:b", "app.bob", "o'neil", "two words", "аda", "a@b", "<b>"]
)
def test_bad_username_is_refused_beside_its_field_and_the_input_is_kept(portal, name):
    with portal.unchanged():
        page = portal.sign_up(name, "ann@example.org")
    assert page.status == 400
    assert "2 to 40 letters" in page.error("username")
    assert page.value("email") == "ann@example.org"


@pytest.mark.parametrize(
    "address",
    [" ", "ann", "ann@", "a b@example.org", "a@example.org\nBcc: x@example.org", "a@localhost"],
)
def test_bad_address_is_refused_beside_its_field(portal, address):
    with portal.unchanged():
        assert portal.sign_up("ann", address).error("email")


def test_taken_name_is_refused_in_any_case(portal):
    assert "taken" in portal.sign_up("MEI", "someone@example.org").error("username")


def test_signup_cannot_ask_for_a_type_or_a_pi(portal):
    fields = {"type": "administrator", "pi": "mei", "pi_id": portal.account("mei").id}
    portal.browser().post("/signup", username="ann", email="ann@example.org", **fields)
    assert (portal.account("ann").is_public, portal.account("ann").pi_id) == (True, None)


def test_double_click_makes_one_account_and_one_mail(portal):
    portal.configure(SIGNUP_CHALLENGE=True)
    fields = {"username": "ann", "email": "ann@example.org", "altcha": solution(portal)}
    pages = [portal.browser().get("/signup") for _ in range(3)]
    results = all_at_once([lambda p=p: p.press("Create my account", **fields) for p in pages])
    assert [page.path for page in results] == ["/login"] * 3
    assert portal.browser().sign_in("ann", portal.mail().password).path == "/account/password"


def test_account_that_never_signs_in_is_swept_and_no_other(portal, later):
    portal.configure(ACTIVATION_DAYS=0.5)
    portal.sign_up("absent")
    portal.sign_up("came")
    portal.browser().sign_in("came", portal.mails()[1].password)
    portal.command("user", "add", "added", "--email", "added@example.org", "--type", "public")
    portal.load("users", "username,email,type\nimported,imported@example.org,public")
    later(hours=11)
    assert portal.command("user", "expire") == "Deleted 0 accounts.\n"
    later(hours=2)
    assert portal.command("user", "expire") == "Deleted 1 account.\n"
    assert portal.account("absent") is None
    assert all(portal.account(name) for name in ("came", "added", "imported"))


def test_past_the_deadline_the_password_fails_and_the_name_is_free_with_no_sweep(portal, later):
    portal.sign_up("ann")
    portal.sign_up("bob")
    password = portal.mails()[0].password
    later(days=7, seconds=1)
    assert "expired" in portal.browser().sign_in("ann", password).error("password")
    portal.sign_up("ann", "bob@example.org")
    assert portal.mail().password
    assert (portal.account("ann").email, portal.account("bob")) == ("bob@example.org", None)


def test_person_has_the_mail_sent_again_but_the_deadline_stays(portal, later):
    portal.sign_up("ann")
    first, deadline = portal.mail().password, portal.account("ann").delete_at
    later(days=3)
    page = portal.browser().get("/login").follow("Send my temporary password again")
    page.press("Send the mail", email="ANN@example.org")
    assert portal.account("ann").delete_at == deadline
    assert portal.browser().sign_in("ann", first).status == 400
    assert portal.browser().sign_in("ann", portal.mail().password).path == "/account/password"


def test_stranger_cannot_replace_a_chosen_password_by_asking_for_the_mail_again(portal):
    portal.browser().post("/resend-password", email="mei@example.org")
    assert portal.mail().password is None
    assert portal.browser().sign_in("mei", PASSWORD).path == "/"


def test_challenge_must_be_solved_and_each_solution_is_good_once(portal, later):
    portal.configure(SIGNUP_CHALLENGE=True)
    good, old = solution(portal), solution(portal)
    unsolved = altcha.Challenge.from_dict(portal.get("/challenge").json)
    forged = altcha.Payload(unsolved, altcha.Solution(1, "00" * 32)).to_base64()

    def attempt(name, payload):
        fields = {"username": name, "email": f"{name}@example.org", "altcha": payload}
        return portal.browser().post("/signup", **fields)

    for payload in ("", "é", "W10=", "eyJjaGFsbGVuZ2UiOjF9", forged, "A" * 5000):
        assert attempt("ann", payload).error("altcha")
    assert attempt("ann", good).path == "/login"
    assert "used already" in attempt("bob", good).error("altcha")
    later(minutes=31)
    assert "expired" in attempt("bob", old).error("altcha")
    assert portal.account("bob") is None


def test_classroom_signs_up_from_one_address_but_a_flood_does_not(portal, later):
    page = portal.browser().get("/signup")
    for n in range(60):
        fields = {"username": f"pupil{n}", "email": f"pupil{n}@example.org"}
        assert page.press("Create my account", **fields).path == "/login"
    attempts = [
        page.press("Create my account", username="mei", email="x@example.org") for _ in range(91)
    ]
    assert [attempt.status for attempt in attempts] == [409] * 90 + [429]
    assert portal.sign_up("other").status == 429
    later(minutes=61)
    assert portal.sign_up("other").path == "/login"


def test_switched_off_offers_are_refused_when_posted_directly(portal):
    portal.configure(ALLOW_PUBLIC_USERS=False, ALLOW_MEMBER_REQUESTS=False)
    browser = portal.browser()
    assert "Public accounts are not offered here" in browser.get("/signup").text
    request = {"name": "A", "institution": "B", "pi": "C", "reason": "D"}
    with portal.unchanged():
        assert browser.post("/signup", username="ann", email="ann@example.org").status == 403
        assert browser.post("/request-membership", email="a@example.org", **request).status == 403


def test_offer_that_is_off_refers_to_the_partner_who_does_not_refer_back(portal):
    portal.configure(ALLOW_PUBLIC_USERS=False, PARTNER_URL="https://partner.example.org/p/")
    page = portal.browser().get("/signup")
    assert page.link("Sign up at our partner") == "https://partner.example.org/p/signup?referred=1"
    assert page.link("Ask for a member account")
    referred = portal.browser().get("/signup?referred=1")
    assert referred.link("Sign up at our partner") is None
    assert "not offered here" in referred.text


def test_administrator_edits_the_settings_that_the_environment_does_not_fix(portal):
    portal.configure(ALLOW_MEMBER_REQUESTS=True)
    ada = portal.browser("ada")
    page = ada.get("/admin/settings")
    assert page.html.find(id="allow_member_requests").has_attr("disabled")
    assert "above 0" in page.press("Save", activation_days="nan").error("activation_days")
    assert "http" in page.press("Save", partner_url="javascript:alert(1)").error("partner_url")

    page = ada.post("/admin/settings", activation_days="1.5", partner_url="https://p.example.org")
    assert page.value("activation_days") == "1.5"
    page = portal.browser().get("/signup")
    assert page.link("Sign up at our partner")
    assert page.link("Ask for a member account")


def test_stranger_cannot_spoil_a_temporary_password_that_an_administrator_gave(portal):
    password = portal.command("user", "reset-password", "mei").split()[-1]
    portal.browser().post("/resend-password", email="mei@example.org")
    assert "/reset-password" in portal.mails()[-1].link
    assert portal.browser().sign_in("mei", password).path == "/account/password"


def test_signing_up_again_later_mails_how_to_get_in(portal, later):
    portal.sign_up("ann")
    portal.mails()
    later(days=2)
    portal.sign_up("ann")
    assert "/resend-password" in portal.mail().body
