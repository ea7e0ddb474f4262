import gc
import os
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from argon2 import PasswordHasher

from portal.accounts import hashing

pytest.register_assert_rewrite("tests.harness")

from tests.harness.databases import new_database  # noqa: E402
from tests.harness.portal import CAST, Portal  # noqa: E402
from tests.harness.servers import LivePortal, SmtpServer  # noqa: E402


def pytest_collection_modifyitems(config, items):
    """With a database server, leave out the tests in which the database plays no part. Without
    one, leave out those of several machines."""

    def is_left_out(item):
        has_server = bool(os.environ.get("PORTAL_TEST_DATABASE_URL"))
        if "cluster" in item.fixturenames:
            return not has_server
        is_marked = item.get_closest_marker("one_database") or "visit" in item.fixturenames
        return has_server and (is_marked or "_shared_portal" not in item.fixturenames)

    if others := [item for item in items if is_left_out(item)]:
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if item not in others]


def pytest_collection_finish():
    """Or the garbage collector takes a tenth of the run."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _cheap_hashes():
    """Still Argon2id. Portals that run as processes of their own use the real cost."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hashing, "_hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))
        yield


@pytest.fixture(scope="session")
def _shared_portal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("instance")
    with new_database(folder) as url:
        portal = Portal(folder, url)
        empty = portal.rows()
        for name, kind in CAST.items():
            portal.add_user(name, kind)
        yield portal, empty, portal.rows() | {"audit_entries": []}
        portal.close()


@pytest.fixture
def portal(_shared_portal):
    """With the cast of six, and nothing else."""
    portal, _, with_cast = _shared_portal
    portal.reset(with_cast)
    return portal


@pytest.fixture
def empty_portal(_shared_portal):
    portal, empty, _ = _shared_portal
    portal.reset(empty)
    return portal


@pytest.fixture
def later():
    """`later(days=8)` moves the clock on."""
    with time_machine.travel(datetime.now(UTC)) as clock:
        yield lambda **span: clock.shift(timedelta(**span))


@pytest.fixture
def smtp():
    server = SmtpServer()
    yield server
    server.stop()


@pytest.fixture
def serve():
    """`serve(settings)` starts `portal serve` as a process of its own."""
    started = []

    def start(settings, *options, **how):
        started.append(LivePortal(settings, *options, **how))
        return started[-1]

    yield start
    for server in started:
        server.stop()
