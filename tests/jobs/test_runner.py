import json
import os
import sys

import pytest

from portal.jobs import allowance, folders
from portal.jobs.runner import Runner
from tests.harness.jobs import (
    ECHO,
    ENDLESS,
    administrator,
    declare,
    error_of,
    is_alive,
    run_jobs,
    umbrella,
)
from tests.harness.servers import Process, wait_for


@pytest.fixture
def bob(portal):
    declare(portal, "ECHO", ECHO)
    return umbrella(portal)


def texts(client, job):
    return [message["text"] for message in client.json(job)["messages"]]


def test_job_has_an_empty_folder_a_clean_environment_and_if_public_low_priority(
    portal, bob, monkeypatch
):
    monkeypatch.setenv("PORTAL_MAIL_PASSWORD", "hunter2")
    program = "import json, os\nprint(json.dumps([os.listdir(), sorted(os.environ), os.nice(0)]))"
    ada = administrator(portal)
    jobs = bob.script(program), ada.script(program)
    run_jobs(portal)
    public, member = (json.loads(ada.files(job)["STDOUT"]) for job in jobs)
    assert public == [[], ["HOME", "LANG", "OMP_NUM_THREADS", "PATH", "TMPDIR"], 19]
    assert member[2] == min(19, os.nice(0) + 5)


BUSY_CHILDREN = """
import os, time
while True:
    if os.fork() == 0:
        while time.process_time() < 0.2: pass
        os._exit(0)
    os.wait()
"""
HUNGRY_CHILDREN = "import os, time\nos.fork(); os.fork()\nx = b'x' * (40 << 20)\ntime.sleep(300)"


@pytest.mark.parametrize(
    ("setting", "value", "program", "reason"),
    [
        ("JOB_CPU_SECONDS", 1, BUSY_CHILDREN, "1 s of CPU time"),
        ("JOB_WALL_SECONDS", 1, ENDLESS, "1 s of wall time"),
        ("JOB_MEMORY_MB", 100, "x = bytearray(200 << 20)", "limited to 100 MB"),
        ("JOB_MEMORY_MB", 100, HUNGRY_CHILDREN, "100 MB of memory"),
        ("JOB_FILE_MB", 1, "open('big', 'wb').write(bytes(3 << 20))", "limit of 1 MB"),
    ],
    ids=["cpu", "wall", "memory", "memory of children", "file"],
)
def test_public_job_is_stopped_at_its_limit_with_the_reason(
    portal, bob, setting, value, program, reason
):
    portal.configure(**{f"PUBLIC_{setting}": value})
    job = bob.script(program)
    run_jobs(portal)
    assert reason in bob.failure(job)


def test_member_has_higher_limits_and_runtime_can_lower_them(portal):
    portal.configure(PUBLIC_JOB_MEMORY_MB=100)
    ada = administrator(portal)
    large = ada.script("x = bytearray(200 << 20)", user="mei")
    short = ada.script(ENDLESS, user="mei", **{"vparam.runtime_": "0.0003"})
    run_jobs(portal)
    assert ada.failure(large) is None
    assert "1 s of wall time" in ada.failure(short)


def test_program_that_is_missing_fails_with_the_reason(portal, bob):
    declare(portal, "GONE", 'command = ["no-such-program"]')
    job = bob.submit("GONE")
    run_jobs(portal)
    assert "no-such-program could not be started: No such file" in bob.failure(job)


def test_nothing_that_a_job_started_outlives_it(portal, bob):
    program = "import os, time\nif pid := os.fork(): print(pid)\nelse: os.setsid(); time.sleep(300)"
    job = bob.script(program)
    run_jobs(portal)
    assert not is_alive(int(bob.files(job)["STDOUT"]))


def test_deleting_a_running_job_ends_it_and_removes_its_files(portal, bob):
    job = bob.script(ENDLESS)
    portal.start_jobs()
    pid = bob.pid_of(job)
    assert (bob.stage(job), bob.files(job)) == ("SUBMITTED", {})
    assert bob.call(job, "DELETE").status_code == 204
    wait_for(lambda: not is_alive(pid), "the program to end")
    assert error_of(bob.call(job)) == (404, 4)
    assert list(portal.instance.glob("jobs/*")) == []


def test_public_accounts_take_turns(portal, bob):
    eve, kim = bob.acting_for("eve"), bob.acting_for("kim")
    for client in (bob, bob, bob, eve, eve, kim):
        client.submit("ECHO")
    run_jobs(portal)
    started = sorted(portal.rows()["jobs"], key=lambda row: row["messages"][1][0])
    names = {portal.account(f"hub.{name}").id: name for name in ("bob", "eve", "kim")}
    assert [names[row["account_id"]] for row in started] == [
        "bob",
        "eve",
        "kim",
        "bob",
        "eve",
        "bob",
    ]


def test_newcomers_do_not_overtake_a_job_that_waits(portal, bob):
    bob.submit("ECHO")
    run_jobs(portal)
    waiting = bob.script(ENDLESS)
    bob.acting_for("newcomer").script(ENDLESS)
    portal.start_jobs()
    assert bob.stage(waiting) == "SUBMITTED"


@pytest.mark.parametrize(("count", "fails"), [(20, False), (21, True)])
def test_job_can_make_only_so_many_files(portal, bob, monkeypatch, count, fails):
    monkeypatch.setattr(folders, "MAX_ENTRIES", 20)
    job = bob.script(f"for n in range({count}): open(str(n), 'w')")
    run_jobs(portal)
    assert ("files at most" in (bob.failure(job) or "")) == fails


