"""`portal import odk` and `export odk`, with the kind of database that the suite runs on."""

import random
from itertools import product

import pytest
from sqlalchemy import create_engine, delete, text

from portal.access import principals
from portal.extensions import db
from portal.models import COMMAND_LINE, Grant, Identity, Resource
from portal.odk import takeover
from tests.harness.databases import new_database
from tests.harness.portal import user_id

LAYOUT = {
    "RIGHTS": "PK_RIGHT NAME DESCRIPTION",
    "FORMS": "PK_FORM FORM_TITLE FORM_URL",
    "FORM_USER_RIGHTS": "PK_FORM_RIGHTS FK_RIGHT FK_FORM FK_USER",
    "FORM_GROUP_RIGHTS": "PK_FORM_RIGHTS FK_RIGHT FK_FORM FK_GROUP",
}
RIGHTS = ["download", "submit", "retrieve", "audit"]
FORMS = ["survey", "Household Survey", "http://example.org/forms#é", "empty"]
USERS = [*map(user_id, ("mei", "omar", "wren", "later")), "mailto:zoë@other.example", "anonymous"]
GROUPS = ["example.org:field", "other.example:Admins"]


def their_rows(portal):
    chance = random.Random(6)
    ours = [row["key"] for row in portal.rows()["rights"] if row["kind"] == "form"]

    def grants(holders):
        some = chance.sample([*product(RIGHTS, FORMS[:-1], holders)], 4 * len(holders))
        return [(f"uuid:{chance.getrandbits(64):x}", *each) for each in some]

    return {
        "RIGHTS": [(key, key.title(), f"May {key}") for key in {*RIGHTS, *ours}],
        "FORMS": [(key, f"Étude {n}", f"https://odk.example/{n}") for n, key in enumerate(FORMS)],
        "FORM_USER_RIGHTS": grants(USERS),
        "FORM_GROUP_RIGHTS": grants(GROUPS),
    }


class Database:
    def __init__(self, url):
        self.url, self.engine = url, create_engine(url)

    def fill(self, tables):
        with self.engine.begin() as connection:
            for name, columns in LAYOUT.items():
                names = columns.split()
                declared = ", ".join(f"{each} VARCHAR(255)" for each in names)
                connection.execute(text(f"CREATE TABLE IF NOT EXISTS {name} ({declared})"))
                connection.execute(
                    text(f"INSERT INTO {name} VALUES ({', '.join(f':{each}' for each in names)})"),
                    [dict(zip(names, row, strict=True)) for row in tables[name]],
                )
        return self.url

    def rows(self):
        with self.engine.connect() as connection:
            return {
                name: {*map(tuple, connection.execute(text(f"SELECT * FROM {name}")))}
                for name in LAYOUT
            }


@pytest.fixture
def database(tmp_path):
    with new_database(tmp_path) as url:
        database = Database(url)
        yield database
        database.engine.dispose()


another = database


def test_authorize_answers_as_the_tables_say(portal, database):
    tables = their_rows(portal)
    url = database.fill(tables)
    with portal.unchanged():
        portal.command("import", "odk", url, "--dry-run")
    assert "FORM_USER_RIGHTS: 24 added" in portal.command("import", "odk", url)
    held = {row[1:] for row in tables["FORM_USER_RIGHTS"] + tables["FORM_GROUP_RIGHTS"]}
    for right, form, user, groups in product(RIGHTS, FORMS, USERS, ([], GROUPS[:1], GROUPS)):
        is_allowed = any((right, form, holder) in held for holder in (user, *groups))
        query = {"odkId": form, "right": right, "userId": user, "groups": ",".join(groups)}
        assert portal.authorize("mei", **query) == (200 if is_allowed else 403), query
    with portal.unchanged():
        portal.command("import", "odk", url)


def test_export_gives_the_same_rows_back(portal, database, another):
    portal.command("import", "odk", database.fill(their_rows(portal)))
    before = database.rows()
    for target in (another, database):
        portal.command("export", "odk", target.url)
        assert target.rows() == before


def test_export_leaves_out_and_reports_what_the_tables_cannot_say(portal, database):
    portal.add_form()
    portal.grant(user="mei")
    portal.grant(user="omar", expires="2099-01-01")
    portal.grant(user="carl")
    portal.command("user", "disable", "carl")
    portal.load("grants", "kind,resource,right,user,suspended\nform,survey,download,jay,yes")
    report = portal.command("export", "odk", database.url)
    assert [row[3] for row in database.rows()["FORM_USER_RIGHTS"]] == [user_id("mei")]
    assert all(why in report for why in ("it has an end", "it is suspended", "is not active"))


