import gzip
import html
import json
import subprocess
import zipfile

import pytest

from portal.datasets.peers import catalogue
from portal.jobs.tools import read_tools
from portal.samples.bam.bgzf import Damaged
from portal.samples.bam.index import Index
from portal.support.errors import Invalid, TooLarge
from tests.harness.jobs import ECHO, declare
from tests.harness.portal import xform
from tests.harness.workbooks import SHEET, STRINGS, STYLES, Repeated, packed, parts, relations, row

MB = 1 << 20
HEADER = row("username", "email")
MEI = row("mei", "mei@example.org")
TEXT = b"username,email,note\nmei,mei@example.org,"
TAKEN = "0 added, 0 changed"


def book(rows=MEI, declared=None, **more):
    return packed(parts(HEADER + rows, **more), declared)


def with_sheets(count):
    names = [f"s{number}.xml" for number in range(count - 1)]
    sheets = "".join(f'<sheet r:id="r{number}"/>' for number in range(count))
    outline = {
        "xl/workbook.xml": f"<workbook><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": relations(*(("worksheet", n) for n in ["sheet.xml", *names])),
    }
    return packed(parts(HEADER + MEI) | outline)


def with_entries(count):
    return packed(parts(HEADER + MEI) | {f"{n:0200}": "" for n in range(count)})


def nested(depth):
    return "<a>" * depth + "</a>" * depth


def names(count):
    return "".join(map("<a{}/>".format, range(count)))


def attributes(count):
    return "<a " + " ".join(map('a{}=""'.format, range(count))) + "/>"


def shared(cells):
    return "<row>" + '<c t="s"><v>0</v></c>' * cells + "</row>"


# A cause, a file that is just within the limit, and one that is past it.
TABLES = {
    "Line 2 has over 1,048,576 characters": lambda: (
        TEXT + (b" " * 100_000 + b",") * 10,
        TEXT + (b'"' + b"\n" * 100_000 + b'",') * 100,
    ),
    "over 131,072 characters": lambda: (TEXT + b"a" * 131_072, TEXT + b"a" * 131_073),
    "Line 2 has over 16,384 columns": lambda: (TEXT + b"," * 16_381, TEXT + b"," * 16_382),
    "unpacks to over 500 MB": lambda: (
        book(declared={SHEET: 499 * MB}),
        book(declared={SHEET: 500 * MB}),
    ),
    "shared strings unpack to over 64 MB": lambda: (
        book(declared={STRINGS: 64 * MB}),
        book(declared={STRINGS: 64 * MB + 1}),
    ),
    "styles or lists of parts unpack to over 16 MB": lambda: (
        book(styles=f"<cellXfs>{'<xf/>' * 65_000}</cellXfs>", declared={STYLES: 16 * MB}),
        book(styles=f"<cellXfs>{'<xf/>' * 3_400_000}</cellXfs>"),
    ),
    "row of the workbook unpacks to over 2 MB": lambda: (
        book(f"<row>{' ' * 2_000_000}</row>{MEI}"),
        book(f"<row>{' ' * 3_000_000}</row>"),
    ),
    "over 16,384 cells": lambda: (
        book(f"<row>{'<c/>' * 16_384}</row>{MEI}"),
        book(f"<row>{'<c/>' * 4_000_000}</row>"),
    ),
    "10,000 different names": lambda: (book(before=names(9900)), book(before=names(100_000))),
    "Line 3 has over 1,048,576 characters": lambda: (
        book(MEI + shared(32), strings=f"<si><t>{' ' * 32_767}</t></si>"),
        book(MEI + shared(16_000), strings=f"<si><t>{'a' * 32_766} </t></si>"),
    ),
    "Line 3 has over 16,384 columns": lambda: (
        book(MEI + '<row><c r="XFD3"/></row>'),
        book(MEI + '<row><c r="XFE3"/></row>'),
    ),
    "1,048,576 rows": lambda: (
        book(row("mei", "mei@example.org", number=1_048_576), before='<dimension ref="A1:XFD9"/>'),
        book(row("mei", "mei@example.org", number=10**15)),
    ),
    "nested more than 64 deep": lambda: (book(before=nested(63)), book(before=nested(MB))),
    "1,000 sheets": lambda: (with_sheets(1000), with_sheets(1001)),
    "zip directory has over 1 MB": lambda: (with_entries(4000), with_entries(5000)),
}


def upload(capped, path, content):
    response = capped.post(path, content)
    return response.status_code, html.unescape(response.text)


@pytest.mark.parametrize("cause", TABLES)
def test_table_is_read_up_to_each_limit_and_refused_past_it(capped, cause):
    within, past = TABLES[cause]()
    status, text = upload(capped, "/admin/tables/users/import", within)
    assert (status, TAKEN in text) == (200, True), text
    status, text = upload(capped, "/admin/tables/users/import", past)
    assert (status in (400, 413), cause in text) == (True, True), text


