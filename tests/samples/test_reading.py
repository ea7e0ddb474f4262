"""Who reads which bytes."""

import pytest

from tests.harness.samples import add_sample, made_up_bam, put_file, token_user

ROUTES = ("/bai", "/bam/range", "/bam/samtools", "/bam/json")
VIEWER = "https://viewer.example.org"


@pytest.fixture
def ann(portal):
    add_sample(portal)
    return token_user(portal, "--origin", f"{VIEWER.upper()}:443/").given("s1")


def replies(user, sample="s1"):
    return [
        *(user.call(f"{route}/{sample}") for route in (*ROUTES, "/htsget/reads")),
        *(user.call(route, "POST", json={"sample": sample}) for route in ROUTES),
        user.call(f"/bam/range/{sample}.bam"),
        user.call(f"/bam/range/{sample}.bam.bai"),
    ]


def statuses(user, sample="s1"):
    return {each.status_code for each in replies(user, sample)}


def test_server_says_that_it_is_operational(portal):
    for path in ("/bam-server/", "/bam-server"):
        assert portal.get(path).text == "BAM server operational."


def switch_sample(portal, is_on):
    page = portal.browser("carl").get("/curate/samples").follow("s1")
    page.press(f"Switch {'on' if is_on else 'off'}")


def switch_attribution(portal, is_on):
    page = portal.browser("carl").get("/curate/samples").follow("s1")
    page.press(f"{'Resume' if is_on else 'Suspend'} Read on s1 for clinic.ann@clinic.example.org")


FLAGS = {
    "application": lambda p, on: p.command("app", "enable" if on else "disable", "clinic"),
    "user": lambda p, on: p.command(
        "user", "enable" if on else "disable", "clinic.ann@clinic.example.org"
    ),
    "sample": switch_sample,
    "attribution": switch_attribution,
}


@pytest.mark.parametrize("flag", FLAGS)
def test_each_inactive_flag_denies_every_route_and_the_decision_agrees(portal, ann, flag):
    portal.add_form()
    portal.grant(user=ann.username)
    FLAGS[flag](portal, False)
    assert statuses(ann) == {403}
    has_form = portal.authorize(portal_id(portal, ann)) == 200
    assert has_form == (flag in {"sample", "attribution"})
    FLAGS[flag](portal, True)
    assert statuses(ann) == {200}


def portal_id(portal, user):
    with portal.inside():
        return portal.account(user.username).user_id


def test_unknown_inactive_and_foreign_samples_are_refused_alike(portal, ann):
    add_sample(portal, "s2")
    switch_sample(portal, False)
    answers = [[(r.status_code, r.data) for r in replies(ann, n)] for n in ("s1", "s2", "s3", "S1")]
    assert all(each == answers[0] for each in answers)
    assert {status for status, _ in answers[0]} == {403}


def test_being_an_admin_attributes_nothing(portal, ann):
    assert statuses(ann.colleague("boss").as_admin()) == {403}


def test_attribution_to_a_group_counts_until_it_ends(portal, ann, later):
    bob = ann.colleague("bob")
    portal.load("memberships", f"group,username\nward,{bob.username}")
    portal.command("grant", "sample", "s1", "read", "--group", "ward", "--expires", "2099-01-01")
    assert bob.status() == 200
    later(days=365 * 80)
    assert bob.status() == 403


def test_attributed_sample_that_is_not_on_the_disk_is_a_404(portal, ann):
    (portal.instance / "bam" / "s1.bam").unlink()
    assert statuses(ann) == {404}
    (portal.instance / "bam" / "s1.bam").mkdir()
    assert statuses(ann) == {404}


def test_sample_names_may_hold_slashes_spaces_and_endings(portal, ann):
    names = ["run 7/Zoë #1?", "s1.bam", "s1.bam.bai"]
    for number, name in enumerate(names):
        put_file(portal, f"{number}.bam", name.encode())
        portal.load("samples", f"name,filename\n{name},{number}.bam")
    assert ann.call("/bam/range/s1.bam").data == made_up_bam(20)
    ann.given(*names)
    paths = ["run%207/Zo%C3%AB%20%231%3F", "s1.bam", "s1.bam.bai"]
    assert [ann.call(f"/bam/range/{path}").text for path in paths] == names


@pytest.mark.parametrize(
    "filename",
    ["../secret.key", "a/../../secret.key", "/etc/hostname", "link.bam", "out/x.bam", "."],
)
def test_filename_or_link_that_leaves_bam_path_is_refused_at_every_door(portal, ann, filename):
    folder = portal.instance / "bam"
    (folder / "link.bam").symlink_to(portal.instance / "secret.key")
    (folder / "out").symlink_to(portal.instance)
    carl, admin = portal.browser("carl"), ann.as_admin()
    edit = carl.get("/curate/samples").follow("s1").follow("Edit")
    with portal.unchanged():
        assert "BAM_PATH" in portal.try_import("samples", f"name,filename\nx,{filename}").output
        added = carl.post("/curate/samples/new", name="x", filename=filename)
        assert "BAM_PATH" in added.error("filename")
        assert "BAM_PATH" in edit.press("Save", filename=filename).error("filename")
        reply = admin.call(
            "/samples", "PUT", json={"samples": [{"name": "x", "filename": filename}]}
        )
        assert (reply.status_code, "BAM_PATH" in reply.text) == (400, True)


