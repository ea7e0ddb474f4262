"""/formList and the list pages, with ten times the accounts, groups, forms and grants."""

import sqlite3
import sys
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

from benchmarks import rig
from benchmarks.population import Population
from benchmarks.rig import Result
from benchmarks.visitor import PASSWORD, Visitor

WITHIN = 1.5
FORM_LIST = "/formList"
LISTS = (
    *("/access", "/access/ask", "/access/requests", "/account/activity", "/account/security"),
    *("/access/resources/{form}", "/access/resources/{open_form}", "/admin/access/{user}"),
    *("/admin/accounts", "/admin/accounts?page=20", "/admin/accounts/{user}/groups"),
    *(f"/admin/accounts?sort={by}" for by in ("email", "type", "created", "last_sign_in")),
    *(f"/admin/accounts?state={state}" for state in ("never", "dormant", "disabled")),
    *("/admin/accounts?type=curator", "/admin/applications", "/admin/audit", "/admin/forms"),
    *("/admin/forms/{form}", "/admin/groups", "/admin/mail", "/admin/requests", "/admin/tokens"),
    *("/admin/rights/form/holders/{user}", "/admin/rights/form/holders/{group}"),
    *("/analyses", "/applications", "/curate/orders", "/curate/samples", "/curate/studies"),
    *("/datasets", "/files", "/forms", "/groups", "/groups/{group}", "/groups/{group}/add"),
    *("/jobs", "/pis", "/pis/{user}", "/samples", "/studies"),
)
# These must look at every account.
SCANS = {
    "the administrators' summary of all accounts": "/admin",
    "a search of the accounts that finds nobody": "/admin/accounts?q=nobody",
}


def measure(few: Population, few_port: int, many: Population, port: int) -> Iterator[Result]:
    getters = _getter(few, few_port), _getter(many, port)
    times = {
        path: rig.seconds(*(partial(get, path) for get in getters), rounds=21)
        for path in (FORM_LIST, *LISTS, *SCANS.values())
    }

    def growth(path: str) -> float:
        return times[path][1] / times[path][0]

    def words(path: str) -> str:
        before, after = (each * 1000 for each in times[path])
        return f"{growth(path):.2f} times slower ({before:.1f} and {after:.1f} ms)"

    for path in times:
        print(f"{path}: {words(path)}", file=sys.stderr)
    sizes = f"from {len(few.groups_of):,} to {len(many.groups_of):,} accounts"
    worst = max(LISTS, key=growth)
    rows = {FORM_LIST: FORM_LIST, f"the worst of {len(LISTS)} list pages, {worst}": worst, **SCANS}
    for work, path in rows.items():
        yield Result(f"{work}, {sizes}", words(path), str(WITHIN), growth(path) <= WITHIN)


def _getter(people: Population, port: int) -> Callable[[str], None]:
    """As an administrator who is in five groups. One form is granted to everyone."""
    instance = people.instance
    options = ("--email", "ada@example.org", "--type", "administrator", "--password-stdin")
    instance.command("user", "add", "ada", *options, stdin=PASSWORD)
    joined = "".join(f"g{group},ada\n" for group in range(5))
    instance.command("import", "memberships", "-", stdin=f"group,username\n{joined}")
    instance.command("grant", "form", "f2", "download", "--group", "everyone")
    with closing(sqlite3.connect(instance.folder / "portal.db")) as database:
        ids = {
            name: database.execute(f"SELECT id FROM {table} WHERE key = ?", [key]).fetchone()[0]
            for name, table, key in (
                *(("form", "resources", "f1"), ("open_form", "resources", "f2")),
                *(("user", "principals", "member:u1"), ("group", "principals", "group:g1")),
            )
        }
    basic = ("Authorization", "Basic " + b64encode(f"ada:{PASSWORD}".encode()).decode())
    cookie = Visitor(port, "ada").cookie
    connection = HTTPConnection("127.0.0.1", port, timeout=60)

    def get(path: str) -> None:
        headers = [basic if path == FORM_LIST else cookie]
        if (status := rig.status(connection, path.format(**ids), headers)) != 200:
            sys.exit(f"{path} answered {status}.")

    return get
