"""The core cases of the AuthZEN 1.0 certification scenario, and what is ours beyond them."""

import json

import pytest
from sqlalchemy.exc import OperationalError

from portal.support.prepared import Prepared
from tests.harness.api import Service, question
from tests.harness.portal import user_id

ALICE_READS = question("alice", "read", "record", "record-1")
BOB_WRITES = question("bob", "write", "record", "record-1")
CONTEXT = {"context": {"time": "2030-01-01T00:00Z", "ip": "192.0.2.1"}}
ENDPOINTS = ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"]


@pytest.fixture
def pdp(portal):
    portal.load("users", "username,email\nalice,alice@example.org\nbob,bob@example.org")
    portal.command("kind", "add", "record", "read", "write", "delete")
    portal.load("resources", "kind,key\nrecord,record-1\nrecord,record-2")
    grants = ("read,alice", "write,alice", "read,bob")
    portal.load(
        "grants", "kind,resource,right,user" + "".join(f"\nrecord,record-1,{g}" for g in grants)
    )
    return Service(portal, "decide")


def without(body, path):
    entity, _, field = path.partition(".")
    rest = {name: value for name, value in body.items() if name != entity}
    return rest | {entity: without(body[entity], field)} if field else rest


def decisions(reply):
    assert "decision" not in reply
    return [each["decision"] for each in reply["evaluations"]]


def test_decision_is_the_same_whatever_else_is_sent(pdp):
    with_properties = {
        name: part | {"properties": {"a": [1]}} for name, part in ALICE_READS.items()
    }
    for extra in ({}, {}, CONTEXT, with_properties, {"foo": "bar", "later": {"nested": True}}):
        assert pdp.ask("evaluation", ALICE_READS | extra) == {"decision": True}
    assert pdp.ask("evaluation", BOB_WRITES | CONTEXT) == {"decision": False}


def test_subject_is_a_username_or_user_id_and_the_unknown_is_refused(pdp):
    def decide(*names, **more):
        return pdp.ask("evaluation", question(*names) | more)["decision"]

    assert all(decide(name, "read", "record", "record-1") for name in ("ALICE", user_id("alice")))
    for odd in ("nobody", "", "a\0", "\ud800", "x" * 5000, "RECORD-1"):
        for place in range(4):
            names = ["alice", "read", "record", "record-1"]
            names[place] = odd
            assert decide(*names) is False
    assert not decide("", "read", "record", "record-1", subject={"type": "group", "id": "alice"})


def test_missing_and_mistyped_fields_are_a_400_that_names_them(pdp):
    fields = "subject action resource subject.type subject.id action.name resource.type resource.id"
    cases = [(without(ALICE_READS, field), field) for field in fields.split()]
    cases += [(ALICE_READS | {"subject": "alice"}, "subject")]
    cases += [(ALICE_READS | {"action": {"name": 123}}, "action.name")]
    for body, field in cases:
        reply = pdp.send("POST", "/access/v1/evaluation", body)
        assert (reply.status_code, [*reply.json["errors"]]) == (400, [field])


@pytest.mark.one_database
@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_bad_bodies_are_refused_and_the_request_id_is_echoed(pdp, endpoint):
    good = json.dumps(ALICE_READS)
    for data, sort, status in [
        (good, "application/json; charset=utf-8", 200),
        (good, "application/json", 200),
        (good, "text/plain", 400),
        *((bad, "application/json", 400) for bad in ("", "{", "[]", "[" * 10**5, b"\xff")),
        (" " * 3_000_000 + good, "application/json", 413),
    ]:
        headers = {"X-Request-ID": "id-7"}
        reply = pdp.send(
            "POST", f"/access/v1/{endpoint}", None, headers, data=data, content_type=sort
        )
        assert (reply.status_code, reply.headers.getlist("X-Request-ID")) == (status, ["id-7"])


def test_batch_takes_defaults_and_keeps_its_order(pdp):
    records = [{"resource": {"type": "record", "id": f"record-{n}"}} for n in (1, 2)]
    records[1] |= CONTEXT
    actions = [{"action": {"name": name}} for name in ("read", "write")]
    for body in (
        without(ALICE_READS, "resource") | CONTEXT | {"evaluations": records},
        without(BOB_WRITES, "action") | {"evaluations": actions},
        {"evaluations": [ALICE_READS, BOB_WRITES]},
        ALICE_READS | {"evaluations": [{}, BOB_WRITES]},
    ):
        assert decisions(pdp.ask("evaluations", body)) == [True, False]
    for empty in ({}, {"evaluations": []}):
        assert pdp.ask("evaluations", ALICE_READS | empty) == {"decision": True}


