import io
import math
import random

import openpyxl
import pytest

from portal.expression.conditions import guess_conditions, matched, read_conditions
from portal.expression.reader import open_table
from portal.expression.writer import write_table
from portal.support.errors import Invalid, Refusal

PLAIN = "gene\tCafé 1\tb\tc\ng1\t1.5\t-2\t1234.25\ng2\tNA\t0.001\t7\nµ3\t1\t2\t\n"
VALUES = {"g1": [1.5, -2, 1234.25], "g2": [None, 0.001, 7], "µ3": [1, 2, None]}
COMMAS = PLAIN.replace(".", ",")


def read(content):
    table = open_table(io.BytesIO(content.encode() if isinstance(content, str) else content))
    rows = {name: [None if math.isnan(v) else v for v in values] for name, values in table.rows}
    return table.samples, rows


def workbook(*rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(stream)
    return stream.getvalue()


FORMS = {
    "TSV": PLAIN,
    "CSV": PLAIN.replace("\t", ","),
    "semicolons and decimal commas": COMMAS.replace("\t", ";"),
    "tabs and decimal commas": COMMAS,
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c}"' for c in r.split("\t")) for r in COMMAS.splitlines()
    ),
    "thousands": PLAIN.replace("1234", "1,234"),
    "European thousands": COMMAS.replace("1234", "1.234"),
    "spaces in thousands": COMMAS.replace("1234", "1\u00a0234"),
    "exponents and a real minus": PLAIN.replace("0.001", "1E-03").replace("-2", "\u22122"),
    "R's header": PLAIN.removeprefix("gene\t"),
    "R's write.csv": '"","Café 1","b","c"\n' + PLAIN.partition("\n")[2].replace("\t", ","),
    "R's write.table": '"Café 1" "b" "c"\n"g1" 1.5 -2 1234.25\n"g2" NA 0.001 7\n"µ3" 1 2 -Inf\n',
    "blank lines": PLAIN.replace("\n", "\n\n").replace("g2", "\t\t\t\ng2"),
    "titles": "Heat study, 1999\nExported on 2030-01-01\n\n" + PLAIN,
    "padded title": ("Heat study\t\t\t\n" + PLAIN).replace("\t", ","),
    "title with a number": "Heat study, 1999\n" + PLAIN.replace("\t", ","),
    "title above R's header": "Heat study\n" + PLAIN.removeprefix("gene\t"),
    "details of the run": "Operator\tAnn\nRun\t7\n\n" + PLAIN,
    "details above R's header": "Operator\tAnn\nRun\t7\n\n" + PLAIN.removeprefix("gene\t"),
    "title with commas": "Liver, mouse, RMA, log2\nGolub, 12, 3, May\n" + PLAIN.replace("\t", ","),
    "wide title": "My title\tv2\tx\ty\n" + PLAIN,
    "wide title and an empty corner": "My title\tv2\tx\ty\n" + PLAIN.removeprefix("gene"),
    "groups": "group\tctrl\tctrl\theat\n" + PLAIN,
    "merged groups and an unusual corner": "\tctrl\t\theat\n" + PLAIN.replace("gene", "Spot"),
    "empty first column": "".join(f",{line}\n" for line in PLAIN.replace("\t", ",").splitlines()),
    "xlsx from column B": workbook(
        ["Title"], [None, "gene", "Café 1", "b", "c"], *([None, k, *v] for k, v in VALUES.items())
    ),
    "GEO": "!Series_title\tx\n!Sample_title\tp\tq\tr\n!begin\n"
    + PLAIN
    + "!series_matrix_table_end\n",
    "commented header": "# made by hand\n#" + PLAIN,
    "trailing separators": PLAIN.replace("\n", "\t\t\n"),
    "spaces": PLAIN.replace("\t", " , "),
    "Excel's #N/A": PLAIN.replace("NA", "#N/A"),
    "Windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "UTF-8 with a mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "xlsx": workbook(
        ["Title"], [], ["gene", "Café 1", "b", "c"], *([k, *v] for k, v in VALUES.items())
    ),
    "xlsx with R's header": workbook(["Café 1", "b", "c"], *([k, *v] for k, v in VALUES.items())),
}


@pytest.mark.parametrize("form", FORMS)
def test_table_reads_the_same_however_it_was_saved(form):
    assert read(FORMS[form]) == (["Café 1", "b", "c"], VALUES)


