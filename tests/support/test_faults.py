"""A full disk, a deadlock and an outage are told apart, and from bugs."""

import errno
import io
import logging
import os
import sqlite3
import threading

import pytest
import redis
from sqlalchemy import event

from portal.access import operations as access
from portal.extensions import db
from portal.quotas.uploads import Upload
from portal.support.database import take_lock
from portal.support.faults import OutageFilter
from tests.harness.api import Service, question
from tests.harness.servers import all_at_once
from tests.harness.workspace import bytes_booked, bytes_on_disk, upload


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def on_every_connection(portal, pragma):
    portal.configure()
    with portal.inside():
        db.engine.dispose()
        event.listen(db.engine, "connect", lambda connection, _: connection.execute(pragma))


@pytest.mark.one_database
@pytest.mark.parametrize(
    ("number", "status", "words"),
    [(errno.ENOSPC, 507, "disk is full"), (errno.EBADF, 500, "had a fault")],
)
def test_upload_that_cannot_be_written_says_why_and_leaves_nothing(
    portal, monkeypatch, number, status, words
):
    browser = portal.browser("mei")
    monkeypatch.setattr(os, "fsync", failing(number))
    page = upload(browser)
    assert (page.status, words in page.text) == (status, True)
    assert (bytes_on_disk(portal), bytes_booked(portal)) == (0, 0)


@pytest.mark.one_database
def test_upload_that_meets_a_full_disk_is_read_to_its_end(portal, monkeypatch):
    monkeypatch.setattr(Upload, "write", failing(errno.ENOSPC))
    head = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    body = io.BytesIO(head + bytes(2 << 20) + b"\r\n--b--\r\n")
    how = {"input_stream": body, "content_type": "multipart/form-data; boundary=b"}
    page = portal.browser("mei").open("/files/upload", method="POST", **how)
    assert (page.status, len(body.read())) == (507, 0)


@pytest.mark.one_database
def test_database_that_cannot_grow_is_a_full_disk(portal):
    service = Service(portal)
    on_every_connection(portal, "PRAGMA max_page_count = 1")
    replies = (
        service.send("POST", "/api/v1/users", {"username": f"u{n}", "email": f"u{n}@example.org"})
        for n in range(5000)
    )
    refused = next(reply for reply in replies if reply.status_code != 201)
    assert (refused.status_code, "disk is full" in refused.json["detail"]) == (507, True)


@pytest.mark.one_database
def test_questions_are_answered_while_nothing_can_be_written(portal):
    portal.add_form()
    portal.grant(user="mei")
    service = Service(portal)
    on_every_connection(portal, "PRAGMA query_only = ON")
    questions = [question(name, "download", "form", "survey") for name in ("mei", "omar")]
    assert [service.ask("evaluation", each)["decision"] for each in questions] == [True, False]


@pytest.mark.one_database
@pytest.mark.parametrize(("path", "status"), [("/files", 200), ("/files/1", 503)])
def test_connection_that_dies_at_the_end_of_a_request_makes_no_500(
    portal, monkeypatch, path, status
):
    portal.configure()
    browser = portal.browser("mei")

    def lose_connection(_connection):
        raise sqlite3.OperationalError("lost")

    with portal.inside():
        dialect = db.engine.dialect
    with monkeypatch.context() as patch:
        patch.setattr(dialect, "do_rollback", lose_connection)
        patch.setattr(dialect, "is_disconnect", lambda *_: True)
        assert browser.get(path).status == status
    assert browser.get("/files").status == 200


def test_victim_of_a_deadlock_is_told_to_try_again(portal, monkeypatch):
    service = Service(portal)
    service.get("/kinds")
    with portal.inside():
        # SQLite has one lock, so its writers only ever wait.
        can_deadlock = db.engine.name != "sqlite"
    orders = [["identity", "quotas"], ["quotas", "identity"]]
    both_hold_one = threading.Barrier(2 if can_deadlock else 1)

    def lock_crosswise(*_):
        first, second = orders.pop()
        take_lock(first)
        both_hold_one.wait()
        take_lock(second)

    monkeypatch.setattr(access, "remove_grant", lock_crosswise)
    monkeypatch.setattr("portal.access.queries.grant_with_id", str)
    replies = all_at_once([lambda: service.send("DELETE", "/api/v1/grants/any")] * 2)
    assert sorted(reply.status_code for reply in replies) == [204, 409 if can_deadlock else 204]


def test_worker_logs_an_outage_as_one_line_and_a_bug_in_full(caplog):
    logger = logging.getLogger("a consumer")
    logger.addFilter(OutageFilter("The worker's tasks wait"))
    away = [redis.ConnectionError("refused"), sqlite3.OperationalError("no room")]
    for error in [*away * 3, KeyError("bug")]:
        logger.error("A task failed", exc_info=error)
    assert [(each.getMessage(), bool(each.exc_info)) for each in caplog.records] == [
        ("The worker's tasks wait: refused", False),
        ("The worker's tasks wait: no room", False),
        ("A task failed", True),
    ]


def test_bug_that_quotes_a_databases_error_number_keeps_its_traceback():
    record = logging.makeLogRecord({"exc_info": (KeyError, KeyError(1205), None)})
    assert OutageFilter("The tasks wait").filter(record)
