import pytest
from sqlalchemy.exc import OperationalError

from portal.extensions import db
from portal.jobs import ledger
from portal.quotas import disk
from tests.harness.jobs import run_jobs, umbrella
from tests.harness.servers import wait_for

pytestmark = pytest.mark.one_database


@pytest.mark.parametrize("is_committed", [False, True])
def test_job_that_ends_as_the_database_goes_away_keeps_its_results(
    portal, monkeypatch, is_committed
):
    bob, end = umbrella(portal), ledger.end

    def end_and_lose_the_connection(job, failure):
        monkeypatch.setattr(ledger, "end", end)
        end(job, failure)
        if is_committed:
            db.session.commit()
        raise OperationalError("COMMIT", {}, ConnectionResetError())

    monkeypatch.setattr(ledger, "end", end_and_lose_the_connection)
    job = bob.script("print('result')")
    run_jobs(portal)
    runner = portal.app.extensions["runner"]
    wait_for(lambda: not runner._running, "the second try")
    texts = [message["text"] for message in bob.json(job)["messages"]]
    assert texts[1:] == ["Started.", "Finished."]
    assert bob.files(job)["STDOUT"] == b"result\n"


def test_job_that_fails_on_a_full_disk_says_so(portal, monkeypatch, tmp_path):
    bob, mark = umbrella(portal), tmp_path / "full"
    monkeypatch.setattr(disk, "free_bytes", lambda *_: 0 if mark.exists() else 1 << 40)
    job = bob.script(f"open({str(mark)!r}, 'w')\nraise SystemExit(1)")
    run_jobs(portal)
    assert "disk was full" in bob.failure(job)
