import pytest


@pytest.fixture(autouse=True)
def _form(portal):
    portal.add_form()


def test_public_account_does_not_get_the_rights_of_the_member_id_with_its_name(portal):
    portal.grant(user="mailto:wren@example.org")
    assert portal.authorize("mailto:wren@example.org") == 200
    assert portal.authorize("mailto:wren@public.example.org") == 403


def test_public_group_does_not_get_the_rights_of_the_organisations_group(portal):
    portal.grant(group="example.org:directors")
    page = portal.browser("wren").post("/groups/new", name="directors")
    assert "example.org:public/directors" in page.text
    assert portal.authorize("wren") == 403


def test_signup_cannot_take_an_id_that_holds_rights(portal):
    portal.grant(user="mailto:Ann@public.example.org")
    with portal.unchanged():
        assert "reserved" in portal.sign_up("aNN").error("username")


@pytest.mark.parametrize(("maker", "prefix"), [("mei", ""), ("wren", "public/")])
def test_only_an_administrator_creates_or_renames_a_group_onto_rights(portal, maker, prefix):
    portal.grant(group=f"example.org:{prefix}Directors")
    browser = portal.browser(maker)
    path = browser.post("/groups/new", name="team").path
    portal.grant("submit", group=f"{prefix}team")
    portal.grant("submit", group=f"example.org:{prefix}directors")
    with portal.unchanged():
        assert "reserved" in browser.post("/groups/new", name="directors").error("name")
        assert "reserved" in browser.post(f"{path}/rename", name="DIRECTORS").error("name")
    portal.browser("ada").post(f"{path}/rename", name="directors")
    assert portal.authorize(maker) == portal.authorize(maker, right="submit") == 200
    assert len(portal.rows()["grants"]) == 2


def test_id_whose_rights_were_revoked_is_free_again(portal):
    portal.grant(group="example.org:team")
    portal.command("revoke", "form", "survey", "download", "--group", "example.org:team")
    assert portal.browser("mei").post("/groups/new", name="team").status == 200


def test_account_that_an_administrator_makes_takes_up_the_rights_of_its_id(portal):
    portal.grant(user="mailto:ann@example.org")
    portal.add_user("Ann")
    assert portal.command("export", "grants").split()[1] == "form,survey,download,Ann,,,no"


def test_rights_survive_a_change_of_domains(portal):
    portal.grant(user="mei")
    portal.grant("submit", group="example.org:team")
    portal.configure(MAILTO_DOMAIN="new.example", ROOT_DOMAIN="root.example")
    assert portal.authorize("mailto:mei@new.example") == 200
    assert portal.authorize("mailto:x@y.example", right="submit", groups="root.example:team") == 200
    assert portal.authorize("mailto:mei@example.org") == 403


def test_promotion_onto_an_id_with_rights_is_warned_of_and_logged(portal):
    portal.grant(user="mailto:wren@example.org")
    portal.grant(user="wren", expires="2020-01-01")
    page = portal.browser("ada").get(portal.account_path("wren"))
    assert "mailto:wren@example.org holds 1 right" in page.text
    page.press("Save", type="curator")
    assert portal.authorize("mailto:wren@example.org") == 200
    assert "taken over from: mailto:wren@example.org" in page.browser.get("/admin/audit").text
