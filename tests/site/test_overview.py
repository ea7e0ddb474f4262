"""The administrators' home page."""

from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from sqlalchemy import event, update

from portal.extensions import db
from portal.models import Account, Allocation
from portal.quotas import disk
from portal.site import overview
from tests.harness.browser import words
from tests.harness.jobs import ECHO, administrator, declare, direct
from tests.harness.workspace import add_step, advance, empty_tree, table_of

MB = 1 << 20


@pytest.fixture
def clock():
    with time_machine.travel(datetime(2040, 3, 1, 12, tzinfo=UTC), tick=False) as traveller:
        yield lambda *when: traveller.move_to(datetime(*when, tzinfo=UTC))


def home(portal):
    return portal.browser("ada").get("/admin")


def texts(page, selector):
    return [words(each) for each in page.html.select(selector)]


def store(portal, username, size, **more):
    account = portal.account(username)
    with portal.inside():
        whose = disk.Holder.of(account)._asdict()
        db.session.add(Allocation(path=f"files/{username}-{size}", size=size, **whose, **more))


def test_nothing_waits_in_a_new_portal(portal):
    assert texts(home(portal), "#waiting")[0].startswith("Nothing at the moment.")


def test_new_accounts_are_counted_by_month_for_a_year(portal, clock):
    for name, when in {
        "older": (2039, 3, 31, 23, 59, 59),
        "first": (2039, 4, 1),
        "winter": (2039, 12, 1),
        "eve": (2039, 12, 31, 23, 59, 59),
        "latest": (2040, 3, 1),
    }.items():
        clock(*when)
        portal.add_user(name, "public")
    page = home(portal)
    months = texts(page, "#months tbody tr")
    assert len(months) == 12
    assert [each for each in months if not each.endswith(" 0")] == [
        "Mar 2040 1",
        "Dec 2039 2",
        "Apr 2039 1",
    ]
    assert texts(page, "#accounts strong") == ["11 accounts", "4 new accounts"]
    assert texts(page, "#accounts dd") == ["7", "2", "1", "1"]
    assert [bar["height"] for bar in page.html.select("#accounts .bars rect")] == [
        "40.0",
        "80.0",
        "40.0",
    ]


def test_sign_ins_jobs_and_analyses_are_counted_by_day_for_30_days(portal, clock):
    declare(portal, "ECHO", ECHO)
    clock(2040, 1, 31, 23, 59, 59)
    empty_tree(table_of(portal.browser("omar")))
    clock(2040, 2, 1)
    tree = empty_tree(table_of(portal.browser("mei")))
    add_step(portal, tree, top=1)
    tree.browser.post(f"{tree.path}/run")
    advance(portal)
    assert len(portal.rows()["jobs"]) == 1
    portal.browser().sign_in("wren", "a wrong password")
    clock(2040, 2, 29, 23, 59, 59)
    portal.browser("ada")
    administrator(portal).submit("ECHO")
    administrator(portal).submit("ECHO")
    clock(2040, 3, 1)
    page = home(portal)
    days = texts(page, "#days tbody tr")
    assert len(days) == 30
    assert [each for each in days if not each.endswith(" 0 0 0")] == [
        "1 Mar 1 0 0",
        "29 Feb 1 2 0",
        "1 Feb 1 0 1",
    ]
    assert texts(page, "#use strong")[:3] == ["3 sign-ins", "2 jobs", "1 new analysis"]


def test_chart_with_too_many_rows_leaves_out_the_days_that_it_cannot_count_whole(
    portal, clock, monkeypatch
):
    monkeypatch.setattr(overview, "MOST_ROWS", 3)
    for day, name in ((27, "mei"), (28, "mei"), (28, "omar"), (29, "wren")):
        clock(2040, 2, day)
        portal.browser(name)
    clock(2040, 3, 1)
    page = home(portal)
    assert texts(page, "#days tbody tr")[:3] == [
        "1 Mar 1 0 0",
        "29 Feb 1 0 0",
        "28 Feb Not counted 0 0",
    ]
    assert "only as far as its last 3 entries" in page.text
    portal.browser("jay")
    assert texts(home(portal), "#use strong")[0] == "At least 3 sign-ins today"


def test_account_is_listed_from_nine_tenths_of_its_own_quota(portal):
    portal.configure(PUBLIC_QUOTA_MB=100, MEMBER_QUOTA_MB=10_000)
    store(portal, "wren", 90 * MB)
    store(portal, "jay", 90 * MB - 1)
    store(portal, "jay", 5 * MB, ends_at=datetime.now(UTC) - timedelta(seconds=1))
    store(portal, "mei", 5_000 * MB)
    store(portal, "mei", 4_500 * MB)
    store(portal, "omar", 95 * MB)
    store(portal, "carl", 20 * MB)
    with portal.inside():
        for name, quota in (("carl", 10 * MB), ("ada", 0)):
            db.session.execute(update(Account).filter_by(username=name).values(quota_bytes=quota))
    full = [portal.account(name) for name in ("carl", "wren", "mei")]
    with portal.inside():
        uses = {account.username: disk.use_of(account) for account in full}
    page = home(portal)
    assert texts(page, "#waiting li") == [
        f"{name} has little disk space left {use} used" for name, use in uses.items()
    ]
    assert page.link("wren has little disk space left") == portal.account_path("wren")
    assert texts(page, "#use dd") == ["180 MB", "9.4 GB", "20 MB", "0 bytes"]


def test_shared_quotas_and_the_disk_are_listed_when_nearly_full(portal):
    direct(portal)
    portal.configure(APPLICATION_QUOTA_MB=20, ALL_PUBLIC_QUOTA_MB=30, FREE_DISK_FLOOR_MB=10**9)
    store(portal, "solo.dee", 19 * MB)
    store(portal, "jay", 9 * MB)
    page = home(portal)
    low, public, application = texts(page, "#waiting li")
    assert low.startswith("The disk is nearly full")
    assert "all public accounts is nearly full 28 MB of 30 MB" in public
    assert application.endswith("19 MB of 20 MB used")
    assert "Quota of solo" in page.follow("The application solo has little disk space left").text


def test_page_takes_the_same_queries_however_many_accounts_are_full(portal):
    portal.configure(PUBLIC_QUOTA_MB=1)
    ada, statements = portal.browser("ada"), []
    with portal.inside():
        event.listen(db.engine, "before_cursor_execute", lambda *_: statements.append(1))

    def count_queries():
        ada.get("/admin")
        statements.clear()
        return ada.get("/admin"), len(statements)

    _, few = count_queries()
    for number in range(7):
        portal.add_user(f"user{number}", "public")
        store(portal, f"user{number}", MB)
    page, many = count_queries()
    assert many == few
    assert texts(page, "#waiting li")[5:] == ["And 2 more accounts with little disk space left."]


@pytest.mark.one_database
def test_demo_gives_the_page_something_to_show(empty_portal):
    password = empty_portal.command("demo").split()[-1]
    page = empty_portal.browser().sign_in("ada", password).follow("Administration")
    assert texts(page, "#waiting a") == [
        "1 request for a member account",
        "1 request for access",
        "1 application to approve",
        "priya has little disk space left",
    ]
    assert all(chart.select("rect") for chart in page.html.select("figure"))
