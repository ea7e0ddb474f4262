import pytest

from tests.harness import needs
from tests.harness.browser import PASSWORD
from tests.harness.portal import xform

JSON = {"Accept": "application/json"}
MEI = ("mei", PASSWORD)


def upload(portal, xml):
    return (
        portal.browser("ada").get("/admin/forms").follow("Upload a form").press("Upload", file=xml)
    )


@pytest.mark.parametrize(
    ("file", "form_id"),
    {
        "Basic.xml": "basic",
        "Birds.xml": "Birds",
        "Household Survey.xml": "HouseholdSurvey1",
        "Hypertension Screening.xml": "hypertension",
        "Widgets.xml": "widgets",
        "eIMCI by D Tree.xml": "imci",
    }.items(),
)
def test_real_form_is_read_and_served_byte_for_byte(portal, file, form_id):
    path = needs.data("xforms", file)
    portal.command("form", "add", path)
    portal.grant(form=form_id, user="mei")
    assert portal.get("/formXml", auth=MEI, formId=form_id).data == path.read_bytes()


def test_real_form_that_is_not_well_formed_is_refused_with_its_line(portal):
    assert "line 53" in upload(portal, needs.data("xforms", "Bugs.xml").read_bytes()).error("file")


def test_id_is_the_roots_own_xmlns_when_it_has_no_id(portal):
    xml = xform().replace(b'id="survey"', b'xmlns="http://example.org/f"')
    assert "Form id http://example.org/f" in upload(portal, xml).text


def test_secondary_instance_does_not_give_the_id(portal):
    xml = xform().replace(b"</model>", b'<instance id="towns"><root id="no"/></instance></model>')
    assert "Form id survey" in upload(portal, xml).text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1", "windows-1252"])
def test_form_in_another_encoding_keeps_its_title(portal, encoding):
    declared = encoding.removesuffix("-sig")
    text = f'<?xml version="1.0" encoding="{declared}"?>' + xform(title="Grüße").decode()
    assert upload(portal, text.encode(encoding)).html.h1.text == "Grüße"


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (b"<html/>", "not an XForm"),
        (b"id,title", "line 1"),
        (b"PK\x03\x04", "Convert the XLSForm"),
        (xform().replace(b'id="survey"', b""), "needs an id"),
        (xform("x" * 256), "256 characters"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + xform(title="&b;"), "entities"),
        (b'<?xml version="1.0" encoding="nope"?>' + xform(), "encoding"),
        (b"<a>" * 100_000, "nested"),
        (b" " * (10 * 1024 * 1024 + 1), "10 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_upload_is_refused_with_its_cause(portal, xml, cause):
    page = portal.browser("ada").get("/admin/forms/upload")
    with portal.unchanged():
        assert cause in page.press("Upload", file=xml).error("file")


def test_largest_form_is_stored_on_every_database(portal):
    xml = xform() + b"<!--" + b"0123456789" * 1_000_000 + b"-->"
    upload(portal, xml)
    portal.grant(user="mei")
    assert portal.get("/formXml", auth=MEI, formId="survey").data == xml


def test_new_version_replaces_the_form_and_keeps_its_rights(portal):
    portal.add_form()
    portal.grant(user="mei")
    assert "keeps its rights" in upload(portal, xform(title="Second", version="2")).text
    [entry] = portal.get("/formList", JSON, MEI).json["forms"]
    assert (entry["name"], entry["version"]) == ("Second", "2")


def test_form_known_by_url_warns_until_it_has_a_hash(portal):
    url = "https://odk.example.org/" + "x" * 231
    page = portal.browser("ada").get("/admin/forms").follow("Add by URL")
    assert page.press("Add form", form_id="f", title="T", url="javascript:1").error("url")
    page = page.press("Add form", form_id="f", title="é" * 255, url=url)
    assert "has no hash" in page.text
    page = page.follow("Edit")
    assert page.press("Save", md5="xyz").error("md5")
    assert "has no hash" not in page.press("Save", version="7", md5="MD5:" + "AB" * 16).text
    portal.grant(form="f", user="mei")
    [entry] = portal.get("/formList", JSON, MEI).json["forms"]
    assert (entry["version"], entry["hash"], entry["downloadUrl"]) == ("7", "md5:" + "ab" * 16, url)
    assert portal.get("/formXml", auth=MEI, formId="f").status_code == 404


def test_ids_that_differ_in_case_are_two_forms_and_a_search_finds_both(portal):
    ada = portal.browser("ada")
    fields = {"title": "Birds", "url": "https://odk.example.org/f"}
    statuses = [
        ada.post("/admin/forms/new", form_id=i, **fields).status
        for i in ("Survey", "survey", "survey")
    ]
    assert statuses == [200, 200, 409]
    portal.add_form("other", "Other")
    assert ada.get("/admin/forms").press("Search", q="SURV").first_column() == ["Birds", "Birds"]


def test_deleting_a_form_deletes_its_grants(portal):
    path = portal.add_form()
    portal.grant(user="mei")
    page = portal.browser("ada").get(path).follow("Delete")
    assert "The 1 right granted on it" in page.text
    assert page.first_column() == ["mei"]
    page.press("Delete")
    portal.add_form()
    assert portal.authorize("mei") == 403
