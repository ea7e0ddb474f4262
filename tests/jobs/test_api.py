import re
from itertools import product
from xml.etree import ElementTree

import pytest

from tests.harness.jobs import (
    API,
    ECHO,
    SCRIPT,
    administrator,
    bad_fields,
    declare,
    declare_example,
    direct,
    error_of,
    run_jobs,
    sequences,
    umbrella,
)
from tests.harness.servers import all_at_once


@pytest.fixture
def bob(portal):
    declare(portal, "ECHO", ECHO)
    declare(portal, "SCRIPT", SCRIPT)
    return umbrella(portal)


def xml(response):
    assert response.status_code == 200, response.text
    return ElementTree.fromstring(response.data)


def test_status_has_every_field_and_none_is_empty(portal, bob):
    title = 'R&D <draft> "2"'
    job = bob.submit("ECHO", {"metadata.clientJobName": title, "metadata.empty": ""})
    assert job.startswith(f"http://127.0.0.1:8000{API}/job/hub.bob/ECHO-")
    queued = xml(bob.call(job))
    assert [each.tag for each in queued] == [
        *("selfUri", "jobHandle", "jobStage", "terminalStage", "failed", "dateSubmitted"),
        *("resultsUri", "workingDirUri", "minPollIntervalSeconds", "metadata", "messages"),
    ]
    assert all(each.text.strip() for each in queued.iter() if len(each) == 0)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00", queued.findtext("dateSubmitted"))
    assert [each.text for each in queued.findall("metadata/entry/*")] == ["clientJobName", title]
    assert (queued.findtext("terminalStage"), bob.files(job)) == ("false", {})

    run_jobs(portal)
    [done] = xml(bob.call(f"{API}/job/hub.bob?expand=true")).findall("jobs/jobstatus")
    assert (done.findtext("terminalStage"), done.findtext("failed")) == ("true", "false")
    assert [each.text for each in done.iter("stage")] == ["QUEUE", "SUBMITTED", "COMPLETED"]
    assert bob.files(job) == {"STDERR": b"", "STDOUT": b"hello\n"}


def test_trailing_slash_is_optional_with_no_redirect(portal, bob):
    job = bob.submit("ECHO", user="hub.bob/")
    run_jobs(portal)
    paths = [API, f"{API}/tool", f"{API}/tool/ECHO", f"{API}/job/hub%2Ebob", "/api/v1/whoami"]
    for path in [*paths, job, f"{job}/output", f"{job}/workingdir", f"{job}/output/STDOUT"]:
        assert (bob.call(path).status_code, bob.call(path + "/").status_code) == (200, 200), path
    assert bob.call(f"{API}//tool").status_code == 200
    assert bob.try_submit("ECHO", step="/validate/").status_code == 200
    assert bob.call(job + "/", "DELETE").status_code == 204


def test_tools_are_listed_with_their_parameters(portal, bob):
    declare_example(portal, "FASTTREE")
    assert [each.text for each in xml(bob.call(f"{API}/tool")).iter("toolId")] == [
        "ECHO",
        "FASTTREE",
        "SCRIPT",
        *("NORMALIZE", "DIFFERENTIAL", "FILTER", "CLUSTER"),
    ]
    resamples = xml(bob.call(f"{API}/tool/FASTTREE")).find("parameters/parameter[name='resamples']")
    assert [resamples.findtext(tag) for tag in ("type", "min", "max", "default")] == [
        "integer",
        "0",
        "10000",
        "1000",
    ]


def test_validate_gives_the_command_line_and_keeps_nothing(portal, bob):
    declare_example(portal, "FASTTREE")
    fields = {
        "input.infile_": "x",
        "vparam.nucleotide_": "1",
        "vparam.gtr": "0",
        "vparam.resamples_": "010",
    }
    line = xml(bob.try_submit("FASTTREE", fields, step="/validate")).findtext("commandline")
    assert line == "fasttree -nt -boot 10 -out tree.nwk ../inputs/infile"
    assert (
        portal.rows()["jobs"]
        == portal.rows()["allocations"]
        == [*portal.instance.glob("jobs/*")]
        == []
    )


def test_mafft_example_aligns(portal, bob):
    declare_example(portal, "MAFFT")
    # One sequence lacks its first 12 letters.
    unaligned = re.sub(r">eel\n.{12}", ">eel\n", sequences())
    job = bob.submit(
        "MAFFT", {"input.infile": unaligned, "vparam.strategy": "local", "vparam.iterations": "2"}
    )
    run_jobs(portal)
    assert bob.failure(job) is None
    rows = ["".join(each.split()[1:]) for each in bob.files(job)["STDOUT"].decode().split(">")[1:]]
    assert (len(rows), len(set(map(len, rows)))) == (4, 1)
    assert rows[3].count("-") == rows[0].count("-") + 12


