"""Two web processes and two workers behind nginx. The tests share them, and so share no account."""

import http.client
import random
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import altcha
import pytest
from alembic import command
from flask import Flask
from sqlalchemy import func, select, text

from portal.config import bundled
from portal.extensions import db, migrate
from portal.jobs.operations import jobs_of
from portal.models import Job
from portal.reminders.tasks import send_reminders
from portal.support.mail import QueuedMail, queue_mail
from portal.support.queue import task_queue
from portal.support.upgrade_lock import sole_upgrader
from tests.harness.api import Service, question
from tests.harness.browser import PASSWORD
from tests.harness.cluster import ODK_SERVER, PAGE, running_cluster
from tests.harness.databases import new_database
from tests.harness.digest import digest_header
from tests.harness.jobs import SCRIPT, declare, direct
from tests.harness.portal import user_id
from tests.harness.samples import add_sample, reads_in, token_user
from tests.harness.servers import all_at_once, wait_for
from tests.harness.workspace import (
    TABLE,
    add_step,
    empty_tree,
    states,
    upload,
)

KB = 1024


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        running.office.add_user("mei")
        running.office.add_form()
        declare(running.office, "SCRIPT", SCRIPT)
        yield running


def person(cluster, name, kind="experiment_set_provider"):
    """Signed in on the first machine."""
    cluster.office.add_user(name, kind)
    return cluster.first.browser(name)


def clients(cluster, application, users=("dee",)):
    """An application's public user, on each machine."""
    client = direct(cluster.office, application, users)
    return [client.but(portal=entrance) for entrance in cluster.entrances]


def held_job(marks):
    """A program that notes the worker that it runs under, and goes on until it is let go."""
    marks.mkdir(exist_ok=True)
    program = f"""
import os, tempfile, time
worker = open(f"/proc/{{os.getppid()}}/stat").read().rpartition(")")[2].split()[1]
tempfile.mkstemp(prefix=worker + "-", dir={str(marks)!r})
while not os.path.exists({str(marks)!r} + ".go"):
    time.sleep(0.02)
print("done")
"""
    return {"input.infile": program}


def starts(marks):
    """By the process id of the worker."""
    return Counter(int(path.name.partition("-")[0]) for path in marks.iterdir())


def let_go(cluster, marks):
    marks.with_suffix(".go").touch()
    unfinished = select(func.count()).where(Job.state.in_(["queued", "running"]))
    wait_for(lambda: not cluster.office.one(unfinished), "the jobs")


def mails_once_all_are_sent(cluster):
    waiting = select(func.count()).select_from(QueuedMail)
    wait_for(lambda: not cluster.office.one(waiting), "the outbox to empty")
    return Counter(mail.to for mail in cluster.smtp.received)


def someone_waits_for_a_lock():
    sessions = {
        "postgresql": "pg_stat_activity WHERE datname = current_database()"
        " AND wait_event = 'advisory'",
        "mysql": "information_schema.processlist WHERE db = DATABASE() AND state = 'User lock'",
    }
    with db.engine.connect() as connection:
        return connection.scalar(text(f"SELECT count(*) FROM {sessions[db.engine.name]}"))


def test_machines_that_start_together_on_an_empty_database_make_one_administrator(cluster):
    assert [each.get("/healthz").status_code for each in cluster.entrances] == [200, 200]
    assert sum("Temporary password" in each.web.output for each in cluster.machines) == 1
    assert [each.worker.process.poll() for each in cluster.machines] == [None, None]


def test_machine_waits_while_another_upgrades_the_database_and_then_goes_on(cluster, tmp_path):
    machine = cluster.machines[0]
    with new_database(tmp_path) as url:
        # The other machine is set up by hand, so that it can stop halfway.
        other = Flask("other")
        other.config["SQLALCHEMY_DATABASE_URI"] = url
        db.init_app(other)
        migrate.init_app(other, db)
        with other.app_context(), ThreadPoolExecutor() as pool:
            migrations = migrate.get_config(str(bundled("migrations")))
            with sole_upgrader(db.engine):
                command.upgrade(migrations, "0001")
                run = pool.submit(machine.run, "export", "users", PORTAL_DATABASE_URL=url)
                wait_for(lambda: someone_waits_for_a_lock() or run.done(), "the machine", 180)
                assert not run.done()
                command.upgrade(migrations, "0002")
            db.engine.dispose()
    assert (run.result().returncode, run.result().stderr) == (0, "")


