import csv
import io
import math
from contextlib import suppress
from datetime import date, datetime, time

import openpyxl
from hypothesis import example, given
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from portal.expression.reader import open_table
from portal.expression.writer import write_table
from portal.support.errors import Refusal
from portal.support.tables.reader import read_table
from portal.support.tables.sources import open_source
from portal.support.tables.writer import guarded, write_csv
from tests.harness import workbooks
from tests.properties.seeded import EDITS, damaged, seeded

COLUMNS = ["group", "username"]
SIGNS = st.sampled_from("='+-@\",;\t\r\n #!")
LETTERS = st.characters(exclude_categories=["Cs", "Cc", "Cn"])
TEXTS = st.text(SIGNS | LETTERS, max_size=8).map(str.strip)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
NUMBERS = st.floats(allow_infinity=False) | st.integers(-99_999, 99_999).map(lambda n: n / 1000)
IDS = st.text(st.sampled_from("='+-@\",; #!") | LETTERS, min_size=1, max_size=8).map(str.strip)


def rows_of(texts):
    return st.lists(st.tuples(texts, texts).filter(any), max_size=6)


def as_text(rows, separator=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    def line(row):
        out = io.StringIO()
        csv.writer(out, delimiter=separator, quoting=quoting).writerow(row)
        return out.getvalue().removesuffix("\r\n") + end

    return "".join(map(line, rows))


def as_workbook(rows, epoch=WINDOWS_EPOCH):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def read(content):
    return [tuple(row.cells.values()) for row in read_table(io.BytesIO(content), COLUMNS).rows]


def read_expression(content):
    table = open_table(io.BytesIO(content))
    return table.samples, comparable(table.rows)


def comparable(rows):
    return [(name, [None if math.isnan(each) else each for each in row]) for name, row in rows]


def with_guards(rows):
    return [COLUMNS, *([*map(guarded, row)] for row in rows)]


@seeded
@given(rows_of(st.text(SIGNS | st.characters(exclude_categories=["Cs"])).map(str.strip)))
def test_any_text_that_is_exported_is_imported_as_it_was(rows):
    out = io.BytesIO()
    write_csv(out, COLUMNS, rows)
    assert read(out.getvalue()) == rows


@seeded
@given(
    rows_of(TEXTS),
    st.sampled_from(",;\t"),
    LINE_ENDS,
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ENCODINGS,
)
def test_table_is_the_same_with_any_separator_and_encoding(rows, separator, end, quoting, encoding):
    assert read(as_text(with_guards(rows), separator, end, quoting).encode(encoding)) == rows


@seeded
@given(rows_of(st.text(st.characters(codec="cp1252", exclude_categories=["Cc"])).map(str.strip)))
def test_windows_table_is_read_right_or_refused_unless_it_is_also_utf8(rows):
    content = as_text(with_guards(rows)).encode("cp1252")
    if content.isascii() or "\ufffd" in content.decode(errors="replace"):
        with suppress(Refusal):
            assert read(content) == rows


@seeded
@given(rows_of(TEXTS.filter(lambda text: "\r" not in text)))
def test_table_is_the_same_as_a_workbook(rows):
    assert read(as_workbook(with_guards(rows))) == rows


@seeded
@given(
    st.lists(
        st.lists(
            st.none()
            | st.booleans()
            | st.integers(-(10**15), 10**15)
            | st.floats(-1e300, 1e300)
            | st.dates(date(1905, 1, 1))
            | st.datetimes(datetime(1905, 1, 1), datetime(9000, 1, 1))  # noqa: DTZ001
            | st.times()
            | st.timedeltas().map(lambda span: span / 10**6),
            max_size=4,
        ),
        max_size=4,
    ),
    st.sampled_from([WINDOWS_EPOCH, MAC_EPOCH]),
)
def test_workbook_has_the_values_that_openpyxl_finds(rows, epoch):
    def text(value):
        if isinstance(value, float) and value.is_integer():
            return str(int(value))
        return value.isoformat() if isinstance(value, date | time) else str(value)

    content = as_workbook(rows, epoch)
    theirs = openpyxl.load_workbook(io.BytesIO(content)).active.iter_rows()
    [ours] = open_source(io.BytesIO(content)).readings
    assert {
        (number, column): cell
        for number, cells in ours()
        for column, cell in enumerate(cells, start=1)
        if cell
    } == {(c.row, c.column): text(c.value) for row in theirs for c in row if c.value is not None}


@st.composite
def expression_tables(draw, ids, names):
    samples = draw(st.lists(names, min_size=1, max_size=4, unique=True))
    values = st.lists(NUMBERS, min_size=len(samples), max_size=len(samples))
    return samples, draw(st.lists(st.tuples(ids, values), min_size=1, max_size=5))


@seeded
@given(expression_tables(IDS.filter(bool), IDS.filter(bool)))
@example((["NA"], [("a", [math.nan])]))
@example((["a", "-"], [("#", [math.nan, math.nan]), ("#", [0.0, 1.0])]))
def test_expression_table_that_the_portal_wrote_is_read_as_it_was(table):
    samples, rows = table
    out = io.BytesIO()
    write_table(out, samples, rows)
    assert read_expression(out.getvalue()) == (samples, comparable(rows))


@seeded
@given(
    expression_tables(
        st.from_regex(r"[A-Z][A-Z0-9é]{1,4}_at|[0-9]{1,5}", fullmatch=True),
        st.from_regex(r"[A-Zé]{2,4}[ _-][0-9]", fullmatch=True),
    ),
    st.sampled_from(["\t.", ",.", ";.", ";,", "\t,", ",,", " ."]),
    LINE_ENDS,
    ENCODINGS,
)
def test_expression_table_is_the_same_in_any_dialect_or_is_refused_as_ambiguous(
    table, dialect, end, encoding
):
    (samples, rows), (separator, mark) = table, dialect
    lines = [[name, *(repr(each).replace(".", mark) for each in row)] for name, row in rows]
    content = as_text([["id", *samples], *lines], separator, end).encode(encoding)
    try:
        found = read_expression(content)
    except Refusal as refusal:
        found = refusal.message
    is_ambiguous = dialect in ("\t,", ",,") and "could mark decimals or thousands" in found
    assert is_ambiguous or found == (samples, comparable(rows))


GOOD = 'Title\n\ngroup,username,b\ng1,1.5,2\n"g,2",NA,-3e2\n'
PARTS = workbooks.parts(
    workbooks.row(*COLUMNS)
    + '<row r="3"><c r="A3" t="s"><v>0</v></c><c r="B3"><v>1.5</v></c></row>'
    + '<row><c s="1"><v>47000</v></c><c t="b"><v>1</v></c></row>'
    + '<row><c t="d"><v>2030-01-31T10:00:00</v></c><c><v>2</v></c></row>',
    "<si><r><t>a</t></r><r><t>b</t></r><rPh><t>c</t></rPh></si>",
    '<numFmts><numFmt numFmtId="164" formatCode="d.m.yy"/></numFmts>'
    '<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs>',
)


def test_workbook_gives_shared_and_formatted_text_without_its_phonetic_guide():
    assert read(workbooks.packed(PARTS)) == [
        ("ab", "1.5"),
        ("2028-09-04T00:00:00", "True"),
        ("2030-01-31T10:00:00", "2"),
    ]


def with_damaged_part(name, edits):
    return workbooks.packed(PARTS | {name: damaged(PARTS[name].encode(), edits)})


@seeded
@given(
    st.binary()
    | st.text('id,;\t \r\n"#.1-eNA').map(str.encode)
    | st.builds(damaged, ENCODINGS.map(GOOD.encode), EDITS)
    | st.builds(damaged, st.just(workbooks.packed(PARTS)), EDITS)
    | st.builds(with_damaged_part, st.sampled_from(sorted(PARTS)), EDITS)
)
def test_any_bytes_are_a_table_or_a_refusal_of_one_line(content):
    for reader in (read, read_expression):
        try:
            reader(content)
        except Refusal as refusal:
            assert refusal.message.isprintable()  # noqa: PT017
