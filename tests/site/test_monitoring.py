"""The log and the metrics."""

import logging
import re
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text, update
from werkzeug import Request, Response

from portal.extensions import db
from portal.support import logs
from portal.support.mail import QueuedMail
from tests.harness.api import Service, add_device_password, add_second_factor, question
from tests.harness.browser import PASSWORD
from tests.harness.digest import auth_check, digest_header
from tests.harness.jobs import ECHO, declare, umbrella
from tests.harness.portal import REALM, user_id
from tests.harness.samples import SECRET, add_sample, token_user
from tests.harness.servers import wait_for

LINE = r"\d{4}-\d\d-\d\dT[\d:.]{12}Z [A-Z]+ \[\S+\] "


@pytest.fixture
def lines(caplog):
    """`lines()` takes what has been logged, without the times."""
    caplog.set_level(logging.INFO, "portal")
    caplog.handler.setFormatter(logs.Formatter())

    def take():
        found = [re.sub(r"^\S+Z | [\d.]+ms", "", line) for line in caplog.text.splitlines()]
        caplog.clear()
        return found

    return take


def samples_in(reply):
    assert reply.status_code == 200
    return [s for family in text_string_to_metric_families(reply.text) for s in family.samples]


def total(samples, name, **labels):
    found = (s for s in samples if s.name == f"portal_{name}")
    return sum(s.value for s in found if labels.items() <= s.labels.items())


def passing_on_to(server):
    @Request.application
    def application(request):
        with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
            path = request.full_path.rstrip("?")
            connection.request(request.method, path, request.get_data(), dict(request.headers))
            reply = connection.getresponse()
            return Response(reply.read(), reply.status, reply.getheaders())

    return application


@pytest.mark.one_database
def test_line_has_the_id_the_pattern_the_status_and_the_caller(portal, lines):
    mei, service, hub = portal.browser("mei"), Service(portal), umbrella(portal)
    ann = token_user(portal)
    ids = {name: portal.account(name).id for name in ("mei", ann.username)}
    token_id = portal.rows()["service_tokens"][0]["id"]
    application_id = portal.rows()["applications"][0]["id"]
    lines()
    replies = [
        mei.get("/admin/accounts/77?q=private").response,
        portal.get("/formXml", auth=("mei", PASSWORD), formId="private"),
        service.send("GET", "/api/v1/users/9999"),
        hub.call("/cipresrest/v1/job/someone.else"),
        ann.call("/bam/range/private"),
        portal.app.test_client().open("/private%0Aforged", method="BREW"),
    ]
    expected = [
        f"GET /admin/accounts/<account_id> 403 who=account:{ids['mei']}",
        f"GET /formXml 403 who=account:{ids['mei']}",
        f"GET /api/v1/<part>/<rest> 404 who=token:{token_id}",
        f"GET /cipresrest/v1/job/<username> 403 who=application:{application_id}",
        f"GET /bam-server/bam/range/<sample> 403 who=account:{ids[ann.username]}",
        "OTHER (none) 404 who=-",
    ]
    given = [reply.headers["X-Request-ID"] for reply in replies]
    assert len(set(given)) == len(replies)
    assert lines() == [
        f"INFO [{its_id}] {line} from=127.0.0.1"
        for its_id, line in zip(given, expected, strict=True)
    ]


@pytest.mark.one_database
def test_callers_id_is_kept_only_if_it_is_well_formed(portal, lines):
    for given, is_kept in [("req-1:a.B", True), ("a] forged", False), ("x" * 129, False)]:
        [answered] = portal.get("/login", {"X-Request-ID": given}).headers.getlist("X-Request-ID")
        assert (answered == given) == is_kept
        assert lines()[-1].startswith(f"INFO [{answered}] GET /login 200")


@pytest.mark.one_database
def test_machines_successful_reads_are_logged_only_when_asked_for(portal, lines):
    def logged():
        lines()
        for path in ("/healthz", "/static/portal.css", "/login"):
            assert portal.get(path).status_code == 200
        return [line.split()[3] for line in lines()]

    assert logged() == ["/login"]
    portal.configure(ACCESS_LOG="all")
    assert logged() == ["/healthz", "/static/<filename>", "/login"]
    portal.configure(ACCESS_LOG="off")
    assert logged() == []