def test_rows_that_cannot_be_taken_are_reported(portal, database):
    tables = their_rows(portal)
    tables["FORM_USER_RIGHTS"] = [
        ("1", "download", "SURVEY", user_id("mei")),
        ("2", "download", "survey", user_id("mei")),
        ("3", "fly", "survey", user_id("omar")),
        ("4", "download", "gone", user_id("omar")),
        ("5", "download", "survey", None),
    ]
    report = portal.command("import", "odk", database.fill(tables))
    assert report.count("Skipped") == 4
    assert (portal.authorize("mei"), portal.authorize("omar", groups="")) == (200, 403)


def test_wrong_database_is_refused_and_left_alone(portal, database):
    portal.add_form()
    with database.engine.begin() as connection:
        connection.execute(text("CREATE TABLE other (n INTEGER)"))
    with portal.unchanged():
        assert "RIGHTS" in portal.try_command("import", "odk", database.url).output
        own = portal.environment["PORTAL_DATABASE_URL"]
        assert portal.try_command("export", "odk", own).exit_code == 1


def small_rows(*user_grants):
    return {
        "RIGHTS": [("download", "Download", "")],
        "FORMS": [("survey", "Survey", "https://odk.example/survey")],
        "FORM_USER_RIGHTS": [
            (key, "download", "survey", user_id(name)) for key, name in user_grants
        ],
        "FORM_GROUP_RIGHTS": [("g", "download", "survey", "example.org:field")],
    }


def delete_all(portal, model, *conditions):
    with portal.inside():
        db.session.execute(delete(model).where(*conditions))
        db.session.commit()


def test_second_import_restores_nothing_and_adds_what_is_new(portal, database):
    url = database.fill(small_rows(("1", "mei"), ("2", "mei"), ("3", "omar")))
    portal.command("import", "odk", url)
    portal.command("user", "delete", "mei")
    delete_all(portal, Grant, Grant.public_id == "3")
    database.fill(small_rows(("4", "carl")))
    assert portal.command("import", "odk", url).count("removed or changed here") == 3
    answers = [portal.authorize(name, groups="") for name in ("mei", "omar", "carl")]
    assert answers == [403, 403, 200]


def test_second_import_gives_nothing_to_a_former_name(portal, database):
    url = database.fill(small_rows(("1", "ines")))
    portal.command("import", "odk", url)
    with portal.inside():
        old, new = (Identity.of_user(name, is_public=False) for name in ("ines", "ines.b"))
        principals.rename(COMMAND_LINE, principals.find_principal(old), new, "username")
        db.session.commit()
    portal.command("import", "odk", url)
    assert [portal.authorize(name) for name in ("ines", "ines.b")] == [403, 200]


def test_import_does_not_restore_what_was_exported_and_then_removed(portal, database):
    portal.add_form()
    portal.grant(user="mei")
    portal.command("export", "odk", database.url)
    delete_all(portal, Grant)
    assert "removed or changed here" in portal.command("import", "odk", database.url)
    assert portal.authorize("mei") == 403


def test_export_replaces_forms_that_the_portal_never_had_only_by_force(portal, database):
    url = database.fill(small_rows(("1", "mei"), ("2", "omar")))
    before = database.rows()
    with portal.unchanged():
        assert "1 form that the portal never had" in portal.try_command("export", "odk", url).output
    assert database.rows() == before
    report = portal.command("export", "odk", url, "--force")
    assert "FORM_USER_RIGHTS: 0 rows, in place of 2." in report
    assert database.rows()["FORMS"] == set()


def test_form_deleted_here_stays_deleted_and_needs_no_force(portal, database):
    url = database.fill(small_rows(("1", "mei")))
    portal.command("import", "odk", url)
    delete_all(portal, Resource, Resource.key == "survey")
    assert "FORMS: 0 added" in portal.command("import", "odk", url)
    assert "FORMS: 0 rows, in place of 1." in portal.command("export", "odk", url)


@pytest.mark.one_database
def test_long_import_shows_its_progress(portal, database, monkeypatch):
    monkeypatch.setattr(takeover, "PROGRESS_EVERY", 15)
    result = portal.try_command("import", "odk", database.fill(their_rows(portal)))
    assert result.stderr.splitlines() == ["grants: 15 of 32 ...", "grants: 30 of 32 ..."]
    assert len(portal.rows()["grants"]) == 32
