"""A second, real portal as the peer, behind a relay that counts, cuts and corrupts."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests

from portal.datasets.peers import fetching, syncing
from portal.extensions import db
from portal.models import Peer
from tests.harness.browser import PASSWORD
from tests.harness.portal import Portal
from tests.harness.servers import LivePortal, wait_for
from tests.harness.workspace import TABLE, add_step, empty_tree, publish, run_tree, states

MORE_ROWS = "".join(f"g{n}\t{n}\t1\t2\t3\n" for n in range(20_000))
LONG_TABLE = TABLE.replace("gene", "id") + MORE_ROWS
AS_EXTRACTED = LONG_TABLE.splitlines()


@pytest.fixture(scope="module")
def _first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    first = Portal(folder, f"sqlite:///{folder}/portal.db")
    first.add_user("mei")
    first.server = LivePortal(first.environment, "--no-worker")
    yield first, first.rows()
    first.server.stop()
    first.close()


@pytest.fixture
def first(_first, tmp_path):
    first, rows = _first
    first.reset(rows)
    publish(first, tmp_path, table=LONG_TABLE)
    return first


class Relay(BaseHTTPRequestHandler):
    def do_GET(self):
        relay, is_table = self.server, "/tables/" in self.path
        ranged = {"Range": self.headers["Range"]} if relay.passes_ranges else {}
        reply = requests.get(relay.target + self.path, headers=ranged, timeout=30)
        body = (relay.spoil_table if is_table else relay.spoil_catalogue)(reply.content)
        self.send_response(relay.status or reply.status_code)
        self.send_header("Location", f"{relay.url}/elsewhere")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        body = body[: relay.cuts.pop(0)] if is_table and relay.cuts else body
        relay.paths.append(self.path)
        relay.table_bytes += len(body) * is_table
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def relay(portal, first):
    relay = ThreadingHTTPServer(("127.0.0.1", 0), Relay)
    relay.target, relay.url = first.server.url, f"http://127.0.0.1:{relay.server_port}"
    relay.status, relay.cuts, relay.paths, relay.table_bytes = None, [], [], 0
    relay.spoil_table = relay.spoil_catalogue = bytes
    relay.passes_ranges = True
    threading.Thread(target=relay.serve_forever, args=[0.01]).start()
    portal.command("peer", "add", "main", relay.url)
    yield relay
    relay.shutdown()
    relay.server_close()


def try_extract(portal, folder, *options):
    output = folder / "extract.tsv"
    return portal.try_command("dataset", "extract", "main/stress", "--output", output, *options)


def fetched(portal):
    return [path.suffix or "whole" for path in portal.instance.glob("peers/*")]


def extract_page(browser):
    return browser.get("/datasets").follow("main/stress").follow("Extract")


def test_visitor_is_referred_and_analyses_what_the_first_published(portal, first, relay, tmp_path):
    first.configure(ALLOW_PUBLIC_USERS="false", PARTNER_URL="http://127.0.0.1:8000")
    referral = first.browser().get("/signup").link("Sign up at our partner")
    visitor = portal.browser()
    visitor.get(referral).press("Create my account", username="ann", email="ann@example.org")
    change = visitor.sign_in("ann", portal.mail().password)
    change.press("Set the password", new_password=PASSWORD, confirm_password=PASSWORD)

    waiting = extract_page(visitor).press("Extract", condition=["heat"])
    assert "is being fetched" in waiting.text
    with portal.inside():
        fetching.fetch_wanted()
    extract = waiting.press("Extract")
    assert "heat" in extract.text
    assert extract.follow("Download").response.text.startswith("id\theat_1\theat_2\nup\t8\t8.5\n")
    size = relay.table_bytes
    tree = empty_tree(extract)
    add_step(portal, tree, top=2)
    assert states(run_tree(portal, tree)) == ["finished"]

    assert "in your files" in extract_page(portal.browser("wren")).press("Extract").text
    assert relay.table_bytes == size > 0

    before = {
        path: path.read_bytes() for path in portal.instance.glob("files/**/*") if path.is_file()
    }
    publish(first, tmp_path, table=TABLE.replace("8.5", "9.5"))
    portal.command("peer", "sync")
    assert "version 2" in extract_page(visitor).text
    for version, value in ((2, "9.5"), (1, "8.5")):
        assert try_extract(portal, tmp_path, "--version", version).exit_code == 0
        assert f"\t{value}\n" in (tmp_path / "extract.tsv").read_text()
    assert {path: path.read_bytes() for path in before} == before != {}
    assert states(visitor.get(tree.path)) == ["finished"]


@pytest.mark.one_database
def test_worker_fetches_what_a_page_asked_for(portal, relay, serve):
    serve(portal.environment)
    extract_page(portal.browser("wren")).press("Extract")
    wait_for(lambda: fetched(portal) == ["whole"], "the table")
    assert relay.table_bytes == len(LONG_TABLE)


@pytest.mark.parametrize("passes_ranges", [True, False])
def test_transfer_cut_halfway_resumes(portal, relay, tmp_path, passes_ranges):
    half = len(LONG_TABLE) // 2
    relay.cuts, relay.passes_ranges = [half], passes_ranges
    assert try_extract(portal, tmp_path).exit_code == 0
    assert (tmp_path / "extract.tsv").read_text().splitlines() == AS_EXTRACTED
    assert relay.table_bytes == len(LONG_TABLE) + (0 if passes_ranges else half)


@pytest.mark.one_database
def test_transfer_that_was_given_up_goes_on_later(portal, relay, tmp_path):
    relay.cuts = [100_000, 0, 0, 0]
    assert "broke the transfer off" in try_extract(portal, tmp_path).output
    assert fetched(portal) == [".part"]
    assert not (tmp_path / "extract.tsv").exists()
    assert try_extract(portal, tmp_path).exit_code == 0
    assert (relay.table_bytes, fetched(portal)) == (len(LONG_TABLE), ["whole"])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(lambda body: body.replace(b"8.5", b"8.6"), "hash"), (lambda body: body * 2, "longer")],
)
def test_corrupted_table_is_refused(portal, relay, tmp_path, spoil, cause):
    relay.spoil_table = spoil
    wren = portal.browser("wren")
    extract_page(wren).press("Extract")
    with portal.inside():
        fetching.fetch_wanted()
    assert cause in extract_page(wren).text
    assert (fetched(portal), portal.rows()["files"]) == ([], [])
    relay.spoil_table = bytes
    assert try_extract(portal, tmp_path).exit_code == 0


def edited(**fields):
    def spoil(body):
        catalogue = json.loads(body)
        catalogue["datasets"][0] |= fields
        return json.dumps(catalogue).encode()

    return spoil


@pytest.mark.one_database
def test_peer_that_fails_or_lies_changes_nothing(portal, relay, tmp_path):
    try_extract(portal, tmp_path)
    before = portal.rows()["dataset_versions"]
    for status, spoil, cause in [
        (503, bytes, "status 503"),
        (302, bytes, "not followed"),
        (None, lambda _: b"<html>", "not JSON"),
        (None, lambda _: b"[" * 100_000, "nested more than 64 deep"),
        (None, edited(sha256="../secret.key"), "not a SHA-256"),
        (None, edited(name="../x"), "name"),
        (None, edited(size=-1), "out of range"),
        (None, edited(sha256="0" * 64), "kept here as it was"),
    ]:
        relay.status, relay.spoil_catalogue = status, spoil
        assert cause in portal.try_command("peer", "sync").output
        assert cause in portal.browser("ada").get("/admin/peers").text
        assert portal.rows()["dataset_versions"] == before
    assert "/elsewhere" not in relay.paths
    relay.status = 503
    assert try_extract(portal, tmp_path).exit_code == 0


def test_withdrawn_version_is_no_longer_offered(portal, first, relay, tmp_path):
    first.command("dataset", "withdraw", "stress")
    assert "does not offer this" in try_extract(portal, tmp_path).output
    portal.command("peer", "sync")
    assert "main/stress" not in portal.browser("wren").get("/datasets").text
    assert try_extract(portal, tmp_path).exit_code == 1
    changes = [(row["subject"], row["after_json"]) for row in portal.rows()["audit_entries"]]
    assert changes.count(("dataset main/stress", '{"withdrawn": 1}')) == 1


@pytest.mark.one_database
def test_table_over_the_limit_is_not_fetched(portal, relay, tmp_path):
    portal.configure(PEER_TABLE_MB=0.1)
    assert "PEER_TABLE_MB" in try_extract(portal, tmp_path).output
    assert relay.table_bytes == 0


def test_catalogue_has_only_its_own_and_can_be_switched_off(portal, relay, tmp_path):
    publish(portal, tmp_path, name="own")
    [entry] = portal.get("/catalogue").json["datasets"]
    assert (entry["name"], entry["version"], entry["size"]) == ("own", 1, len(TABLE))
    assert entry["conditions"][2] == {"sample": "heat_1", "condition": "heat"}
    paths = ["/catalogue", f"/catalogue/tables/{entry['sha256']}"]
    assert portal.get(paths[1]).text == TABLE
    portal.configure(SHARE_DATASETS="false")
    assert [portal.get(path).status_code for path in paths] == [404, 404]


def test_administrator_adds_and_removes_a_peer_on_the_page(portal, relay, tmp_path):
    page = portal.browser("ada").get("/admin/peers")
    assert page.press("Add peer", name="MAIN", url=relay.url).error("name")
    assert page.press("Add peer", name="x", url="file:///etc").error("url")
    try_extract(portal, tmp_path)
    extract = extract_page(portal.browser("wren")).press("Extract")
    page.follow("Remove main").press("Remove")
    with portal.inside():
        syncing.sync_peers()
    assert fetched(portal) == []
    assert extract.follow("Download").response.text.splitlines() == AS_EXTRACTED
    page.press("Add peer", name="main", url=relay.url)
    assert try_extract(portal, tmp_path).exit_code == 0


@pytest.mark.one_database
@pytest.mark.parametrize("url", ["http://127.0.0..1:9", "{relay}/portäl"])
def test_unusable_url_is_refused_and_holds_up_no_other_peer(portal, first, relay, tmp_path, url):
    url = url.format(relay=relay.url)
    with portal.unchanged():
        assert "The URL" in portal.try_command("peer", "add", "bad", url).output
    publish(first, tmp_path, table=TABLE)
    with portal.inside():
        db.session.add(Peer(name="bad", url=url))
        db.session.commit()
        syncing.sync_peers()
    assert "cannot be asked" in portal.try_command("check").output
    assert try_extract(portal, tmp_path, "--version", 2).exit_code == 0
