"""The portal as real processes."""

import re
import shutil

import pytest
import requests

from tests.harness import needs
from tests.harness.live import post, run
from tests.harness.portal import REALM, Mail, user_id
from tests.harness.servers import Process, all_at_once, free_port, is_listening, wait_for


def test_with_nothing_configured_it_makes_an_administrator_once_and_writes_mail(serve, tmp_path):
    settings = {"PORTAL_INSTANCE": str(tmp_path / "new")}
    server = serve(settings)
    assert f"is at {server.url}/" in server.output
    password = re.search(r"Temporary password: (\S+)", server.output)[1]
    signed_in = post(f"{server.url}/login", username="admin", password=password)
    assert signed_in.url == f"{server.url}/account/password"

    assert run(settings, "user", "add", "ann", "--email", "ann@example.org").returncode == 0
    wait_for(lambda: "the mail to ann@example.org is in" in server.output, "the console's note")
    newest = max((tmp_path / "new" / "mail").glob("*.eml"))
    assert Mail(newest.read_bytes()).link == f"{server.url}/login"
    assert (tmp_path / "new" / "secret.key").stat().st_mode & 0o077 == 0

    taken = run(settings, "serve", "--port", server.port)
    assert (taken.returncode, taken.stderr.count("\n")) == (1, 1)
    assert "already in use" in taken.stderr

    server.process.kill()
    wait_for(lambda: not is_listening(server.port), "the web process to end with the server")
    again = serve(settings, program=["app.py"])
    assert requests.get(f"{again.url}/healthz").status_code == 200
    assert "password" not in again.output


def test_revocation_and_limits_hold_at_once_in_every_web_process(portal, serve):
    portal.add_form()
    servers = [serve(portal.environment, "--no-worker") for _ in range(2)]
    question = {"odkId": "survey", "userId": user_id("mei"), "realm": REALM, "right": "download"}

    def answers():
        return [requests.get(f"{each.url}/authorize", question).status_code for each in servers]

    for _ in range(3):
        portal.grant(user="mei")
        assert answers() == [200, 200]
        portal.command("revoke", "form", "survey", "download", "--user", "mei")
        assert answers() == [403, 403]
    guesses = [requests.get(f"{each.url}/formList", auth=("mei", "x")) for each in servers * 6]
    assert [guess.status_code for guess in guesses] == [401] * 10 + [429] * 2


def test_sweep_runs_by_itself(portal, serve):
    portal.configure(ACTIVATION_DAYS=0.00001)
    portal.sign_up("ann")
    assert portal.account("ann")
    serve(portal.environment)
    wait_for(lambda: portal.account("ann") is None, "the sweep")


def test_with_redis_down_a_signup_succeeds_and_its_mail_comes_once_redis_is_up(
    portal, serve, smtp, tmp_path
):
    redis_server, port = needs.program("redis-server"), free_port()
    portal.configure(REDIS_URL=f"redis://127.0.0.1:{port}/0", **smtp.settings)
    smtp.start()
    server = serve(portal.environment)
    assert (
        "Check your mail"
        in post(f"{server.url}/signup", username="ann", email="a@example.org").text
    )
    redis = Process(
        [redis_server, "--bind", "127.0.0.1", "--port", port, "--dir", tmp_path, "--save", ""]
    )
    try:
        password = smtp.wait_for_mail("a@example.org").password
        server.stop()
    finally:
        redis.stop()
    assert password not in server.output


def test_commands_started_together_on_an_empty_folder_all_work(tmp_path):
    settings = {"PORTAL_INSTANCE": str(tmp_path / "new")}
    commands = [("user", "add", f"u{n}", "--email", f"u{n}@example.org") for n in range(3)]
    results = all_at_once([lambda command=command: run(settings, *command) for command in commands])
    assert [result.stderr for result in results] == [""] * 3
    assert len(run(settings, "export", "users").stdout.splitlines()) == 4


def test_command_that_has_ended_leaves_all_its_data_in_the_database_file(tmp_path):
    first, copy = tmp_path / "first", tmp_path / "copy"
    run({"PORTAL_INSTANCE": str(first)}, "user", "add", "ann", "--email", "ann@example.org")
    shutil.copytree(first, copy, ignore=shutil.ignore_patterns("*-wal", "*-shm"))
    assert "ann@example.org" in run({"PORTAL_INSTANCE": str(copy)}, "export", "users").stdout


@pytest.mark.parametrize("scheme", ["postgresql", "mysql"])
def test_database_that_is_down_is_one_clear_line_without_its_password(tmp_path, scheme):
    url = f"{scheme}://me:hunter2@127.0.0.1:{free_port()}/portal"
    result = run({"PORTAL_INSTANCE": str(tmp_path), "PORTAL_DATABASE_URL": url}, "check")
    [line] = result.stderr.splitlines()
    assert (result.returncode, "DATABASE_URL" in line, "hunter2" in line) == (1, True, False)