def test_account_has_a_cap_on_running_and_on_waiting_jobs(portal, bob):
    portal.configure(JOB_SLOTS=6, PUBLIC_RUNNING_JOBS=2, PUBLIC_QUEUED_JOBS=3)
    jobs = [bob.script(ENDLESS) for _ in range(3)]
    assert error_of(bob.try_submit("ECHO")) == (429, 103)
    portal.start_jobs()
    assert [bob.stage(job) for job in jobs] == ["SUBMITTED", "SUBMITTED", "QUEUE"]


def test_days_cpu_time_stops_jobs_and_is_not_given_back_by_deleting_them(portal, bob, later):
    portal.configure(PUBLIC_DAILY_CPU_SECONDS=1)
    jobs = bob.script("while True: pass"), bob.submit("ECHO")
    run_jobs(portal)
    for job in jobs:
        assert "today's 1 CPU seconds" in bob.failure(job)
        bob.call(job, "DELETE")
    assert error_of(bob.try_submit("ECHO")) == (429, 103)
    later(days=1)
    bob.submit("ECHO")


def test_waiting_job_of_an_application_that_is_switched_off_does_not_run(portal, bob):
    job = bob.submit("ECHO")
    portal.command("app", "disable", "hub")
    run_jobs(portal)
    assert administrator(portal).failure(job) == "The application is switched off."


def test_worker_that_is_shut_down_puts_its_job_back(portal, bob):
    job = bob.script(ENDLESS)
    portal.start_jobs()
    pid = bob.pid_of(job)
    portal.stop_jobs()
    assert (is_alive(pid), bob.stage(job)) == (False, "QUEUE")


def test_job_that_keeps_losing_its_launcher_fails_with_the_reason(portal, bob, tmp_path):
    program = f"""
import os, time
if child := os.fork():
    print(child, file=open({str(tmp_path / "children")!r}, "a"), flush=True)
    os.kill(os.getppid(), 9)
time.sleep(300)
"""
    job = bob.script(program)
    run_jobs(portal)
    assert "lost 3 times" in bob.failure(job)
    assert texts(bob, job).count("Started.") == 3
    children = (tmp_path / "children").read_text().split()
    wait_for(lambda: not any(map(is_alive, children)), "its children to end")


@pytest.fixture
def worker(portal):
    process = Process([sys.executable, "-m", "portal", "worker"], portal.environment)
    yield process
    process.stop()


def twice_different(mark):
    """Endless the first time, and quick the second."""
    return f"""
import os, time
print(os.getpid(), flush=True)
if not os.path.exists({str(mark)!r}):
    open({str(mark)!r}, "w").close()
    open("from-first-run", "w").close()
    time.sleep(300)
"""


def test_job_whose_worker_is_killed_runs_again(portal, bob, worker, later, tmp_path):
    job = bob.script(twice_different(tmp_path / "mark"), **{"metadata.statusEmail": "true"})
    pid = bob.pid_of(job)
    wait_for((tmp_path / "mark").exists, "the first run")
    worker.process.kill()
    wait_for(lambda: not is_alive(pid), "the program to end with its worker")
    portal.start_jobs()
    assert texts(bob, job).count("Started.") == 1
    later(seconds=16)
    run_jobs(portal)
    assert (bob.failure(job), set(bob.files(job))) == (None, {"STDOUT", "STDERR"})
    assert "was lost. It will run again" in texts(bob, job)[2]
    assert len(portal.mails()) == 1


def test_worker_that_comes_back_after_being_given_up_cannot_finish_the_job_again(
    portal, bob, later, tmp_path
):
    job = bob.script(twice_different(tmp_path / "mark"))
    portal.start_jobs()
    pid = bob.pid_of(job)
    wait_for((tmp_path / "mark").exists, "the first run")
    second = Runner(portal.app)

    def is_run_again():
        # The first worker renews its lease twice a second, so the clock must keep outrunning it.
        later(seconds=16)
        with portal.inside():
            second.fill_slots()
        return texts(bob, job).count("Started.") == 2

    wait_for(is_run_again, "the second run")
    wait_for(lambda: not is_alive(pid) and bob.stage(job) == "COMPLETED", "both runs to end")
    second.stop()
    portal.stop_jobs()
    assert texts(bob, job)[3:] == ["Started.", "Finished."]
    assert "from-first-run" not in bob.files(job)


def test_members_job_and_the_mail_go_at_once_while_endless_public_jobs_fill_the_queue(
    portal, bob, worker
):
    strangers = [bob.acting_for(f"stranger{n}") for n in range(4)]
    endless = [each.script(ENDLESS) for each in strangers for _ in range(2)]
    ada = administrator(portal)
    pid = ada.pid_of(endless[0])
    job = ada.submit("ECHO", {"metadata.statusEmail": "true"}, user="mei")
    wait_for(lambda: list(portal.instance.glob("mail/*.eml")), "the member's mail")
    assert ada.files(job)["STDOUT"] == b"hello\n"
    assert [ada.stage(each) for each in endless] == ["SUBMITTED"] + ["QUEUE"] * 7
    worker.stop()
    assert (is_alive(pid), ada.stage(endless[0])) == (False, "QUEUE")


def test_account_keeps_only_so_many_jobs(portal, bob, monkeypatch):
    monkeypatch.setattr(allowance, "MAX_KEPT_JOBS", 1)
    job = bob.submit("ECHO")
    run_jobs(portal)
    assert error_of(bob.try_submit("ECHO")) == (429, 103)
    bob.call(job, "DELETE")
    assert bob.try_submit("ECHO").status_code == 200


def test_job_with_too_many_processes_is_stopped(portal, bob):
    spawn = "for _ in range(260): os.posix_spawnp('sleep', ['sleep', '60'], {})"
    job = bob.script(f"import os, time\n{spawn}\ntime.sleep(60)")
    run_jobs(portal)
    assert "256 processes" in bob.failure(job)
