"""Noting a credential's use holds up no request while an import has the database."""

import pytest
from sqlalchemy import event

from portal.extensions import db
from portal.support.database import take_lock
from tests.harness.api import Service, add_device_password, add_second_factor, question
from tests.harness.servers import all_at_once

pytestmark = pytest.mark.one_database


def test_device_password_is_not_kept_waiting_by_another_writer(portal):
    mei = portal.browser("mei")
    add_second_factor(mei)
    password = add_device_password(mei)

    def ask():
        return portal.app.test_client().get("/formList", auth=("mei", password)).status_code

    with portal.inside():
        take_lock("identity")
        assert all_at_once([ask]) == [200]
    assert portal.rows()["device_passwords"][0]["last_used_at"] is None
    assert ask() == 200
    assert portal.rows()["device_passwords"][0]["last_used_at"] is not None


def test_service_tokens_use_is_noted_with_no_wait_for_other_writers(portal):
    service, waits = Service(portal), []

    def note_the_wait(_connection, cursor, statement, *_):
        if statement.startswith("UPDATE service_tokens"):
            waits.extend(cursor.connection.execute("PRAGMA busy_timeout").fetchone())

    with portal.inside():
        event.listen(db.engine, "before_cursor_execute", note_the_wait)
    service.ask("evaluation", question("mei", "read", "file", "x"))
    with portal.inside():
        event.remove(db.engine, "before_cursor_execute", note_the_wait)
    assert waits == [0]
    assert portal.rows()["service_tokens"][0]["last_used_at"] is not None