def test_file_or_index_that_later_becomes_a_link_to_outside_is_not_served(portal, ann, tmp_path):
    folder, outside = portal.instance / "bam", tmp_path / "outside.bam"
    outside.write_bytes(made_up_bam(20))
    (folder / "s1.bam.bai").symlink_to(outside)
    assert ann.call("/bai/s1").data.startswith(b"BAI\1")
    (folder / "s1.bam").rename(folder / "inside.bam")
    (folder / "s1.bam").symlink_to("inside.bam")
    assert ann.status() == 200
    (folder / "s1.bam").unlink()
    (folder / "s1.bam").symlink_to(outside)
    assert statuses(ann) == {404}


@pytest.mark.one_database
@pytest.mark.parametrize(
    ("wanted", "part"),
    [
        ("0-0", slice(1)),
        ("10-99", slice(10, 100)),
        ("100-", slice(100, None)),
        ("-28", slice(-28, None)),
        ("100-99999999999999999999", slice(100, None)),
        ("-99999999", slice(None)),
    ],
)
def test_range_is_a_206_clipped_at_the_end(ann, wanted, part):
    content = made_up_bam(20)
    first, stop, _ = part.indices(len(content))
    headers = {"Range": f"bytes={wanted}", "Accept-Encoding": "gzip"}
    for reply in (
        ann.call("/bam/range/s1", headers=headers),
        ann.call("/bam/range/s1", range=wanted),
        ann.call("/bam/range", "POST", headers, json={"sample": "s1"}),
    ):
        assert (reply.status_code, reply.data) == (206, content[part])
        assert reply.headers["Content-Range"] == f"bytes {first}-{stop - 1}/{len(content)}"
        assert "Content-Encoding" not in reply.headers


def test_no_range_is_the_whole_file_and_a_bad_one_a_4xx(ann):
    size = len(made_up_bam(20))
    whole, head = ann.call("/bam/range/s1"), ann.call("/bam/range/s1", "HEAD")
    assert (whole.status_code, whole.data) == (200, made_up_bam(20))
    assert (head.data, head.content_length, head.headers["Accept-Ranges"]) == (b"", size, "bytes")
    for past in (f"{size}-", f"{size}-{size + 9}", "-0"):
        reply = ann.call("/bam/range/s1", range=past)
        assert (reply.status_code, reply.headers["Content-Range"]) == (416, f"bytes */{size}")
    for bad in ("9-1", "-", "a-b", "0-1,5-6", "items=0-1", "9" * 5000 + "-"):
        assert ann.status(headers={"Range": bad}) == 400
    for etag, status in ((whole.headers["ETag"], 206), ('"of another file"', 200)):
        assert ann.status(headers={"Range": "bytes=5-", "If-Range": etag}) == status


@pytest.mark.parametrize(
    ("body", "status"),
    [
        *((each, 400) for each in (b"", b"{", b"[]", b'{"sample": 1}', b"\xff{", b"[" * 100_000)),
        (b'{"sample": "\\ud800\\u0000"}', 403),
        (b" " * 3_000_000, 413),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_body_is_a_4xx(ann, body, status):
    assert ann.call("/bam/range", "POST", data=body).status_code == status


def test_preflight_needs_no_token_and_only_a_registered_origin_reads_the_reply(portal, ann):
    asked = {"Origin": VIEWER, "Access-Control-Request-Method": "GET"}
    for path in ("/bam-server/bam/range/s1.bam", "/bam-server/users", "/htsget/reads/s1"):
        reply = portal.app.test_client().options(path, headers=asked)
        assert (reply.status_code, reply.access_control_allow_origin) == (204, VIEWER)
        assert {"Range", "Authorization"} <= set(reply.access_control_allow_headers)
    reply = ann.call("/bam/range/s1", headers={"Origin": VIEWER})
    assert reply.access_control_allow_origin == VIEWER
    assert "Content-Range" in reply.access_control_expose_headers
    assert "Access-Control-Allow-Credentials" not in reply.headers
    elsewhere = ann.call("/bam/range/s1", headers={"Origin": "https://elsewhere.example"})
    assert elsewhere.access_control_allow_origin is None
    other = token_user(portal, name="other", iss="other").given("s1")
    assert other.call("/bai/s1", headers={"Origin": VIEWER}).access_control_allow_origin is None


def test_session_cookie_opens_no_sample_route(portal, ann):
    portal.command("grant", "sample", "s1", "read", "--user", "mei")
    assert portal.browser("mei").get("/bam-server/bam/range/s1").status == 401


def test_each_reader_is_in_the_audit_log_once_a_sample_and_hour(portal, ann, later):
    def entries():
        rows = portal.rows()["audit_entries"]
        return [(row["actor"], row["subject"]) for row in rows if row["event"] == "sample.read"]

    add_sample(portal, "s2")
    bob = ann.colleague("bob").given("s1")
    assert (statuses(ann), ann.status("s2"), bob.status()) == ({200}, 403, 200)
    assert ann.given("s2").status("s2") == 200
    so_far = [(ann.username, "sample s1"), (bob.username, "sample s1"), (ann.username, "sample s2")]
    assert entries() == so_far
    later(minutes=61)
    assert (ann.status(), ann.status()) == (200, 200)
    assert entries() == [*so_far, (ann.username, "sample s1")]


def test_requests_and_refusals_count_for_the_application(portal, ann):
    assert (ann.status(), ann.status("other"), ann.status(token="rubbish")) == (200, 403, 401)
    portal.app.extensions["usage"].flush()
    [day] = portal.rows()["application_days"]
    assert (day["requests"], day["refusals"]) == (2, 1)