def test_page_takes_its_last_row_and_the_command_takes_more(capped):
    capped.portal.command("kind", "add", "door", "open")
    table = b"kind,key\n" + b"door,front\n" * 50_000
    assert "49,999 unchanged" in upload(capped, "/admin/tables/resources/import", table)[1]
    table += b"door,back\n"
    status, text = upload(capped, "/admin/tables/resources/import", table)
    assert (status, "The page takes 50,000 rows" in text) == (413, True)
    assert "2 added" in capped.run("import", "resources", "-", input=table.decode()).stdout


def test_workbook_that_hides_its_size_is_not_unpacked(capped):
    entities = '<!DOCTYPE a [<!ENTITY e "many">]>' + parts(HEADER + MEI)[SHEET]
    for content in (
        packed(parts(HEADER + MEI) | {STYLES: Repeated(" " * MB, 1000)}, {STYLES: 1000}),
        packed(parts(HEADER + MEI), method=zipfile.ZIP_BZIP2),
        packed(parts(HEADER) | {SHEET: entities}),
    ):
        status, text = upload(capped, "/admin/tables/users/import", content)
        assert (status, "not an xlsx workbook" in text) == (400, True)


def with_body(body):
    return xform().replace(b"<h:body/>", body.encode())


FORMS = {
    "10 MB": lambda: (xform().ljust(10 * MB), xform().ljust(10 * MB + 1)),
    "more than 200 deep": lambda: (with_body(nested(199)), with_body(nested(400_000))),
    "1,000,000 tags": lambda: (with_body(f"<!--{'<' * 999_900}-->"), with_body("<a/>" * 2 * MB)),
    "10,000 attributes": lambda: (with_body(attributes(10_000)), with_body(attributes(500_000))),
    "50,000 different names": lambda: (with_body(names(49_900)), with_body(names(500_000))),
    "over 500 characters": lambda: (
        with_body(f'<a xmlns="{"u" * 500}">{names(49_900)}</a>'),
        with_body(f'<a xmlns="{"u" * MB}">{names(1000)}</a>'),
    ),
    "attributes in a DTD": lambda: (
        b"<!DOCTYPE html>" + xform(),
        b'<!DOCTYPE html [<!ATTLIST a b CDATA "c">]>' + xform(),
    ),
}


@pytest.mark.parametrize("cause", FORMS)
def test_xform_is_read_up_to_each_limit_and_refused_past_it(capped, cause):
    within, past = FORMS[cause]()
    assert upload(capped, "/admin/forms/upload", within)[0] == 200
    status, text = upload(capped, "/admin/forms/upload", past)
    assert (status in (400, 413), cause in text) == (True, True), text


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("import users -", "not a table"),
        ("user add ann --email ann@example.org --password-stdin", "16 kB"),
    ],
)
def test_command_refuses_a_pipe_with_more_than_its_memory_in_one_line(capped, command, cause):
    zeros = ["head", "-c", "420M", "/dev/zero"]
    with subprocess.Popen(zeros, stdout=subprocess.PIPE) as source:
        result = capped.run(*command.split(), stdin=source.stdout)
    [line] = result.stderr.splitlines()
    assert (result.returncode, cause in line) == (1, True), line


def test_tool_that_is_too_large_or_too_deep_leaves_the_others_working(capped):
    declare(capped.portal, "FULL", ECHO.ljust(256 * 1024))
    declare(capped.portal, "LARGE", ECHO.ljust(256 * 1024 + 1))
    declare(capped.portal, "DEEP", "command = " + "[" * 10_000)
    with capped.portal.inside():
        tools, faults = read_tools()
    assert "FULL" in [tool.id for tool in tools]
    assert {path.stem: fault for path, fault in faults.items()} == {
        "LARGE": "It has over 256 kB.",
        "DEEP": "It is nested too deeply.",
    }


def test_index_that_unpacks_to_too_much_is_refused(tmp_path):
    path = tmp_path / "bomb.csi"
    path.write_bytes(gzip.compress(b"CSI\1") + gzip.compress(bytes(MB)) * 5000)
    with pytest.raises(Damaged, match="over 256 MB"):
        Index(path)


def test_catalogue_of_a_peer_has_a_depth_and_a_number_of_entries():
    with pytest.raises(Invalid, match="more than 64 deep"):
        catalogue.parse(b"[" * MB)
    with pytest.raises(TooLarge, match="over 2,000,000 values"):
        catalogue.parse(b"[" + b"[]," * 6 * MB)
    with pytest.raises(Invalid, match="over 5,000 entries"):
        catalogue.parse(json.dumps({"format": 1, "datasets": [{}] * 5001}).encode())