def test_every_bad_field_is_named_and_nothing_is_left_not_even_the_account(portal, bob):
    declare_example(portal, "FASTTREE")
    bob.acting_for("earlier").whoami()
    fields = {
        "vparam.resamples_": "10001",
        "vparam.gtr": "maybe",
        "vparam.gamma": "1",
        "vparam.gamma_": "0",
        "vparam.nope": "1",
        "input.other": "x",
        "metadata.note": "a\0b",
        "metadata.first": "x" * 1500,
        "metadata.more": "x" * 1500,
        "stray": "1",
    }
    with portal.unchanged():
        causes = bad_fields(bob.try_submit("FASTTREE", fields))
        assert list(bad_fields(bob.try_submit("../tools/ECHO"))) == ["tool"]
        assert error_of(bob.try_submit("ECHO", user="hub.earlier")) == (403, 6)
        assert error_of(bob.call(f"{API}/job/hub.bob/ECHO-1")) == (404, 4)
        assert error_of(bob.call(f"{API}/job/hub.bob", "PUT")) == (404, 4)
        assert error_of(bob.call(API, "POST")) == (404, 4)
    assert set(causes) == {
        "resamples_",
        "gtr",
        "gamma_",
        "nope",
        "other",
        "note",
        "more",
        "stray",
        "infile",
    }
    assert "at most 10000" in causes["resamples_"]
    assert list(portal.instance.glob("jobs/*")) == []


PART = b'--b\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n'


@pytest.mark.parametrize(
    "body",
    [
        b"not multipart",
        PART % (b"input.infile", b"cut off"),
        b"--b\r\nno header\r\n\r\nx\r\n--b--",
        PART % (b"a", b"x") * 201 + b"--b--",
        PART % (b"tool", b"x" * 70_000) + b"--b--",
        b"--b\r\n" + b"x" * 2_000_000,
    ],
    ids=len,
)
def test_malformed_or_oversized_body_is_code_7(portal, bob, body):
    bob.whoami()
    with portal.unchanged():
        response = bob.call(
            f"{API}/job/hub.bob", "POST", data=body, content_type="multipart/form-data; boundary=b"
        )
    assert error_of(response) == (400, 7)
    assert list(portal.instance.glob("jobs/*")) == []


def test_input_may_come_as_a_plain_field_as_the_perl_client_sends_it(portal, bob):
    body = PART % (b"tool", b"SCRIPT") + PART % (b"input.infile_", b"print(6 * 7)") + b"--b--"
    sent = bob.call(
        f"{API}/job/hub.bob", "POST", data=body, content_type="multipart/form-data; boundary=b"
    )
    run_jobs(portal)
    assert bob.files(xml(sent).findtext("selfUri/url"))["STDOUT"] == b"42\n"


def test_error_comes_as_json_on_request(bob):
    response = bob.call(
        f"{API}/job/hub.bob", "POST", {"Accept": "application/json"}, data={"tool": "X"}
    )
    assert (response.json["code"], response.json["paramError"][0]["param"]) == (5, "tool")


def test_shell_syntax_arrives_as_plain_text_or_is_refused(portal, bob, tmp_path):
    mark = tmp_path / "ran"
    texts = [
        f"a; touch {mark}",
        f"$(touch {mark}) `touch {mark}`",
        f"' | tee {mark} '",
        "* ~ $HOME {word} \\",
    ]
    jobs = [bob.submit("ECHO", {"vparam.word": text}) for text in texts]
    run_jobs(portal)
    assert [bob.files(job)["STDOUT"].decode() for job in jobs] == [text + "\n" for text in texts]
    assert not mark.exists()
    for text in ("-n", " --help", "a\nb", "a\0b", "x" * 1001):
        assert list(bad_fields(bob.try_submit("ECHO", {"vparam.word": text}))) == ["word"]


def test_repeated_client_job_id_runs_once_even_when_sent_at_once(portal, bob):
    fields = {"metadata.clientJobId": "run-1"}
    responses = all_at_once([lambda: bob.try_submit("ECHO", fields)] * 4)
    assert sorted(response.status_code for response in responses) == [200, 400, 400, 400]
    assert (
        portal.rows()["jobs"][0]["handle"]
        in bad_fields(bob.try_submit("ECHO", fields))["clientJobId"]
    )
    assert len(list(portal.instance.glob("jobs/*"))) == 1
    bob.acting_for("eve").submit("ECHO", fields)