def test_no_text_can_begin_a_line(lines):
    forged = "x\r\n2026-01-01T00:00:00.000Z INFO [1] forged\u2028\x85\x1b[2J"
    try:
        raise TypeError(forged)
    except TypeError:
        logging.getLogger("portal.any").exception("Mail to %s", forged)
    first, *others = lines()
    assert first.endswith(r"INFO [1] forged\u2028\x85\x1b[2J")
    assert others[-1].startswith(r"    TypeError: x\r\n")
    assert all(line.startswith("    ") for line in others)


@pytest.mark.one_database
def test_live_portal_logs_no_secret_and_counts_across_its_processes(portal, serve, monkeypatch):
    portal.add_form()
    portal.grant(user="mei")
    add_sample(portal)
    declare(portal, "ECHO", ECHO)
    service, hub, ann = Service(portal), umbrella(portal), token_user(portal).given("s1")
    portal.mails()
    before = samples_in(portal.get("/metrics"))
    server = serve(portal.environment | {"PORTAL_ACCESS_LOG": "all"}, "--workers", 2)
    monkeypatch.setattr(portal.app, "wsgi_app", passing_on_to(server))
    secrets = [PASSWORD, "wrong guess", service.token, hub.headers["cipres-appkey"], SECRET]
    secrets.append((portal.instance / "secret.key").read_text())

    def next_mail():
        wait_for(lambda: list(portal.instance.glob("mail/*.eml")), "the worker's mail")
        return portal.mail()

    portal.sign_up("new")
    secrets.append(next_mail().password)
    assert portal.browser().sign_in("new", secrets[-1]).path == "/account/password"
    portal.browser().post("/forgot-password", email="omar@example.org")
    link = next_mail().link
    assert portal.browser().get(link).status == 200
    # A password in the field for the name is a common slip.
    assert portal.browser().sign_in("wrong guess", "wrong guess").status == 400
    carl = portal.browser("carl")
    factor, codes = add_second_factor(carl)
    secrets += [link[-25:], factor, *codes, add_device_password(carl), carl.csrf_token()]
    secrets.append(carl.client.get_cookie(f"portal_{server.port}", "127.0.0.1").value)
    digest, jwt = digest_header(portal, "mei", PASSWORD), ann.token()
    replies = [
        portal.get("/formList", digest),
        portal.get("/formList", auth=("mei", PASSWORD)),
        auth_check(portal, user_id("mei"), PASSWORD),
        portal.get("/bam-server/bam/range/s1", token=jwt),
        service.send("POST", "/access/v1/evaluation", question("mei", "submit", "form", "survey")),
        hub.try_submit("ECHO"),
    ]
    assert [reply.status_code for reply in replies] == [200] * 6
    secrets += [jwt[-30:], digest["Authorization"][-33:-1], replies[2].request.args["md5"]]
    secrets.append(replies[1].request.headers["Authorization"].split()[1])
    assert portal.get(f"/{service.token}").status_code == 404

    # The exception quotes this value.
    secrets.append("stored secret")
    set_type = text("UPDATE accounts SET type = :type WHERE username = 'jay'")
    with portal.inside():
        db.session.execute(set_type, {"type": secrets[-1]})
    fault = portal.browser().post(f"/login?next=/{jwt}", username="jay", password=PASSWORD)
    with portal.inside():
        db.session.execute(set_type, {"type": "public"})
    its_id = fault.response.headers["X-Request-ID"]
    assert (fault.status, its_id in fault.text) == (500, True)

    def counted():
        samples = samples_in(requests.get(f"{server.url}/metrics"))
        return total(samples, "decisions_total") - total(before, "decisions_total")

    asked = {"odkId": "survey", "userId": user_id("mei"), "realm": REALM, "right": "download"}
    for _ in range(40):
        assert requests.get(f"{server.url}/authorize", asked).status_code == 200
    wait_for(lambda: counted() == 41, "both processes' counts")
    wait_for(lambda: re.search(r"\[job:\d+\] Run 1 is over", server.output), "the job")
    server.stop()

    output = server.output
    assert [secret for secret in secrets if secret in output] == []
    assert f"ERROR [{its_id}] POST /login had a fault.\n    Traceback" in output
    assert "\n    LookupError\n" in output
    assert "[task:send_due_mail] No mail server is set" in output
    assert "GET /reset-password 200" in output
    after_the_greeting = output[re.search(LINE, output).start() :].splitlines()
    assert [line for line in after_the_greeting if not re.match(f"{LINE}|    ", line)] == []


