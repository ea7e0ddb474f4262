import hashlib
import shutil

import pytest

from tests.harness.servers import all_at_once
from tests.harness.workspace import (
    CONDITIONS,
    TABLE,
    bytes_booked,
    bytes_on_disk,
    publish,
    table_of,
    try_publishing,
)

SECOND = TABLE.replace("1.25", "1.75")


def extract_page(portal, name="wren"):
    return portal.browser(name).get("/datasets").follow("Extract stress")


def test_extract_picks_conditions_samples_and_genes_and_records_its_version(portal, tmp_path):
    publish(portal, tmp_path)
    page = extract_page(portal)
    with portal.unchanged():
        assert "at least one" in page.press("Extract", condition=[]).text
        assert 'none of these ids: "nothing"' in page.press("Extract", ids="nothing").error("ids")
    made = page.press("Extract", condition="heat", sample="ctrl_2", ids="GAP, up\nnothing")
    assert 'not in the table: "nothing"' in made.text
    assert "Conditions ctrl (1), heat (2)" in made.text
    assert (
        f"Data set stress Version 1 Its SHA-256 {hashlib.sha256(TABLE.encode()).hexdigest()}"
        in made.text
    )
    expected = "id\tctrl_2\theat_1\theat_2\nup\t1.25\t8\t8.5\ngap\tNA\t3.5\t3\n"
    assert made.follow("Download").response.text == expected
    assert "this name already" in page.press("Extract").error("name")
    assert bytes_on_disk(portal) == bytes_booked(portal) == len(TABLE) + len(expected)


def test_published_version_never_changes(portal):
    mei = portal.browser("mei")
    first = table_of(mei, name="stress.tsv")
    form = first.follow("Publish as a data set")
    version = form.press("Publish")
    assert form.press("Publish").path == version.path
    first.follow("Change the conditions").press("Save conditions", condition=["x"] * 4)
    first.follow("Delete").press("Delete")
    second = table_of(mei, SECOND).follow("Publish as a data set").press("Publish", name="STRESS")
    assert second.html.h1.text == "stress, version 2"
    assert "1.75" in extract_page(portal).press("Extract").text
    old = portal.browser("jay").get(version.path).follow("Extract").press("Extract")
    assert ("1.25" in old.text, "ctrl (2), heat (2)" in old.text, "Version 1" in old.text) == (
        True,
    ) * 3


def test_table_that_is_gone_from_the_disk_is_refused_with_that_cause(portal):
    form = table_of(portal.browser("mei")).follow("Publish as a data set")
    shutil.rmtree(portal.instance / "files")
    with portal.unchanged():
        assert "not on the disk" in form.press("Publish").text


def test_command_publishes_and_extracts(portal, tmp_path):
    assert "version 1: 4 rows, 4 samples" in publish(portal, tmp_path)
    assert "version 2" in publish(
        portal, tmp_path, table=SECOND.replace("\t", ";").replace(".", ",")
    )
    output = ("--output", tmp_path / "out.tsv")
    portal.command("dataset", "extract", "stress", *output)
    assert output[1].read_text() == SECOND.replace("gene", "id")
    options = ("--version", 1, "--condition", "ctrl", "--conditions-output", tmp_path / "c.tsv")
    portal.command("dataset", "extract", "stress", *options, *output)
    assert output[1].read_text().startswith("id\tctrl_1\tctrl_2\nup\t1.5\t1.25\n")
    assert (tmp_path / "c.tsv").read_text() == "sample\tcondition\nctrl_1\tctrl\nctrl_2\tctrl\n"
    for arguments, words in (
        (["other"], "no data set"),
        (["stress", "--version", 3], "It has: 1, 2"),
        (["stress", "--condition", "cold"], 'no condition "cold"'),
    ):
        assert words in portal.try_command("dataset", "extract", *arguments, *output).output


@pytest.mark.parametrize(
    ("what", "words"),
    [
        ({"owner": "wren"}, "Only a member"),
        ({"owner": "omar"}, "Another member"),
        ({"name": "a/b"}, "cannot be a data set's name"),
        ({"table": TABLE + "last\t1\t2\tx\t4\n"}, 'Row 6 ("last"), column 4'),
        ({"conditions": CONDITIONS.replace("ctrl_1", "ctrl_9")}, '"ctrl_9"'),
    ],
)
def test_refused_publication_leaves_nothing(portal, tmp_path, what, words):
    publish(portal, tmp_path)
    with portal.unchanged():
        assert words in try_publishing(portal, tmp_path, **what).output
    assert bytes_on_disk(portal) == len(TABLE)


def test_public_account_cannot_publish_or_withdraw(portal, tmp_path):
    publish(portal, tmp_path)
    table = table_of(portal.browser("wren"))
    path = table.browser.get("/datasets").link("stress")
    omar = portal.browser("omar")
    with portal.unchanged():
        assert table.browser.post(f"{table.path}/publish", name="mine").status == 403
        assert {each.post(f"{path}/withdraw").status for each in (table.browser, omar)} == {403}


def test_withdrawn_version_is_gone_but_its_extracts_and_its_number_stay(portal, tmp_path):
    publish(portal, tmp_path)
    form = extract_page(portal)
    extract = form.press("Extract")
    portal.browser("mei").get("/datasets").follow("stress").follow("Withdraw").press("Withdraw")
    assert "withdrawn" in form.press("Extract", name="again").text
    assert form.browser.get("/datasets").first_column() == []
    assert bytes_on_disk(portal) == len(extract.follow("Download").response.data)
    portal.command("user", "delete", "mei")
    assert "version 2" in publish(portal, tmp_path, owner="omar")


def test_data_set_is_read_by_an_ordinary_grant(portal, tmp_path):
    publish(portal, tmp_path)
    form = extract_page(portal)
    portal.command("revoke", "dataset", "stress", "read", "--group", "everyone")
    assert (form.press("Extract").status, form.browser.get("/datasets").first_column()) == (404, [])


def test_extracts_at_once_cannot_pass_the_quota(portal, tmp_path):
    table = TABLE.replace("gene", "id") + "".join(
        f"g{n:06}\t1.5\t2.5\t3.5\t4.5\n" for n in range(12_000)
    )
    publish(portal, tmp_path, table=table)
    portal.configure(PUBLIC_QUOTA_MB=1)
    forms = [extract_page(portal) for _ in range(6)]
    pages = all_at_once([lambda n=n: forms[n].press("Extract", name=f"{n}.tsv") for n in range(6)])
    made = sum(page.status == 200 for page in pages)
    assert {page.status for page in pages} == {200, 429}
    while (page := forms[0].press("Extract", name=f"later {made}")).status == 200:
        made += 1
    assert (made, "Your disk quota is 1 MB" in page.text) == (3, True)
    assert bytes_on_disk(portal) == bytes_booked(portal) == 4 * len(table)
