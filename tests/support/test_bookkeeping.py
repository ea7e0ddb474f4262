"""Noting a credential's use holds up no request while an import has the database."""

import pytest

from portal.support.database import take_lock
from tests.harness.api import add_device_password, add_second_factor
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
