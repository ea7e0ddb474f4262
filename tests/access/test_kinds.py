def test_custom_kind_gets_the_grid_explanations_and_audit(portal):
    ada = portal.browser("ada")
    form = ada.get("/admin/rights").follow("Add a kind")
    listing = form.press("Add kind", kind="Wiki-page", rights="read, canEdit")
    page = listing.follow("Add one").press("Add", key="Home/Ünï", title="R&D <home>")
    page.press("Search", q="mei").tick("CanEdit on R&D <home> for mei").press("Save rights")
    assert "Directly" in portal.command("explain", "mei", "canEdit", "wiki-page", "Home/Ünï")
    assert portal.browser("mei").get("/access").first_column() == ["R&D <home>"]
    assert "wiki-page Home/Ünï" in ada.get("/admin/audit").text
    assert "Delete them first" in portal.try_command("kind", "delete", "wiki-page").output
    confirmation = page.follow("Delete")
    assert "1 person loses 1 right" in confirmation.text
    assert "wiki-page" not in confirmation.press("Delete").press("Delete this kind").text


def test_kind_gains_rights_and_the_portals_own_are_left_alone(portal):
    portal.command("kind", "add", "report", "read")
    assert "read, sign." in portal.command("kind", "add", "report", "sign", "read")
    portal.add_form()
    ada = portal.browser("ada")
    with portal.unchanged():
        for arguments in (("form", "fly"), ("a b", "read"), ("report", "a b"), ("new", "1")):
            assert portal.try_command("kind", "add", *arguments).exit_code == 1
        form_id = portal.rows()["forms"][0]["id"]
        assert ada.post(f"/admin/rights/resource/{form_id}/delete").status == 404


def test_resources_import_whole_and_export_as_they_came(portal):
    portal.command("kind", "add", "report", "read")
    table = "kind,key,title\nreport,q1,=First\nreport,Q1,\n"
    with portal.unchanged():
        refused = portal.try_import("resources", table + "form,x,\nnone,x,\nreport,q1,Other\n")
    assert all(f"ine {line}" in refused.output for line in (4, 5, 6))
    assert "2 added" in portal.load("resources", table)
    with portal.unchanged():
        portal.load("resources", portal.command("export", "resources"))
        portal.load("resources", "kind,key\nreport,q1")
    assert "1 changed" in portal.load("resources", "kind,key,title\nreport,q1,New")
