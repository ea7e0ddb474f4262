import hashlib
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest

from tests.harness.browser import PASSWORD
from tests.harness.digest import digest_header
from tests.harness.portal import xform

MEI = ("mei", PASSWORD)
OPEN_ROSA = {"X-OpenRosa-Version": "1.0"}
NS = "{http://openrosa.org/xforms/xformsList}"
TITLE = 'R&D <draft> "2"'


@pytest.fixture(autouse=True)
def _forms(portal):
    portal.load("memberships", "group,username\nteam,mei")
    portal.add_form("a b+c", escape(TITLE))
    for name in ("sent", "read", "hidden"):
        portal.add_form(name, name)
    for right in ("download", "submit"):
        portal.grant(right, "a b+c", user="mei")
    portal.grant("download", "a b+c", group="team")
    portal.grant("submit", "sent", group="team")
    portal.grant("retrieve", "read", user="mei")


def entries(response):
    root = ElementTree.fromstring(response.data)
    assert root.tag == f"{NS}xforms"
    return [{field.tag.removeprefix(NS): field.text for field in entry} for entry in root]


def test_without_credentials_both_challenges_come_digest_first(portal):
    response = portal.get("/formList", OPEN_ROSA)
    assert (response.status_code, response.headers["X-OpenRosa-Version"]) == (401, "1.0")
    digest, basic = response.headers.getlist("WWW-Authenticate")
    assert digest.startswith('Digest realm="Test Realm"')
    assert basic.startswith('Basic realm="Test Realm"')


def test_plain_shape_lists_each_form_with_download_or_submit_once(portal):
    response = portal.get("/formList", auth=MEI)
    assert response.content_type == "text/xml; charset=utf-8"
    assert [(form.text, form.get("url")) for form in ElementTree.fromstring(response.data)] == [
        (TITLE, "http://127.0.0.1:8000/formXml?formId=a+b%2Bc"),
        ("sent", "http://127.0.0.1:8000/formXml?formId=sent"),
    ]


def test_open_rosa_shape_has_its_headers_and_a_hash_of_the_bytes_that_are_served(portal):
    response = portal.get("/formList", OPEN_ROSA, MEI, deviceID="imei:1")
    assert {"X-OpenRosa-Version", "X-OpenRosa-Accept-Content-Length", "Date"} <= {
        *response.headers.keys()
    }
    entry = entries(response)[0]
    served = portal.get(entry["downloadUrl"], auth=MEI)
    assert served.data == xform("a b+c", escape(TITLE))
    assert "sandbox" in served.headers.getlist("Content-Security-Policy")
    assert entry == {
        "formID": "a b+c",
        "name": TITLE,
        "majorMinorVersion": "1",
        "version": "1",
        "hash": f"md5:{hashlib.md5(served.data).hexdigest()}",
        "downloadUrl": entry["downloadUrl"],
    }


def test_form_id_narrows_and_verbose_describes(portal):
    portal.browser("ada").post(
        portal.form_path("sent") + "/edit", title="sent", description="Weekly"
    )
    [entry] = entries(portal.get("/formList", OPEN_ROSA, MEI, formID="sent", verbose="true"))
    assert entry["descriptionText"] == "Weekly"
    assert entries(portal.get("/formList", OPEN_ROSA, MEI, formID="hidden")) == []


def test_json_gives_the_same_facts(portal):
    as_json = portal.get("/formList", {"Accept": "application/json"}, MEI).json
    assert as_json["forms"] == entries(portal.get("/formList", OPEN_ROSA, MEI))


@pytest.mark.parametrize("form_id", ["sent", "read", "hidden", "unknown"])
def test_blank_form_needs_the_download_right(portal, form_id):
    assert portal.get("/formXml", auth=MEI, formId=form_id).status_code == 403


@pytest.mark.parametrize("name", ["mei", "Mei", "mei@example.org", "mailto:mei@example.org"])
def test_digest_works_with_each_form_of_the_name(portal, name):
    assert portal.get("/formList", digest_header(portal, name, PASSWORD)).status_code == 200


def test_unusual_spelling_works_in_digest_once_it_has_signed_in(portal):
    portal.browser("MEI@example.ORG")
    assert (
        portal.get("/formList", digest_header(portal, "MEI@example.ORG", PASSWORD)).status_code
        == 200
    )


def test_digest_cannot_be_replayed_or_moved_to_another_address(portal):
    header = digest_header(portal, "mei", PASSWORD)
    assert portal.get("/formXml", header, formId="a b+c").status_code == 401
    assert [portal.get("/formList", header).status_code for _ in range(2)] == [200, 401]


def test_old_nonce_is_stale_only_for_the_right_password(portal, later):
    right, wrong = (digest_header(portal, "mei", password) for password in (PASSWORD, "a guess"))
    later(minutes=11)
    assert "stale=true" in portal.get("/formList", right).headers["WWW-Authenticate"]
    assert "stale" not in portal.get("/formList", wrong).headers["WWW-Authenticate"]


def test_guesses_are_throttled_even_beside_a_device_that_is_signed_in(portal):
    assert portal.get("/formList", auth=MEI).status_code == 200
    statuses = [portal.get("/formList", auth=("mei", "a guess")).status_code for _ in range(11)]
    assert statuses == [401] * 10 + [429]
    assert portal.get("/formList", auth=MEI).status_code == 429
    assert portal.get("/formList", auth=MEI, address="192.0.2.1").status_code == 200


@pytest.mark.parametrize(
    "header",
    [
        "Basic",
        "Basic a",
        "Basic é",
        "Basic AAA6AA==",
        "Bearer x",
        "Digest",
        'Digest username="mei',
        "Basic " + "A" * 9000,
    ],
    ids=lambda header: header[:20],
)
def test_malformed_credentials_are_401(portal, header):
    assert portal.get("/formList", {"Authorization": header}).status_code == 401


def test_person_sees_their_forms_and_rights_on_a_page(portal):
    text = portal.browser("mei").get("/forms").text
    assert f"{TITLE} a b+c Download, Submit read read Retrieve sent sent Submit In ODK" in text