def test_status_email_mails_the_user_at_the_end(portal, bob):
    bob.script("raise SystemExit(3)", **{"metadata.statusEmail": "true"})
    bob.submit("ECHO")
    run_jobs(portal)
    mail = portal.mail()
    assert (mail.to, "with status 3" in mail.body) == (bob.headers["cipres-eu-email"], True)


def test_results_are_regular_files_under_plain_names_and_links_are_not_followed(portal, bob):
    program = f"""
import os
os.mkdir("sub")
for name in ("Résumé, v2.csv", "sub/a", "sub_a", "STDOUT", "new\\nline", b"\\xff"):
    open(name, "w").write("x")
os.symlink({str(portal.instance / "secret.key")!r}, "key")
os.symlink({str(portal.instance)!r}, "instance")
os.mkfifo("pipe")
"""
    job = bob.script(program)
    run_jobs(portal)
    written = ["Résumé, v2.csv", "sub_a", "2_sub_a", "2_STDOUT", "new_line", "_"]
    assert bob.files(job) == {"STDOUT": b"", "STDERR": b""} | dict.fromkeys(written, b"x")
    for name in ("key", "instance/secret.key", "..%2Finputs%2Finfile", "pipe"):
        assert error_of(bob.call(f"{job}/output/{name}")) == (404, 4)
    headers = bob.call(f"{job}/output/Résumé, v2.csv", headers={"Accept-Encoding": "gzip"}).headers
    assert "filename*=UTF-8''R%C3%A9sum%C3%A9%2C%20v2.csv" in headers["Content-Disposition"]
    assert "Content-Encoding" not in headers


def test_no_key_password_or_header_reaches_another_users_job(portal, bob):
    other, dee, twin = (
        umbrella(portal, "other"),
        direct(portal, users=("dee", "bob")),
        direct(portal, "twin"),
    )
    owners = [
        bob,
        bob.acting_for("Bob"),
        other,
        dee,
        dee.but(login="solo.bob", user="solo.bob"),
        twin,
    ]
    handles = {each.user: each.submit("ECHO").rpartition("/")[2] for each in owners}
    keys = {each.user.partition(".")[0]: each.headers["cipres-appkey"] for each in owners}
    logins = ["hub.bot", "other.bot", "solo.dee", "solo.bob", "twin.dee", "mei"]
    reached = set()
    for login, key_of, name in product(logins, [*keys, None], ["bob", "Bob", "solo.dee", None]):
        client = (
            bob.acting_for(name or "x")
            .with_headers(eu=name, appkey=keys.get(key_of))
            .but(login=login)
        )
        acts_as = client.whoami()
        # Under the owner's name, and under the caller's own.
        names = {acts_as.json["username"]} if acts_as.status_code == 200 else set()
        for owner, handle in handles.items():
            for in_url in {owner, *names}:
                if client.call(f"{API}/job/{in_url}/{handle}").status_code == 200:
                    reached.add((login, key_of, name if login.endswith("bot") else "any", owner))
    assert reached == {
        ("hub.bot", "hub", "bob", "hub.bob"),
        ("hub.bot", "hub", "Bob", "hub.Bob"),
        ("other.bot", "other", "bob", "other.bob"),
        ("solo.dee", "solo", "any", "solo.dee"),
        ("solo.bob", "solo", "any", "solo.bob"),
        ("twin.dee", "twin", "any", "twin.dee"),
    }


def test_every_route_of_a_job_is_closed_to_another_user_and_open_to_an_administrator(portal, bob):
    job, eve = bob.submit("ECHO"), bob.acting_for("eve")
    run_jobs(portal)
    eve.whoami()
    steps = [
        (m, job + rest)
        for m, rest in [
            ("GET", ""),
            ("GET", "/output"),
            ("GET", "/output/STDOUT"),
            ("GET", "/workingdir"),
            ("GET", "/workingdir/STDOUT"),
            ("DELETE", ""),
        ]
    ]
    with portal.unchanged():
        for method, path in steps:
            assert error_of(eve.call(path, method)) == (403, 6)
            assert error_of(eve.call(path.replace("hub.bob", "hub.eve"), method)) == (404, 4)
        assert eve.json(f"{API}/job/hub.eve")["jobs"] == []
    statuses = [administrator(portal).call(path, method).status_code for method, path in steps]
    assert statuses == [200] * 5 + [204]
    assert list(portal.instance.glob("jobs/*")) == []
