import shutil
import time
from contextlib import ExitStack

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from flask import Flask
from sqlalchemy import MetaData, column, text
from sqlalchemy import table as sa_table

from portal import create_app
from portal.config import ConfigurationError, bundled, load_settings
from portal.extensions import db, migrate
from tests.harness.databases import new_database
from tests.harness.portal import Portal
from tests.harness.servers import all_at_once


def test_migrations_match_the_models(portal):
    with portal.inside():
        context = MigrationContext.configure(db.session.connection(), opts={"compare_type": True})
        assert compare_metadata(context, db.metadata) == []


def is_of_the_first_version(row):
    """Later kinds and their rights come with their migrations."""
    return row.get("kind", row["key"] if "is_custom" in row else "form") == "form"


def test_accounts_groups_and_rights_of_the_first_version_open_whole(portal, tmp_path):
    portal.add_form()
    portal.load("memberships", "group,username\nteam,mei")
    portal.grant(group="team")
    rows = portal.rows()
    # It did not note who added someone to a group.
    rows["memberships"][0] |= {"grantor": None}
    with new_database(tmp_path) as url:
        # Set up by hand, as the portal itself would upgrade it at once.
        old = Flask("old")
        old.config["SQLALCHEMY_DATABASE_URI"] = url
        db.init_app(old)
        migrate.init_app(old, db)
        with old.app_context():
            command.upgrade(migrate.get_config(str(bundled("migrations"))), "0001")
            first = MetaData()
            first.reflect(db.engine)
            with db.engine.begin() as connection:
                tables = [db.metadata.tables[t.name] for t in first.sorted_tables if t.name in rows]
                for table in (t for t in reversed(tables) if t.name != "locks"):
                    connection.execute(table.delete())
                for table in (t for t in tables if t.name != "locks"):
                    names = first.tables[table.name].c.keys()
                    then = sa_table(table.name, *(column(n, table.c[n].type) for n in names))
                    for row in filter(is_of_the_first_version, rows[table.name]):
                        connection.execute(then.insert(), {name: row[name] for name in names})
            db.engine.dispose()
        upgraded = Portal(tmp_path, url)
        assert upgraded.rows() == rows
        assert upgraded.authorize("mei") == 200
        upgraded.close()


@pytest.fixture
def filled_sqlite(tmp_path):
    portal = Portal(tmp_path / "instance", f"sqlite:///{tmp_path}/portal.db")
    portal.command("demo")
    yield portal
    portal.close()


def run_another_migration(portal, folder, body):
    shutil.copytree(bundled("migrations"), folder)
    with portal.inside():
        config = migrate.get_config(str(folder))
        head = ScriptDirectory.from_config(config).get_current_head()
        (folder / "versions" / "next.py").write_text(
            f"from alembic import op\nrevision = 'next'\ndown_revision = {head!r}\n"
            f"def upgrade():\n    {body}\n"
        )
        command.upgrade(config, "head")


REBUILD = "with op.batch_alter_table('accounts', recreate='always'): pass"


def test_rebuilding_a_table_on_sqlite_loses_no_child_row(filled_sqlite, tmp_path):
    with filled_sqlite.unchanged():
        run_another_migration(filled_sqlite, tmp_path / "migrations", REBUILD)
    assert filled_sqlite.rows()["memberships"]
    with filled_sqlite.inside():
        assert db.session.scalar(text("PRAGMA foreign_keys")) == 1
    with pytest.raises(ConfigurationError, match="newer release"):
        create_app(load_settings(filled_sqlite.environment))


def test_migration_that_would_orphan_rows_on_sqlite_is_undone_whole(filled_sqlite, tmp_path):
    body = "op.drop_table('settings'); op.execute('DELETE FROM accounts')"
    with filled_sqlite.unchanged(), pytest.raises(RuntimeError, match="without their"):
        run_another_migration(filled_sqlite, tmp_path / "migrations", body)


def test_many_writers_at_once_meet_no_lock_error(portal):
    def work(browser, number):
        pages = [browser.post("/groups/new", name=f"group {number} {n}") for n in range(3)]
        pages += [browser.post(f"{page.path}/add", username="omar") for page in pages]
        return {page.status for page in [*pages, browser.sign_in("mei")]}

    browsers = [portal.browser("mei") for _ in range(24)]
    results = all_at_once([lambda b=b, n=n: work(b, n) for n, b in enumerate(browsers)])
    assert results == [{200}] * 24
    assert len(portal.rows()["memberships"]) == 24 * 3 * 2


def test_authorize_answers_while_waiting_writers_hold_every_connection(portal):
    portal.add_form()
    portal.grant(user="mei")
    with portal.inside(), ExitStack() as writers:
        for _ in range(db.engine.pool.size()):
            writers.enter_context(db.engine.connect())
        assert all_at_once([lambda: portal.authorize("mei")]) == [200]


def test_request_after_the_server_closed_an_idle_connection_works(portal):
    portal.add_form()
    portal.grant(user="mei")
    # A pool of its own, which has only the connection that is about to time out.
    portal.configure()
    with portal.inside():
        timeouts = {
            "mysql": "SET SESSION wait_timeout = 1",
            "postgresql": "SET idle_session_timeout = 500",
            "sqlite": "SELECT 1",
        }
        for engine in db.engines.values():
            with engine.begin() as connection:
                connection.execute(text(timeouts[engine.name]))
    time.sleep(1.5)
    assert portal.get("/healthz").status_code == 200
    assert portal.authorize("mei") == 200


def test_broken_database_is_a_503_and_never_an_allow(filled_sqlite):
    question = ("mailto:mei@example.org", "bird-count")
    assert (filled_sqlite.authorize(*question), filled_sqlite.get("/healthz").status_code) == (
        200,
        200,
    )
    with filled_sqlite.inside():
        db.session.execute(text("DROP TABLE grants"))
        db.session.execute(text("DROP TABLE locks"))
    assert (filled_sqlite.authorize(*question), filled_sqlite.get("/healthz").status_code) == (
        503,
        503,
    )
