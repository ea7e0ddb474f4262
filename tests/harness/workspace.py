"""Small tables, and the pages that people use them on."""

import io

from sqlalchemy import func, select

from portal.analysis.running import advance_trees
from portal.models import Node
from tests.harness.servers import wait_for

TABLE = (
    "gene\tctrl_1\tctrl_2\theat_1\theat_2\n"
    "up\t1.5\t1.25\t8\t8.5\n"
    "down\t6\t6.5\t2\t2.25\n"
    "flat\t4\t4.5\t4.25\t4\n"
    "gap\t3\tNA\t3.5\t3\n"
)
CONDITIONS = "sample,condition\nctrl_1,ctrl\nctrl_2,ctrl\nheat_1,heat\nheat_2,heat\n"


def upload(browser, content=TABLE, name="table.tsv"):
    content = content.encode() if isinstance(content, str) else content
    return browser.post("/files/upload", file=(io.BytesIO(content), name))


def table_of(browser, content=TABLE, name="table.tsv"):
    """Its page, once it has the conditions that are guessed."""
    return upload(browser, content, name).follow("Set conditions").press("Save conditions")


def id_in(page):
    return int(page.path.rpartition("/")[2])


def share(page, *allowed, group=0):
    return page.browser.post(
        f"/files/permissions?id={id_in(page)}", group=group, allow=list(allowed)
    )


def group_with(portal, manager, *others, name="team"):
    browser = portal.browser(manager)
    page = browser.post("/groups/new", name=name)
    for other in others:
        browser.post(f"{page.path}/add", username=other)
    return id_in(page)


def try_publishing(portal, folder, name="stress", table=TABLE, conditions=CONDITIONS, owner="mei"):
    (folder / "table").write_text(table)
    (folder / "conditions").write_text(conditions)
    options = ("--conditions", folder / "conditions", "--owner", owner)
    return portal.try_command("dataset", "publish", name, folder / "table", *options)


def publish(portal, folder, **what):
    result = try_publishing(portal, folder, **what)
    assert result.exit_code == 0, result.output
    return result.stdout


def empty_tree(table_page, name="tree"):
    fields = {"table": id_in(table_page), "name": name}
    return table_page.browser.post("/analyses/new", **fields)


def add_step(portal, tree, step="FILTER", below=None, **parameters):
    """Returns the new step's id."""
    page = tree.browser.post(f"{tree.path}/steps/new/{step}?below={below or ''}", **parameters)
    assert page.status == 200, page.text
    return portal.one(select(func.max(Node.id)))


def advance(portal):
    with portal.inside():
        advance_trees()


def finish_trees(portal):
    def are_all_over():
        advance(portal)
        portal.start_jobs()
        return not portal.one(select(func.count()).where(Node.state.in_(["waiting", "submitted"])))

    wait_for(are_all_over, "the steps", seconds=180)


def run_tree(portal, tree):
    """Returns the tree's page."""
    started = tree.browser.post(f"{tree.path}/run")
    assert started.status == 200, started.text
    finish_trees(portal)
    return tree.browser.get(tree.path)


def states(tree_page):
    return [node["data-node-state"] for node in tree_page.html.select("[data-node-state]")]


def bytes_on_disk(portal):
    folders = (portal.instance / name for name in ("files", "jobs", "datasets"))
    return sum(
        path.stat().st_size for each in folders for path in each.rglob("*") if path.is_file()
    )


def bytes_booked(portal):
    return sum(row["size"] for row in portal.rows()["allocations"] if row["ends_at"] is None)
