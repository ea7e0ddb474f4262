"""What differs from one machine to the next: its clock, its disks and its folders."""

import shutil
from types import SimpleNamespace

import pytest

from tests.harness.browser import PASSWORD
from tests.harness.digest import digest_header
from tests.harness.workspace import upload

pytestmark = pytest.mark.one_database


@pytest.mark.parametrize(("seconds", "status"), [(2, 200), (600, 401)])
def test_nonce_works_on_a_machine_whose_clock_is_only_a_little_behind(
    portal, later, seconds, status
):
    answer = digest_header(portal, "mei", PASSWORD)
    later(seconds=-seconds)
    assert portal.get("/formList", answer).status_code == status


def test_session_holds_on_a_machine_whose_clock_is_a_little_behind(portal, later):
    browser = portal.browser("mei")
    later(seconds=-2)
    assert browser.signed_in_as() == "mei"


def test_free_room_is_that_of_the_shared_disk(portal, tmp_path, monkeypatch):
    def usage(path):
        return SimpleNamespace(free=0 if path.resolve() == tmp_path else 1 << 40)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    (link := portal.instance / "files").symlink_to(tmp_path)
    try:
        assert "disk is nearly full" in upload(portal.browser("mei")).text
    finally:
        link.unlink()


def test_check_names_a_folder_that_this_machine_does_not_share(portal):
    upload(portal.browser("mei"))
    assert "problem" not in portal.command("check")
    shutil.rmtree(portal.instance / "files")
    assert f"{portal.instance / 'files'} lacks folders" in portal.try_command("check").stdout