def test_session_from_one_machine_holds_on_the_other_until_it_is_ended_on_either(cluster):
    first, second = cluster.entrances
    laptop, phone = person(cluster, "sam"), second.browser("sam", address="127.0.0.9")
    assert second.take(laptop).signed_in_as() == first.take(phone).signed_in_as() == "sam"
    form = first.take(laptop).get("/account/security")
    second.take(laptop)
    assert form.press("End the session from 127.0.0.9").status == 200
    assert [each.take(phone).signed_in_as() for each in (first, second)] == [None, None]
    assert first.take(laptop).signed_in_as() == "sam"


def test_failed_guesses_add_up_across_machines_and_count_against_the_caller_alone(cluster):
    cluster.office.add_user("gus")
    guesses = [
        each.send("GET", "/formList", digest_header(each, "gus", "wrong"), address="127.0.0.7")
        for each in cluster.entrances * 6
    ]
    assert [guess.status for guess in guesses] == [401] * 10 + [429] * 2
    owner = digest_header(cluster.first, "gus", PASSWORD)
    assert cluster.first.send("GET", "/formList", owner, address="127.0.0.8").status == 200


def test_digest_nonce_of_one_machine_works_on_the_other_and_only_once(cluster):
    first, second = cluster.entrances
    answer = digest_header(first, "mei", PASSWORD)
    assert second.get("/formList", answer).status_code == 200
    for replay in (each.get("/formList", answer) for each in (first, second)):
        assert replay.status_code == 401
        assert "stale=true" in replay.headers["WWW-Authenticate"]
    answer = digest_header(second, "mei", PASSWORD)
    race = all_at_once([lambda e=e: e.get("/formList", answer) for e in (first, second) * 3])
    assert sorted(reply.status_code for reply in race) == [200] + [401] * 5


def test_challenge_that_is_sent_to_both_machines_at_once_makes_one_account(cluster):
    challenge = altcha.Challenge.from_dict(cluster.first.get("/challenge").json)
    solution = altcha.Payload(challenge, altcha.solve_challenge(challenge)).to_base64()

    def sign_up(entrance, name):
        fields = {"username": name, "email": f"{name}@example.org", "altcha": solution}
        return entrance.browser().post("/signup", **fields).error("altcha") or ""

    names = dict(zip(("ann", "bea"), cluster.entrances, strict=True))
    errors = all_at_once([lambda n=n: sign_up(names[n], n) for n in names])
    assert sorted("used already" in error for error in errors) == [False, True]
    assert all("used already" in sign_up(each, "cat") for each in cluster.entrances)
    [made] = filter(cluster.office.account, ("ann", "bea", "cat"))
    assert cluster.smtp.wait_for_mail(f"{made}@example.org").link.startswith("https://127.0.0.1")


def test_revocation_on_one_machine_holds_on_the_next_request_to_the_other(cluster):
    cluster.office.add_user("rex")
    service = Service(cluster.office)

    def answers():
        found = []
        for service.portal in cluster.entrances:
            found.append(service.portal.authorize("rex", address=ODK_SERVER) == 200)
            decided = service.ask("evaluation", question("rex", "download", "form", "survey"))
            found.append(decided["decision"])
        return found

    for giver, taker in (cluster.entrances, reversed(cluster.entrances)):
        service.portal = giver
        grant = {"kind": "form", "resource": "survey", "right": "download", "user": "rex"}
        made = service.call("POST", "/grants", grant)
        assert answers() == [True] * 4
        service.portal = taker
        service.call("DELETE", f"/grants/{made['id']}")
        assert answers() == [False] * 4


def test_password_that_a_machine_remembers_ends_when_it_is_changed_on_the_other(cluster):
    browser = person(cluster, "pia")

    def status():
        return cluster.second.get("/formList", auth=("pia", PASSWORD)).status_code

    assert [status(), status()] == [200, 200]
    new = dict.fromkeys(("new_password", "confirm_password"), "otters paint slowly")
    assert browser.post("/account/password", current_password=PASSWORD, **new).status == 200
    assert status() == 401


