import io
import os
import shutil
import socket
from base64 import b64encode
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest
import requests

from portal.extensions import db
from portal.models import Allocation
from portal.quotas.disk import remove_ended
from portal.support.times import now
from tests.harness.jobs import API, SCRIPT, administrator, declare, error_of, run_jobs, umbrella
from tests.harness.servers import all_at_once, wait_for

KB = 1024


@pytest.fixture
def bob(portal):
    declare(portal, "SCRIPT", SCRIPT)
    return umbrella(portal)


def upload(client, kilobytes, user=None):
    return client.try_submit("SCRIPT", {"input.infile": b"#" * (kilobytes * KB)}, user)


def on_disk(portal):
    total = 0
    for folder, _, names in os.walk(portal.instance / "jobs"):
        # A server may be removing them.
        with suppress(FileNotFoundError):
            total += sum(Path(folder, name).stat().st_size for name in names)
    return total


def sweep(portal):
    with portal.inside():
        remove_ended()


def test_quota_holds_to_the_byte_and_deleting_gives_the_room_back(portal, bob):
    portal.configure(PUBLIC_QUOTA_MB=1)
    job = bob.script(b"#" * (1000 * KB))
    with portal.unchanged():
        refused = upload(bob, 25)
    assert error_of(refused) == (429, 103)
    assert "Your disk quota is 1 MB. Delete jobs" in refused.text
    assert upload(bob, 24).status_code == 200
    assert on_disk(portal) == 1024 * KB
    bob.call(job, "DELETE")
    assert upload(bob, 1000).status_code == 200


@pytest.mark.parametrize("has_account", [True, False])
def test_uploads_at_once_cannot_pass_the_quota(portal, bob, has_account):
    portal.configure(PUBLIC_QUOTA_MB=1)
    if has_account:
        bob.whoami()
    responses = all_at_once([lambda: upload(bob, 300)] * 8)
    assert sorted(response.status_code for response in responses) == [200] * 3 + [429] * 5
    assert on_disk(portal) == 900 * KB


def test_quota_goes_by_type_and_an_administrator_overrides_it(portal, bob):
    portal.configure(PUBLIC_QUOTA_MB=0.1, MEMBER_QUOTA_MB=1)
    ada = administrator(portal)
    assert [upload(ada, 600, name).status_code for name in ("wren", "mei", "mei")] == [
        429,
        200,
        429,
    ]
    page = portal.browser("ada").get(portal.account_path("wren"))
    assert "megabytes" in page.press("Save", quota="-1").error("quota")
    assert page.press("Save", quota="1.5").value("quota") == "1.5"
    assert upload(ada, 600, "wren").status_code == 200


def test_users_of_one_application_share_a_quota(portal, bob):
    portal.configure(APPLICATION_QUOTA_MB=1)
    upload(bob, 600)
    assert "users of hub have 1 MB together" in upload(bob.acting_for("eve"), 600).text
    assert portal.account("hub.eve") is None
    assert upload(umbrella(portal, "other"), 600).status_code == 200
    page = (
        portal.browser("ada").get("/admin/applications").follow("hub").follow("Set its disk quota")
    )
    assert "600 kB of 2 MB" in page.press("Save", quota="2").text
    assert upload(bob.acting_for("eve"), 600).status_code == 200


def test_all_public_accounts_share_a_quota_that_does_not_touch_members(portal, bob):
    portal.configure(ALL_PUBLIC_QUOTA_MB=1)
    ada = administrator(portal)
    assert [upload(ada, 600, name).status_code for name in ("mei", "wren", "omar")] == [200] * 3
    assert "space for public accounts is full" in upload(bob, 600).text


def test_upload_for_a_user_with_no_account_yet_fills_the_public_quota_until_it_ends(
    portal, bob, later
):
    portal.configure(ALL_PUBLIC_QUOTA_MB=1)
    with portal.inside():
        ends_at = now() + timedelta(minutes=15)
        db.session.add(Allocation(path="jobs/arriving", size=600 * KB, ends_at=ends_at))
    assert "space for public accounts is full" in upload(bob, 600).text
    later(minutes=16)
    assert upload(bob, 600).status_code == 200


