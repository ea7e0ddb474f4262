from tests.harness.browser import PASSWORD
from tests.harness.digest import digest_header
from tests.harness.workspace import group_with


def ask_for_address(browser, email, password=PASSWORD):
    page = browser.get("/account").follow("Change my e-mail address")
    return page.press("Send the link", email=email, current_password=password)


def test_profile_shows_the_user_id_and_saves_names(portal):
    page = portal.browser("wren").get("/account")
    assert "mailto:wren@public.example.org" in page.text
    page = page.press("Save", first_name="Wrén 🐦", institution='R&D <draft> "2"')
    assert (page.value("first_name"), page.value("institution")) == ("Wrén 🐦", 'R&D <draft> "2"')
    assert "101 characters" in page.press("Save", last_name="x" * 101).error("last_name")


def test_public_account_cannot_promote_itself_or_take_a_pi_by_posting(portal):
    wren = portal.browser("wren")
    fields = {"type": "administrator", "pi": "mei", "email": "wren@example.org"}
    with portal.unchanged():
        wren.post("/account", **fields)
        assert wren.post(portal.account_path("wren"), **fields).status == 403


def test_new_address_takes_effect_once_it_confirms(portal):
    ask_for_address(portal.browser("mei"), "mei+new@example.org")
    mail = portal.mail()
    assert mail.to == "mei+new@example.org"
    with portal.unchanged():
        page = portal.browser().get(mail.link)
    assert portal.account("mei").email == "mei@example.org"
    page.press("Confirm")
    assert portal.account("mei").email == "mei+new@example.org"
    assert portal.mail().to == "mei@example.org"
    assert (
        portal.get("/formList", digest_header(portal, "mei+new@example.org", PASSWORD)).status_code
        == 200
    )
    assert portal.browser().sign_in("mei@example.org").status == 400
    assert portal.browser().get(mail.link).status == 404


def test_only_the_latest_address_link_works(portal):
    mei = portal.browser("mei")
    ask_for_address(mei, "typo@example.org")
    ask_for_address(mei, "right@example.org")
    assert [portal.browser().get(mail.link).status for mail in portal.mails()] == [404, 200]


def test_address_change_needs_the_password_and_does_not_reveal_a_known_address(portal):
    wren = portal.browser("wren")
    assert ask_for_address(wren, "x@example.org", "not the password").error("current_password")
    unknown, known = (ask_for_address(wren, f"{name}@example.org").text for name in ("zed", "mei"))
    assert unknown.replace("zed@", "mei@") == known
    assert "token" not in portal.mails()[1].body


def test_person_deletes_their_account_with_its_grants_and_the_name_inherits_nothing(portal):
    portal.add_form()
    portal.grant(user="wren")
    wren = portal.browser("wren")
    page = wren.get("/account").follow("Delete my account")
    assert page.press("Delete the account", current_password="a guess").error("current_password")
    assert "is deleted" in page.press("Delete the account", current_password=PASSWORD).text
    assert wren.signed_in_as() is None
    portal.add_user("wren", "public")
    assert portal.authorize("wren") == 403


def test_deleting_an_owner_of_groups_asks_and_hands_them_over(portal):
    wren = portal.browser("wren")
    wren.post("/groups/new", name="birders")
    page = wren.get("/account/delete")
    assert "birders" in page.text
    with portal.unchanged():
        assert "hand these over" in page.press(
            "Delete the account", current_password=PASSWORD
        ).error("heir")
        refusals = [
            page.press("Delete the account", current_password=PASSWORD, heir=name).error("heir")
            for name in ("mei", "zed")
        ]
    assert refusals == ['There is no account named "mei".', 'There is no account named "zed".']
    page.press("Delete the account", current_password=PASSWORD, heir="jay")
    assert portal.browser("jay").get(portal.group_path("public/birders")).link("Add people")


def test_deleting_an_owner_can_remove_the_groups_that_nobody_else_manages(portal):
    mei = portal.browser("mei")
    mei.post("/groups/new", name="alone")
    shared = mei.post("/groups/new", name="shared").path
    mei.post(f"{shared}/add", username="omar")
    mei.post(f"{shared}/promote", username="omar")
    mei.get("/account/delete").press("Delete the account", current_password=PASSWORD, remove="y")
    assert portal.browser("ada").get("/admin/groups").first_column() == ["everyone", "shared"]


def test_deleting_an_owner_says_who_loses_what_with_their_groups(portal):
    portal.add_form()
    group_with(portal, "mei", "omar", "wren")
    portal.grant(group="team")
    portal.grant(user="omar")
    page = portal.browser("ada").get(f"{portal.account_path('mei')}/delete")
    assert "1 person loses 1 right" in page.text
    assert page.first_column() == ["wren", "omar"]
    page.press("Delete the account", remove="y")
    assert [portal.authorize(name) for name in ("wren", "omar")] == [403, 200]


def test_disabling_an_account_stops_its_address_link(portal):
    ask_for_address(portal.browser("mei"), "new@example.org")
    page = portal.browser().get(portal.mail().link)
    portal.command("user", "disable", "mei")
    assert page.press("Confirm").status == 404
    assert portal.account("mei").email == "mei@example.org"
