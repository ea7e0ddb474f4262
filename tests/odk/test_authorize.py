from urllib.parse import urlencode

import pytest

from tests.harness.portal import REALM, user_id

QUESTION = {"odkId": "survey", "userId": user_id("mei"), "realm": REALM, "right": "download"}
SERVICES = ("/authorize", "/userInfo", "/authCheck")


@pytest.fixture(autouse=True)
def _granted(portal):
    portal.add_form()
    portal.load("memberships", "group,username\nField team,mei")
    portal.grant(group="Field team")


def test_only_the_granted_right_is_allowed_and_an_administrator_holds_none(portal):
    assert portal.authorize("mei") == 200
    assert portal.authorize("mei", right="submit") == portal.authorize("ada") == 403


@pytest.mark.parametrize(
    "change",
    [
        {"odkId": "nope"},
        {"odkId": "survey "},
        {"right": "fly"},
        {"realm": "other"},
        {"userId": "mei"},
    ],
)
def test_unknown_form_right_realm_or_user_is_denied(portal, change):
    assert portal.get("/authorize", **QUESTION | change).status_code == 403


@pytest.mark.parametrize("name", QUESTION)
def test_missing_parameter_is_400_and_named(portal, name):
    response = portal.get("/authorize", **{k: v for k, v in QUESTION.items() if k != name})
    assert (response.status_code, response.text) == (400, f"Missing from the query: {name}.\n")


def test_groups_when_sent_are_taken_as_given(portal):
    assert portal.authorize("mei", groups="") == 403
    assert portal.authorize("mei", groups="example.org:other") == 403
    assert portal.authorize("omar", groups="a:b, EXAMPLE.org:field TEAM,") == 200
    assert portal.authorize("mailto:x@other.example", groups="example.org:Field team") == 200
    assert portal.authorize("omar", groups="other.example:Field team") == 403


def test_given_groups_do_not_help_a_disabled_account_in_any_spelling(portal):
    portal.command("user", "disable", "mei")
    for spelling in ("mailto:mei@example.org", "MAILTO:Mei@Example.ORG"):
        assert portal.authorize(spelling, groups="example.org:Field team") == 403


def test_user_id_cannot_pass_for_a_group(portal):
    assert portal.authorize("example.org:Field team", groups="") == 403


def test_long_list_of_groups_works_up_to_the_limit(portal):
    def groups(count):
        return ",".join([*(f"a:{n}" for n in range(count - 1)), "example.org:Field team"])

    assert [portal.authorize("omar", groups=groups(n)) for n in (9, 2048, 2049)] == [200, 200, 400]


@pytest.mark.parametrize("form_id", ["http://x.org/a+b c:é/調査", "100%25", "x" * 255])
def test_form_id_is_decoded_once_and_compared_exactly(portal, form_id):
    portal.add_form(form_id)
    portal.grant(form=form_id, user="mei")
    assert portal.authorize("mei", form_id) == 200
    for other in {form_id.upper(), form_id.replace("é", "e"), form_id.replace("%25", "%")} - {
        form_id
    }:
        assert portal.authorize("mei", other) == 403


def test_json_gives_the_same_facts(portal):
    accept = {"Accept": "application/json"}
    assert portal.get("/authorize", accept, **QUESTION).json == {"allowed": True}
    denied = portal.get("/authorize", accept, **QUESTION | {"right": "submit"})
    assert (denied.status_code, denied.json) == (403, {"allowed": False})


@pytest.mark.parametrize(
    ("before", "after", "status"),
    [
        ("", "", 200),
        ("", "&right=submit", 200),
        ("right=submit&", "", 403),
        ("", "&groups", 403),
        ("", "&%67roups=", 403),
        ("", "&groups=example.org%3AField+team&groups=", 200),
        ("groups=%ff&", "", 403),
        ("groups=%00&", "", 400),
        ("odkId=&", "", 400),
    ],
)
def test_plain_and_json_requests_read_an_odd_query_alike(portal, before, after, status):
    path = f"/authorize?{before}{urlencode(QUESTION)}{after}"
    for accept in ("*/*", "application/json"):
        assert portal.get(path, {"Accept": accept}).status_code == status


def status_of_each(portal, **options):
    return [portal.get(path, **QUESTION, **options).status_code for path in SERVICES]


ANSWERED, REFUSED = [200, 200, 404], [403] * 3


def test_by_default_only_loopback_is_answered(portal):
    for address in ("127.0.0.1", "::1", "::ffff:127.0.0.1"):
        assert status_of_each(portal, address=address) == ANSWERED
    assert status_of_each(portal, address="192.0.2.1") == REFUSED
    assert portal.get("/realm", address="192.0.2.1").status_code == 200


def test_with_a_public_base_url_nobody_is_answered_until_networks_are_set(portal):
    portal.configure(BASE_URL="https://portal.example.org")
    assert status_of_each(portal) == REFUSED
    portal.configure(SERVICE_NETWORKS="192.0.2.0/24, 2001:db8::/32")
    assert status_of_each(portal, address="192.0.2.7") == ANSWERED
    assert status_of_each(portal) == REFUSED


@pytest.mark.parametrize(
    "header", ["X-Forwarded-For", "Forwarded", "X-Real-IP", "X-Forwarded-Host"]
)
def test_forwarding_headers_are_refused_without_trusted_proxies(portal, header):
    assert status_of_each(portal, headers={header: "127.0.0.1"}) == REFUSED


@pytest.mark.parametrize(
    ("hops", "chain", "expected"),
    [
        (1, "192.0.2.7", ANSWERED),
        (1, "192.0.2.7, 203.0.113.9", REFUSED),
        (2, "203.0.113.9, 192.0.2.7, 10.0.0.1", ANSWERED),
        (2, "192.0.2.7", REFUSED),
        (1, "unknown", REFUSED),
    ],
)
def test_only_what_trusted_proxies_added_counts(portal, hops, chain, expected):
    portal.configure(TRUSTED_PROXIES=hops, SERVICE_NETWORKS="192.0.2.7, 127.0.0.1")
    assert status_of_each(portal, headers={"X-Forwarded-For": chain}) == expected