def test_uploads_to_both_machines_at_once_cannot_pass_the_quota(cluster):
    both, data = clients(cluster, "disk"), {"input.infile": b"#" * (400 * KB)}
    replies = all_at_once([lambda c=c: c.try_submit("SCRIPT", data) for c in both * 4])
    assert sorted(reply.status_code for reply in replies) == [200] * 2 + [429] * 6
    assert all("disk quota" in reply.text for reply in replies if reply.status_code == 429)
    kept = [path for path in cluster.shared.glob("jobs/*/inputs/*") if path.stat().st_size > KB]
    assert len(kept) == 2


def test_accounts_limits_on_running_and_waiting_jobs_hold_across_machines(cluster, tmp_path):
    both, marks = clients(cluster, "queue"), tmp_path / "marks"
    both[0].submit("SCRIPT", job := held_job(marks))
    wait_for(lambda: starts(marks), "the first job to start")
    replies = all_at_once([lambda c=c: c.try_submit("SCRIPT", job) for c in both * 4])
    assert sorted(reply.status_code for reply in replies) == [200] * 3 + [429] * 5
    let_go(cluster, marks)
    assert starts(marks).total() == 4
    its_jobs = jobs_of(cluster.office.account("queue.dee").id)
    with cluster.office.inside():
        changes = sorted(each for job in db.session.scalars(its_jobs) for each in job.history)
    # The other worker had a free slot all along, yet no two of them overlapped.
    assert [state for _, state, _ in changes if state != "queued"] == ["running", "finished"] * 4


def test_workers_fill_their_own_slots_and_run_each_job_once(cluster, tmp_path):
    users, marks = ("a1", "a2", "a3", "a4"), tmp_path / "marks"
    both = clients(cluster, "slots", users)
    jobs = {}
    for user, client in zip(users, both * 2, strict=True):
        its = client.but(login=f"slots.{user}", user=f"slots.{user}")
        jobs[its.submit("SCRIPT", held_job(marks))] = its
    wait_for(lambda: starts(marks).total() >= 2, "a job on each worker")
    assert starts(marks) == {machine.worker.process.pid: 1 for machine in cluster.machines}
    let_go(cluster, marks)
    assert starts(marks).total() == 4
    for job, client in jobs.items():
        for entrance in cluster.entrances:
            assert client.but(portal=entrance).files(job)["STDOUT"] == b"done\n"


def test_two_workers_send_each_mail_and_each_reminder_once(cluster):
    office, addresses = cluster.office, [f"reader{n}@example.org" for n in range(20)]
    office.add_user("rita")
    office.grant(user="rita", expires=(datetime.now(UTC) + timedelta(days=2)).isoformat())
    with office.inside():
        for address in addresses:
            queue_mail(address, "Access ends soon", "access_ends", held=[], given=[], link="")
        # Its turn comes every ten minutes. So many messages reach both workers.
        for _ in range(16):
            task_queue().senders[send_reminders]()
    cluster.smtp.wait_for_mail("rita@example.org")
    sent = mails_once_all_are_sent(cluster)
    assert {sent[address] for address in [*addresses, "rita@example.org"]} == {1}


def test_table_that_is_uploaded_to_one_machine_is_read_and_analysed_through_the_other(cluster):
    browser = person(cluster, "tam")
    uploaded = upload(browser)
    page = cluster.second.take(browser).get(uploaded.path)
    assert page.follow("Download").response.text == TABLE
    tree = empty_tree(page.follow("Set conditions").press("Save conditions"))
    step = add_step(cluster.office, tree, ids="down")
    browser.post(f"{tree.path}/run")
    cluster.first.take(browser)
    wait_for(lambda: states(browser.get(tree.path))[0] in {"finished", "failed"}, "the step")
    result = browser.get(f"{tree.path}/steps/{step}").follow("tree - filtered.tsv")
    assert result.follow("Download").response.text.split("\n")[1:] == ["down\t6\t6.5\t2\t2.25", ""]