def test_bad_item_of_a_batch_is_refused_alone(pdp):
    items = [ALICE_READS, {}, 7, {"resource": {"id": "record-1"}}]
    options = {"options": {"evaluations_semantic": "execute_all"}}
    reply = pdp.ask(
        "evaluations", without(ALICE_READS, "resource") | options | {"evaluations": items}
    )
    assert decisions(reply) == [True, False, False, False]
    assert reply["evaluations"][1]["context"]["error"]["message"] == "resource is missing."


def test_batch_stops_where_its_semantic_says_and_has_a_limit(pdp):
    def body(semantic, *items):
        return {"options": {"evaluations_semantic": semantic}, "evaluations": items}

    stops_at_no = body("deny_on_first_deny", ALICE_READS, BOB_WRITES, ALICE_READS)
    stops_at_yes = body("permit_on_first_permit", BOB_WRITES, ALICE_READS, BOB_WRITES)
    assert decisions(pdp.ask("evaluations", stops_at_no)) == [True, False]
    assert decisions(pdp.ask("evaluations", stops_at_yes)) == [False, True]
    many = [question("alice", "read", "record", f"record-{n}") for n in range(1001)]
    answers = decisions(pdp.ask("evaluations", body("execute_all", *many[-2::-1])))
    assert answers == [number == 1 for number in range(999, -1, -1)]
    for bad, status in ((body("execute_all", *many), 413), (body([], ALICE_READS), 400)):
        assert pdp.send("POST", "/access/v1/evaluations", bad).status_code == status


@pytest.mark.parametrize(
    ("sought", "left_out", "expected", "needed"),
    [
        (
            "subject",
            "subject.id",
            [{"type": "user", "id": n} for n in ("alice", "bob")],
            "action resource.id",
        ),
        ("resource", "resource.id", [{"type": "record", "id": "record-1"}], "subject subject.id"),
        ("action", "action", [{"name": "read"}, {"name": "write"}], "resource subject.id"),
    ],
)
def test_search(pdp, sought, left_out, expected, needed):
    endpoint, body = f"search/{sought}", without(ALICE_READS, left_out)
    for each in (body, body | CONTEXT, ALICE_READS):
        assert pdp.ask(endpoint, each)["results"] == expected
    unknown = [
        {"subject": {"type": "spaceship", "id": "alice"}},
        {"resource": {"type": "x", "id": "y"}},
    ]
    for each in (*(body | part for part in unknown), question("nobody", "read", "record", "none")):
        assert pdp.ask(endpoint, each)["results"] == []
    for field in needed.split():
        assert pdp.send("POST", f"/access/v1/{endpoint}", without(body, field)).status_code == 400


def test_search_pages_with_tokens_that_fit_only_their_search(pdp):
    first = pdp.ask("search/subject", ALICE_READS | {"page": {"limit": 1}})
    page = {"page": {"token": first["page"]["next_token"]}}
    second = pdp.ask("search/subject", ALICE_READS | page)
    assert [each["id"] for each in first["results"] + second["results"]] == ["alice", "bob"]
    assert second["page"] == {"next_token": "", "count": 1}
    pages = ({"token": "x"}, {"token": 1}, {"token": "\ud800"}, {"limit": -1}, {"limit": True}, [1])
    for body in (BOB_WRITES | page, *(ALICE_READS | {"page": each} for each in pages)):
        assert pdp.send("POST", "/access/v1/search/subject", body).status_code == 400


@pytest.mark.one_database
@pytest.mark.parametrize("prefix", ["", "/gateway"])
def test_discovery_names_endpoints_that_answer(portal, pdp, prefix):
    portal.configure(BASE_URL=f"https://pdp.example{prefix}")
    reply = portal.get(f"/.well-known/authzen-configuration{prefix}")
    found = dict(reply.json)
    assert reply.content_type == "application/json"
    assert found.pop("policy_decision_point") == f"https://pdp.example{prefix}"
    assert (
        found["access_evaluation_endpoint"] == f"https://pdp.example{prefix}/access/v1/evaluation"
    )
    assert [*found.values()] == [f"https://pdp.example{prefix}/access/v1/{e}" for e in ENDPOINTS]
    assert {pdp.send("POST", url, ALICE_READS).status_code for url in found.values()} == {200}


@pytest.mark.one_database
@pytest.mark.parametrize("fault", [OperationalError("", None, OSError()), RuntimeError()])
@pytest.mark.parametrize("endpoint", ["evaluation", "evaluations"])
def test_fault_while_deciding_is_never_an_allow(pdp, monkeypatch, fault, endpoint):
    body, run = ALICE_READS | {"evaluations": [{}]}, Prepared.all
    assert "true" in json.dumps(pdp.ask(endpoint, body))

    def fail_on_grants(prepared, *arguments):
        if "grants" in prepared.sql:
            raise fault
        return run(prepared, *arguments)

    monkeypatch.setattr(Prepared, "all", fail_on_grants)
    reply = pdp.send("POST", f"/access/v1/{endpoint}", body)
    assert (reply.status_code >= 500, "decision" in reply.json) == (True, False)