@pytest.mark.parametrize(
    ("content", "samples", "rows"),
    [
        ("id,1,2\ng,3,4\n", ["1", "2"], {"g": [3, 4]}),
        ("1\t2\ng\t3\t4\nh\t5\t6\n", ["1", "2"], {"g": [3, 4], "h": [5, 6]}),
        ("Title\nid,only\n7,1.5\n8,2\n", ["only"], {"7": [1.5], "8": [2]}),
        ("id,a,b\ng,NA,\nh,1,2\n", ["a", "b"], {"g": [None, None], "h": [1, 2]}),
        ("id;a;b\ng;7,125;8,250\n", ["a", "b"], {"g": [7.125, 8.25]}),
        ("id\ta\tb\ng\t7.125\t8.250\n", ["a", "b"], {"g": [7.125, 8.25]}),
        ("id\ta\tb\ng\t7,125\t8\nh\t0,5\t1\n", ["a", "b"], {"g": [7.125, 8], "h": [0.5, 1]}),
        ("0\t0.5\ng\t3\t4\nh\t5\t6\n", ["0", "0.5"], {"g": [3, 4], "h": [5, 6]}),
        (",a,b\nIDS,1,2\nh,3,4\n", ["a", "b"], {"IDS": [1, 2], "h": [3, 4]}),
        ("id,a,b\ngene,1,2\n", ["a", "b"], {"gene": [1, 2]}),
        ("id,a,b\nA;B,1,2\nC;D,3,4\n", ["a", "b"], {"A;B": [1, 2], "C;D": [3, 4]}),
    ],
)
def test_odd_but_clear_tables(content, samples, rows):
    assert read(content) == (samples, rows)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.replace("0.001", "high"), 'Row 3 ("g2"), column 3 ("b"): "high" is not a number'),
        (PLAIN.replace("1.5\t-2\t1234.25", "x\ty\tz"), 'Row 2 ("g1"), column 2 ("Café 1")'),
        (PLAIN.replace("0.001", "0,001"), 'column 3 ("b"): "0,001" has a decimal comma'),
        (PLAIN.replace("0.001", "1_000"), "is not a number"),
        (PLAIN.replace("0.001", "1e999"), "too large"),
        (PLAIN.replace("\t7", ""), 'Row 3 ("g2"), column 4 ("c"): the row ends'),
        (PLAIN.replace("\t7", "\t7\t8"), 'Row 3 ("g2"), column 5: the header names only 3'),
        (PLAIN.replace("g2", ""), "Row 3, column 1: the id"),
        (PLAIN.replace("\tc", "\tb"), 'Row 1, column 4: column 3 has the name "b" too'),
        (PLAIN.replace("\tb", "\t"), "Row 1, column 3: the sample has no name"),
        (PLAIN.replace("\tc", ""), "column 4: the header names only 2"),
        (PLAIN.partition("\n")[2], "Row 1 has values, and no header"),
        ("id\ta\tb\ng\t1,250\t8\n", 'Row 2 ("g"), column 2 ("a"): the comma in "1,250" could mark'),
        ("Spot,1,2\ng,3,4\n", "write id in the cell above the ids"),
        ("7157,1,2\n672,3,4\n", "Row 1 has values, and no header"),
        ("By,Ann\nRun,7\na,b,c\ng,x,y,z\nh,1,2,3\ni,1,2,3\n", 'Row 4 ("g"), column 2 ("a")'),
        ("Spot,a,b\ng,x,y\nh,1,2\n", 'Row 2 ("g"), column 2 ("a")'),
        ("a,b,c,d\ng,1x,2x,3x,4x\nh,1,2,3,4\n", 'Row 2 ("g"), column 2 ("a")'),
        ("0,0.5,1\ng,x,y,z\nh,1,2,3\ni,1,2,3\n", 'Row 2 ("g"), column 2 ("0")'),
        ("Run,7\nSpot,a,b,c\ng,1,2x,3\nh,1,2,3\n", 'Row 3 ("g"), column 3 ("b")'),
        ("Spot,a,b,c\ng,1\nh,x,y,z\ni,1,2,3\nj,1,2,3\n", 'Row 2 ("g"), column 3 ("b")'),
        ("Spot,a,b\ng,1,2\ngene,a,b\nh,1,2\n", 'Row 3 ("gene"), column 2 ("a")'),
        (",id,a,b\n,g,1,2x\n,h,1,2\n", 'Row 2 ("g"), column 4 ("b")'),
        (",id,a,b,c,d,e\nx,g,1\n,h,1,2,3,4,5\n", "Row 2, column 1: nothing may stand"),
        (",a,b\n,1,2\n,3,4\n", "Row 2, column 1: the id"),
        ("id,a,b\n", "No rows of numbers"),
        ("Dear Ann,\nthe data follow.\n", "No rows of numbers"),
        ("id" + ",s" * 5001 + "\ng" + ",1" * 5001, "can have 5,000"),
    ],
    ids=lambda value: value[-25:],
)
def test_fault_is_named_by_its_row_and_column(content, words):
    with pytest.raises(Refusal) as refusal:
        read(content)
    assert words in refusal.value.message