def test_import_that_is_previewed_on_one_machine_is_applied_on_the_other(cluster):
    page = person(cluster, "ida", "administrator").get("/admin/tables/users/import")
    preview = page.press("Show what would change", file=b"username,email\nzed,zed@example.org")
    cluster.second.take(page.browser)
    assert "Imported users: 1 added" in preview.press("Import").text


def test_machines_that_need_the_same_bam_index_at_once_build_one(cluster):
    add_sample(cluster.office)
    user = token_user(cluster.office).given("s1")
    replies = all_at_once(
        [
            lambda e=e: user.but(portal=e).call("/bam/samtools/s1", region="chr1")
            for e in cluster.entrances
        ]
    )
    assert [reply.status_code for reply in replies] == [200, 200]
    assert replies[0].data == replies[1].data
    assert reads_in(replies[0].data)
    assert len(list(cluster.shared.glob("indexes/*/*.bai"))) == 1


def test_large_upload_of_unknown_length_passes_nginx_and_comes_back_whole_or_in_part(cluster):
    browser, content = person(cluster, "lars"), b"%PDF" + random.Random(0).randbytes(3 << 20)
    token, cookie = browser.csrf_token(), browser.get("/").response.request.headers["Cookie"]
    start = '--b\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n'.format
    head = f"{start('csrf_token', '')}{token}\r\n" + start("file", '; filename="big.pdf"')
    headers = {"Cookie": cookie, "Content-Type": "multipart/form-data; boundary=b"}
    body = iter([head.encode(), content, b"\r\n--b--\r\n"])
    sent = cluster.first.send("POST", "/files/upload", headers, body)
    link = cluster.second.take(browser).get(sent.getheader("Location")).link("Download")
    assert browser.get(link).response.data == content
    assert browser.get(link, headers={"Range": "bytes=-10"}).response.data == content[-10:]


def test_only_service_networks_are_services_whatever_a_caller_says_of_its_address(cluster):
    path = f"/authorize?odkId=survey&right=submit&userId={user_id('mei')}&realm=Test+Realm"
    cluster.office.grant("submit", user="mei")
    assert cluster.any.send("GET", path, address=ODK_SERVER).status == 200
    for header in ("X-Forwarded-For", "X_Forwarded_For", "X-Real-IP"):
        assert cluster.any.send("GET", path, {header: ODK_SERVER}).status == 403


def test_nginx_leads_to_https_and_logs_the_portals_request_id_but_no_query(cluster):
    with closing(http.client.HTTPConnection("127.0.0.1", cluster.plain_port)) as plain:
        plain.request("GET", "/login?token=hunter2")
        target = plain.getresponse().getheader("Location")
    assert target == f"https://127.0.0.1:{cluster.port}/login?token=hunter2"
    reply = cluster.any.send("GET", "/login?token=hunter2", {"Referer": target})
    assert "Secure" in reply.getheader("Set-Cookie")
    log = cluster.folder / "portal.log"
    wait_for(lambda: reply.getheader("X-Request-ID") in log.read_text(), "its line in the log")
    assert "hunter2" not in log.read_text()


def test_machines_keep_nothing_to_themselves_but_what_the_page_lists(cluster):
    [row] = re.findall(r"^\| (.*) \| no \|", PAGE.read_text(), re.MULTILINE)
    listed = {name.rstrip("/") for name in re.findall(r"`(.+?)`", row)}
    own = {p.name for m in cluster.machines for p in m.instance.iterdir() if not p.is_symlink()}
    assert own <= listed


def test_when_a_machine_is_shut_down_the_other_takes_its_requests_and_its_job(cluster, tmp_path):
    client, marks = clients(cluster, "leave")[0].but(portal=cluster.any), tmp_path / "marks"
    job = client.submit("SCRIPT", held_job(marks))
    [pid] = wait_for(lambda: starts(marks), "the job to start")
    leaving, staying = sorted(cluster.machines, key=lambda each: each.worker.process.pid != pid)
    all_at_once([leaving.web.stop, leaving.worker.stop])
    assert [client.whoami().status_code for _ in range(4)] == [200] * 4
    let_go(cluster, marks)
    assert starts(marks) == {pid: 1, staying.worker.process.pid: 1}
    assert client.failure(job) is None