@pytest.mark.one_database
def test_metrics_count_requests_and_every_decision_on_every_machine(portal, monkeypatch):
    portal.add_form()
    portal.grant(user="mei")
    service = Service(portal)
    yes, no = (question(name, "download", "form", "survey") for name in ("mei", "jay"))
    before = samples_in(portal.get("/metrics"))
    assert [portal.authorize(name) for name in ("mei", "mei", "jay")] == [200, 200, 403]
    assert portal.authorize("mei", headers={"Accept": "application/json"}) == 200
    assert portal.authorize("mei", address="192.0.2.1") == 403
    # A token's first use goes through Flask, and the others do not.
    service.ask("evaluations", {"evaluations": [yes, no, no]})
    service.ask("evaluations", {"evaluations": [yes, no]})
    service.ask("evaluation", no)
    portal.get("/metrics")
    monkeypatch.setattr(socket, "gethostname", lambda: "second")
    portal.get("/api/v1/gate?kind=form&resource=survey&right=download", auth=("mei", PASSWORD))
    after = samples_in(portal.get("/metrics"))

    def grown(name, **labels):
        return total(after, name, **labels) - total(before, name, **labels)

    routes = ("/authorize", "/access/v1/evaluations", "/access/v1/evaluation", "/api/v1/gate")
    assert [
        [grown("decisions_total", route=route, decision=each) for each in ("allowed", "denied")]
        for route in routes
    ] == [[3, 1], [2, 3], [0, 1], [1, 0]]
    assert grown("decisions_total", machine="second") == 1
    assert grown("requests_total", route="/authorize", method="GET", status="403") == 2
    assert grown("request_duration_seconds_bucket", route="/authorize", le="+Inf") == 5
    assert grown("request_duration_seconds_sum", route="/authorize") > 0


def test_metrics_show_what_is_stored_to_service_networks_only(portal, later):
    portal.sign_up("ann")
    portal.sign_up("bob")
    with portal.inside():
        refused = update(QueuedMail).where(QueuedMail.recipient == "bob@example.org")
        db.session.execute(refused.values(send_at=None))
    declare(portal, "ECHO", ECHO)
    umbrella(portal).submit("ECHO")
    later(hours=1)
    samples, rows = samples_in(portal.get("/metrics")), portal.rows()
    assert total(samples, "mail_waiting") == len(rows["outbox"]) - 1
    assert total(samples, "mail_failed") == total(samples, "database_up") == 1
    assert total(samples, "mail_oldest_waiting_seconds") >= 3600
    assert total(samples, "jobs") == total(samples, "jobs", state="queued") == 1
    assert total(samples, "accounts") == len(rows["accounts"])
    assert total(samples, "accounts", type="experiment_set_provider") == 2
    assert total(samples, "disk_free_bytes") > 0
    assert portal.get("/metrics", address="192.0.2.1").status_code == 403


@pytest.mark.one_database
def test_metrics_answer_when_the_database_does_not(portal):
    with portal.inside():
        db.session.execute(text("ALTER TABLE outbox RENAME TO gone"))
    try:
        samples = samples_in(portal.get("/metrics"))
    finally:
        with portal.inside():
            db.session.execute(text("ALTER TABLE gone RENAME TO outbox"))
    assert [s.value for s in samples if s.name == "portal_database_up"] == [0]