@pytest.mark.parametrize("title", ["", "Yeast\tcdc15\ttime\tcourse\n", "\tctrl\twarm\thot\n"])
@pytest.mark.parametrize(
    "corner", ["gene", "ORF", "YORF", "miRNA", "Ensembl", "Accession", "Unnamed: 0"]
)
def test_samples_may_be_named_by_numbers(title, corner):
    body = PLAIN.partition("\n")[2]
    assert read(f"{title}{corner}\t0\t10\t20\n{body}") == (["0", "10", "20"], VALUES)


@pytest.mark.parametrize("missing", ["NA", ""])
@pytest.mark.parametrize("header", ["id\ta\tb", "Title\nSpot\ta\tb", "a\tb", "id\t1\t2"])
def test_table_may_begin_with_any_number_of_rows_without_values(header, missing):
    gaps = "".join(f"z{n}\t{missing}\t{missing}\n" for n in range(250))
    samples, rows = read(f"{header}\n{gaps}g\t1.5\t2\n")
    assert samples == header.split("\t")[-2:]
    assert (len(rows), rows["z0"], rows["g"]) == (251, [None, None], [1.5, 2])


def test_row_of_totals_is_pointed_out():
    table = open_table(io.BytesIO(b"id,a\ng,1\nTotal,1\n"))
    assert len(list(table.rows)) == 2
    assert table.notes == ['The last row is called "Total", and counts like any other row.']


def test_what_is_written_reads_back_the_same_and_runs_as_no_formula():
    chance = random.Random(0)
    names = ["=SUM(A1)", "-dox", 'say "hi"', "a,b;c", "#1", "'+x", "nan", "1.0", "日本"]
    for _ in range(60):
        samples = chance.sample(names[:7], chance.randint(1, 5))
        numbers = [None, 0, 7, -1e-300, 1234.125, 1e22, chance.random()]
        rows = {
            name: chance.choices(numbers[1:], k=len(samples)) for name in chance.sample(names, 9)
        }
        rows["last"] = chance.choices(numbers, k=len(samples))
        stream = io.BytesIO()
        floats = [
            (k, [math.nan if v is None else float(v) for v in values]) for k, values in rows.items()
        ]
        write_table(stream, samples, floats)
        assert read(stream.getvalue()) == (samples, rows)
        assert b"\n=" not in stream.getvalue()
        assert b"\t=" not in stream.getvalue()


def test_reader_refuses_or_reads_whatever_it_is_fed():
    chance, outcomes = random.Random(0), set()
    texts = [each for each in FORMS.values() if isinstance(each, str)]
    for _ in range(1500):
        text = list(chance.choice(texts))
        for _ in range(chance.randint(1, 4)):
            text[chance.randrange(len(text))] = chance.choice(["", *'\t\n,;". -e0\0#', "NA"])
        try:
            samples, rows = read("".join(text))
        except Refusal:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert {len(values) for values in rows.values()} == {len(samples)}, text
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("samples", "conditions"),
    [
        ("ALL_01 ALL_02 AML_28", "ALL ALL AML"),
        ("age1_A age1_B age2_A age2_B", "age1 age1 age2 age2"),
        ("wt.rep1.CEL wt.rep2.CEL ko.rep1.CEL", "wt wt ko"),
        ("p1-tumour p2-tumour p3-normal", "tumour tumour normal"),
        ("GSM1 GSM2 GSM3", ""),
        ("ER+_1 ER+_2 ER-_1 ER-_2", "ER+ ER+ ER- ER-"),
        ("CD4+_rep1 CD4+_rep2 CD4-_rep1 CD8+_rep1", "CD4+ CD4+ CD4- CD8+"),
        ("CD4+_ann CD4+_bo CD4-_cy CD8+_di", "CD4+ CD4+ CD4- CD8+"),
        ("-dox_A -dox_B +dox_A", "-dox -dox +dox"),
        ("ann_1 bo_2 cy_1 di_2", ""),
        ("ann_rep1.bam bo_rep2.bam cy_rep1.bam", ""),
    ],
)
def test_conditions_are_guessed_from_the_names(samples, conditions):
    assert list(guess_conditions(samples.split()).values()) == conditions.split()


def test_guess_does_not_backtrack_through_punctuation():
    # With backtracking, names of this length would take days.
    run = "_" * 50_000
    assert list(guess_conditions([f"a{run}1x", f"a{run}2x", f"b{run}1x"]).values()) == list("aab")


def test_conditions_may_name_more_or_fewer_samples_but_not_other_ones():
    given = read_conditions(io.BytesIO(b"Condition;Sample\nx;a\ny;b\n;c\n"))
    assert (
        matched(given, ["b", "a"]) == matched(given, ["b", "a", "c", "d"]) == {"b": "y", "a": "x"}
    )
    with pytest.raises(Invalid, match='the sample "b", which the table lacks'):
        matched(given, ["a", "B", "c"])
    with pytest.raises(Invalid, match="Row 3 of the conditions"):
        read_conditions(io.BytesIO(b"sample,condition\na,x\na,y\n"))
