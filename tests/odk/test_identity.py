from xml.etree import ElementTree

import pytest

from tests.harness.browser import PASSWORD
from tests.harness.digest import auth_check, digest_header
from tests.harness.portal import REALM, user_id

JSON = {"Accept": "application/json"}


def children(response, path="."):
    assert response.content_type == "text/xml; charset=utf-8"
    return [(each.tag, each.text) for each in ElementTree.fromstring(response.data).find(path)]


def test_realm_gives_the_settings(portal):
    portal.configure(
        REALM="R&D <1>", ROOT_DOMAIN="root.example", REALM_DOMAINS="https://a/,https://b/"
    )
    assert children(portal.get("/realm"), "realm") == [
        ("name", "R&D <1>"),
        ("mailto-domain", "example.org"),
        ("root-domain", "root.example"),
        ("domain", "https://a/"),
        ("domain", "https://b/"),
    ]
    assert portal.get("/realm", JSON).json["realms"][0]["domains"] == ["https://a/", "https://b/"]


def test_user_info_lists_the_groups_in_force(portal):
    portal.load("memberships", "group,username,expires\npublic/birders,wren,\nold,wren,2020-01-01")
    groups = ["example.org:everyone", "example.org:public/birders"]
    assert children(portal.get("/userInfo", userId=user_id("wren"))) == [
        ("userId", "mailto:wren@public.example.org"),
        ("realm", REALM),
        *(("group", group) for group in groups),
    ]
    assert portal.get("/userInfo", JSON, userId=user_id("wren")).json["groups"] == groups


@pytest.mark.parametrize(
    "unknown",
    ["", "mei", "mailto:zed@example.org", "mailto:mei@other.example", "mailto:wren@example.org"],
)
def test_user_info_is_404_for_an_id_that_is_not_ours(portal, unknown):
    assert portal.get("/userInfo", userId=unknown).status_code == 404


def test_auth_check_takes_the_digest_in_either_case(portal):
    expected = portal.get("/userInfo", userId=user_id("mei")).data
    for spell in (str.lower, str.upper):
        assert auth_check(portal, user_id("mei"), PASSWORD, spell=spell).data == expected
    assert auth_check(portal, user_id("mei"), PASSWORD, headers=JSON).json["realm"] == REALM


def test_auth_check_is_404_in_every_other_case(portal):
    mei = user_id("mei")
    responses = [
        auth_check(portal, mei, "not the password"),
        auth_check(portal, mei, PASSWORD, realm="other"),
        auth_check(portal, "mei", PASSWORD),
        auth_check(portal, user_id("zed"), PASSWORD),
        auth_check(portal, mei, PASSWORD, spell=lambda _: "é" * 32),
        auth_check(portal, mei, PASSWORD, spell=lambda _: ""),
        portal.get("/authCheck"),
    ]
    assert [response.status_code for response in responses] == [404] * 7


def test_repeated_failures_throttle_that_user_alone_for_a_while(portal, later):
    for _ in range(10):
        auth_check(portal, user_id("mei"), "a guess")
    throttled = auth_check(portal, user_id("mei"), PASSWORD)
    assert throttled.status_code == 404
    assert "Too many" in throttled.text
    assert auth_check(portal, user_id("omar"), PASSWORD).status_code == 200
    assert portal.browser().sign_in("mei").path == "/"
    later(minutes=5)
    assert auth_check(portal, user_id("mei"), PASSWORD).status_code == 200


@pytest.mark.parametrize("way", ["page", "basic"])
def test_changed_realm_heals_at_the_next_sign_in(portal, way):
    portal.configure(REALM="New")
    assert auth_check(portal, user_id("mei"), PASSWORD, "New").status_code == 404
    if way == "page":
        portal.browser("mei")
    else:
        portal.get("/formList", auth=("mei", PASSWORD))
    assert auth_check(portal, user_id("mei"), PASSWORD, "New").status_code == 200


def test_with_digests_off_none_is_stored_and_only_basic_is_offered(portal):
    header = digest_header(portal, "mei", PASSWORD)
    portal.configure(ODK_DIGEST=False)
    refused = portal.get("/formList", header)
    assert [each.split()[0] for each in refused.headers.getlist("WWW-Authenticate")] == ["Basic"]
    assert auth_check(portal, user_id("mei"), PASSWORD).status_code == 404
    portal.add_user("ann")
    portal.browser("omar")
    assert (
        portal.account("ann").encrypted_digests is portal.account("omar").encrypted_digests is None
    )