def test_only_members_may_use_the_floor_of_free_disk(portal, bob):
    portal.configure(FREE_DISK_FLOOR_MB=shutil.disk_usage(portal.instance).total >> 20)
    assert "disk is nearly full" in upload(bob, 1).text
    assert upload(administrator(portal), 1, "mei").status_code == 200


@pytest.mark.parametrize(
    "program",
    [
        "open('big', 'wb').write(bytes(3 << 20))",
        "for n in range(4): open(str(n), 'wb').write(bytes(500_000))",
        "import os, time\nos.chdir(os.environ['TMPDIR'])\n"
        "for n in range(4): open(str(n), 'wb').write(bytes(500_000))\ntime.sleep(300)",
        "while True: print('x' * 1000)",
    ],
    ids=["one file", "several", "temporary files", "log"],
)
def test_job_cannot_pass_the_quota_with_its_output(portal, bob, program):
    portal.configure(PUBLIC_QUOTA_MB=1)
    job = bob.script(program)
    run_jobs(portal)
    assert "Your disk quota is 1 MB" in bob.failure(job)
    assert on_disk(portal) == portal.rows()["allocations"][0]["size"] == len(program)


def test_results_count_and_go_with_their_account(portal, bob):
    bob.script("open('out', 'wb').write(bytes(5000))")
    run_jobs(portal)
    assert on_disk(portal) == portal.rows()["allocations"][0]["size"] > 5000
    portal.command("user", "delete", "hub.bob")
    sweep(portal)
    assert (on_disk(portal), portal.rows()["allocations"]) == (0, [])


def test_upload_that_stands_still_is_swept_and_then_refused(portal, bob, later):
    class Stalling(io.BytesIO):
        def readinto(self, buffer):
            if self.tell():
                later(minutes=16)
                all_at_once([lambda: sweep(portal)])
                assert on_disk(portal) == 0
            return super().readinto(buffer)

    body = b'--b\r\nContent-Disposition: form-data; name="input.infile"\r\n\r\n' + bytes(600 * KB)
    options = {"content_type": "multipart/form-data; boundary=b", "content_length": len(body)}
    response = bob.call(f"{API}/job/hub.bob", "POST", input_stream=Stalling(body), **options)
    assert (error_of(response), "stood still" in response.text) == ((400, 7), True)


def test_real_uploads_are_stopped_in_the_stream_and_leave_nothing(portal, bob, serve):
    portal.configure(PUBLIC_QUOTA_MB=12)
    server = serve(portal.environment, "--no-worker")
    url, login = f"{server.url}{API}/job/hub.bob", {"auth": (bob.login, bob.password)}
    head = b'--b\r\nContent-Disposition: form-data; name="input.infile"; filename="x"\r\n\r\n'
    headers = bob.headers | {"Content-Type": "multipart/form-data; boundary=b"}
    sizes = []

    def with_no_length():
        yield head
        for _ in range(40):
            yield bytes(1024 * KB)
            sizes.append(on_disk(portal))

    assert requests.post(url, data=with_no_length(), headers=headers, **login).status_code == 429
    assert max(sizes) <= 12 * 1024 * KB
    for megabytes, status in ((40, 429), (11, 200)):
        files = {"input.infile": bytes(megabytes * 1024 * KB)}
        response = requests.post(url, {"tool": "SCRIPT"}, files=files, headers=bob.headers, **login)
        assert response.status_code == status
    bob.call(bob.json(f"{API}/job/hub.bob")["jobs"][0]["selfUri"]["url"], "DELETE")
    sweep(portal)

    # A client that goes away halfway.
    basic = b64encode(f"{bob.login}:{bob.password}".encode()).decode()
    lines = headers | {"Host": "x", "Authorization": f"Basic {basic}", "Content-Length": 5_000_000}
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.sendall(f"POST {API}/job/hub.bob HTTP/1.1\r\n".encode())
        client.sendall("".join(f"{k}: {v}\r\n" for k, v in lines.items()).encode() + b"\r\n")
        client.sendall(head + bytes(1024 * KB))
        wait_for(lambda: on_disk(portal), "the upload to begin")
    wait_for(lambda: not portal.rows()["allocations"], "the end")
    assert on_disk(portal) == 0
    assert "Traceback" not in server.output
