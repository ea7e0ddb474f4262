"""The steps' numbers, against R's and against plain Python that shares no code with them."""

import csv
import importlib
import itertools
import math
import random
import re
from pathlib import Path
from statistics import correlation, fmean, median, variance

import numpy as np
import pytest

from portal.expression.steps.cluster import merges, newick
from portal.expression.steps.differential import welch
from portal.expression.steps.normalize import quantiles
from portal.expression.steps.quality import principal_components
from portal.expression.steps.work import Work
from portal.support.errors import Invalid
from tests.harness import needs
from tests.harness.workspace import CONDITIONS, TABLE

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """`run("FILTER", infile=text, top=2)` does in this process what the job does in its own."""
    monkeypatch.chdir(tmp_path)

    def run_step(step, **options):
        arguments = []
        for name, value in options.items():
            if isinstance(value, bytes) or "\n" in str(value):
                Path(name).write_bytes(value if isinstance(value, bytes) else value.encode())
                value = name
            arguments += [f"--{name}"] if value is True else [f"--{name}", str(value)]
        importlib.import_module(f"portal.expression.steps.{step.lower()}").run(
            Work(step, arguments)
        )

    return run_step


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a step's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_: None)


def table_in(path):
    header, *rows = (
        r for r in csv.reader(Path(path).read_text().splitlines(), delimiter="\t") if r
    )
    names = header[-(len(rows[0]) - 1) :]
    return {
        r[0]: {n: None if v in {"", "NA"} else float(v) for n, v in zip(names, r[1:], strict=True)}
        for r in rows
    }


def golub(name=""):
    return needs.data("expression", f"golub{name}.tsv")


def test_differential_agrees_with_r_on_every_gene_of_golub(run):
    names = {"condition_a": "ALL", "condition_b": "AML"}
    run("DIFFERENTIAL", infile=golub(), conditions=golub("-conditions"), scale="log", **names)
    ours, theirs, values = (
        table_in("differential.tsv"),
        table_in(golub("-welch")),
        table_in(golub()),
    )
    assert list(ours) == list(theirs)
    assert len(ours) == 3051
    for gene, row in ours.items():
        means = [
            fmean(v for name, v in values[gene].items() if name[:3] == each)
            for each in names.values()
        ]
        expected = {"mean_a": means[0], "mean_b": means[1], "log_fold_change": means[1] - means[0]}
        assert row == pytest.approx(expected | theirs[gene], rel=1e-6, abs=0)
    assert [sum(row[p] < 0.05 for row in ours.values()) for p in ("p_bh", "p_holm")] == [695, 103]
    header = Path("differential.tsv").read_text().partition("\n")[0]
    assert header == "id\tmean_a\tmean_b\tlog_fold_change\tt\tp\tp_bh\tp_holm"
    assert Path("volcano.png").read_bytes().startswith(b"\x89PNG")


def test_golub_saved_in_other_ways_gives_the_same_bytes(run, no_plots):
    text, results = "".join(golub().read_text().splitlines(keepends=True)[:400]), set()
    european = "Leukämie\n\n" + text.replace("\t", ";").replace(".", ",").replace("\n", "\r\n")
    for content in (text, european.encode("cp1252"), text.replace("\t", ",").encode("utf-16")):
        run("DIFFERENTIAL", infile=content, conditions=golub("-conditions"), scale="log")
        results.add(Path("differential.tsv").read_bytes())
    assert len(results) == 1


def test_affymetrix_file_runs_as_it_is_and_log2_is_taken_first(run, no_plots):
    path = needs.data("expression", "affymetrix-four-chips.txt")
    conditions = "sample,condition\nage1_A,young\nage1_B,young\nage2_A,old\nage2_B,old\n"
    run("DIFFERENTIAL", infile=path, conditions=conditions, scale="linear")
    result = table_in("differential.tsv")
    assert len(result) == 22_215
    a, b = [math.log2(895.5), math.log2(1142.5)], [math.log2(1253), math.log2(1555.2)]
    t = (fmean(b) - fmean(a)) / math.sqrt(variance(a) / 2 + variance(b) / 2)
    assert result["1007_s_at"]["t"] == pytest.approx(t, rel=1e-9)
    run("NORMALIZE", infile=path, log2=True, method="quantile")
    assert len(table_in("normalized.tsv")) == 22_215


def test_row_that_cannot_be_tested_is_empty_and_does_not_count(run, no_plots):
    run("DIFFERENTIAL", infile=TABLE.partition("gap")[0], conditions=CONDITIONS, scale="log")
    alone = table_in("differential.tsv")
    run(
        "DIFFERENTIAL",
        infile=TABLE + "same\t0.1\t0.1\t0.3\t0.3\n",
        conditions=CONDITIONS,
        scale="log",
    )
    empty = dict.fromkeys(alone["up"])
    assert table_in("differential.tsv") == alone | {"gap": empty, "same": empty}
    assert "gap" + "\t" * 7 + "\n" in Path("differential.tsv").read_text()


def test_missing_values_are_left_out_of_their_row():
    with_gaps = welch(np.array([[1, np.nan, 2, 4]]), np.array([[np.nan, 7, 9.5]]))
    assert with_gaps == pytest.approx(welch(np.array([[1.0, 2, 4]]), np.array([[7, 9.5]])))


def test_quantile_normalisation_of_golub_is_that_of_plain_python(run):
    run("NORMALIZE", infile=golub(), conditions=golub("-conditions"), method="quantile")
    given, ours = table_in(golub()), table_in("normalized.tsv")
    samples = list(next(iter(given.values())))
    columns = {name: sorted(row[name] for row in given.values()) for name in samples}
    target = [fmean(each) for each in zip(*columns.values(), strict=True)]
    for name, column in columns.items():
        last = {value: place for place, value in enumerate(column)}
        first = {value: place for place, value in reversed(list(enumerate(column)))}
        middles = [(first[row[name]] + last[row[name]]) / 2 for row in given.values()]
        expected = [(target[math.floor(at)] + target[math.ceil(at)]) / 2 for at in middles]
        assert [row[name] for row in ours.values()] == pytest.approx(expected, rel=1e-8)
    assert {path.name for path in Path().glob("*.png")} == {
        "boxplots.png",
        "correlation.png",
        "pca.png",
    }
    first, *others = ([row[name] for row in ours.values()] for name in samples)
    quality = table_in("quality.tsv")[samples[0]]
    assert quality["mean_correlation"] == pytest.approx(
        fmean(correlation(first, each) for each in others)
    )


def test_quantile_normalisation_keeps_missing_values_missing():
    result = quantiles(np.array([[1, 10], [2, np.nan], [6, 30.0]]))
    assert result == pytest.approx(np.array([[5.5, 5.5], [11, np.nan], [18, 18]]), nan_ok=True)


@pytest.mark.parametrize(
    ("options", "row"), [({}, [200, 200]), ({"log2": True}, [math.log2(200)] * 2)]
)
def test_median_normalisation_multiplies_linear_values_and_shifts_logs(run, no_plots, options, row):
    run("NORMALIZE", infile="id,a,b\ng,10,50\nh,100,400\ni,300,900\n", method="median", **options)
    result = table_in("normalized.tsv")
    assert [median(each[name] for each in result.values()) for name in "ab"] == pytest.approx(row)
    expected = {"a": 20, "b": 25} if not options else {"a": math.log2(20), "b": math.log2(25)}
    assert result["g"] == pytest.approx(expected)


@pytest.mark.parametrize(("largest", "is_warned"), [("8.5", True), ("850", False)])
def test_log2_of_small_values_comes_with_a_warning(run, no_plots, capsys, largest, is_warned):
    run("DIFFERENTIAL", infile=TABLE.replace("8.5", largest), conditions=CONDITIONS, scale="linear")
    assert ("may be on a log scale" in capsys.readouterr().out) == is_warned


def test_principal_components_are_those_of_a_singular_value_decomposition():
    values = np.random.default_rng(0).normal(size=(40, 6))
    scores, shares = principal_components(values)
    left, sizes, _ = np.linalg.svd(values.T - values.T.mean(axis=0), full_matrices=False)
    assert np.abs(scores) == pytest.approx(np.abs(left * sizes)[:, :2])
    assert shares == pytest.approx(sizes[:2] ** 2 / (sizes**2).sum())


def ranks(values):
    return [sum(v < each for v in values) + (values.count(each) + 1) / 2 for each in values]


DISTANCES = {
    "euclidean": math.dist,
    "pearson": lambda a, b: 1 - correlation(a, b),
    "spearman": lambda a, b: 1 - correlation(ranks(a), ranks(b)),
}
LINKAGES = {"single": min, "complete": max, "average": fmean}


def joined_by_hand(rows, distance, linkage):
    """Each cluster that forms, with the distance at which it does."""
    between = {
        frozenset(p): distance(*(rows[n] for n in p)) for p in itertools.combinations(rows, 2)
    }
    clusters, formed = {frozenset([name]) for name in rows}, {}
    while len(clusters) > 1:
        gaps = {
            (a, b): linkage([between[frozenset((x, y))] for x in a for y in b])
            for a, b in itertools.combinations(clusters, 2)
        }
        a, b = min(gaps, key=gaps.get)
        clusters, formed[a | b] = clusters - {a, b} | {a | b}, gaps[a, b]
    return formed


def clusters_in(text):
    """The same, read from Newick."""
    stack, formed, node = [[]], {}, None
    for token in re.findall(r"'(?:[^']|'')*'|:[^,()]+|[(),;]|[^,():;\s]+", text):
        if token == "(":
            stack.append([])
        elif token[0] == ":":
            stack[-1].append((node[0], node[1] + float(token[1:])))
        elif token == ")":
            (a, depth), (b, _) = stack.pop()
            node, formed[a | b] = (a | b, depth), 2 * depth
        elif token not in ",;":
            node = frozenset([token[1:-1].replace("''", "'") if token[0] == "'" else token]), 0
    return formed


@pytest.mark.parametrize("linkage", LINKAGES)
@pytest.mark.parametrize("distance", DISTANCES)
def test_clusters_are_those_that_plain_python_finds(distance, linkage):
    chance = random.Random(1)
    rows = {f"it's ({n}):_": [round(chance.gauss(0, 1), 1) for _ in range(30)] for n in range(14)}
    ours = newick(merges(np.array(list(rows.values())), distance, linkage), list(rows))
    assert clusters_in(ours) == pytest.approx(
        joined_by_hand(rows, DISTANCES[distance], LINKAGES[linkage])
    )


def test_cluster_writes_both_trees_and_leaves_out_rows_with_gaps(run, capsys):
    table = TABLE.replace("up", "$up^{$")
    run("CLUSTER", infile=table, conditions=CONDITIONS, distance="euclidean", linkage="average")
    assert frozenset({"ctrl_1", "ctrl_2"}) in clusters_in(Path("samples.nwk").read_text())
    assert max(clusters_in(Path("rows.nwk").read_text()), key=len) == {"$up^{$", "down", "flat"}
    assert "Left out 1 row" in capsys.readouterr().out
    assert Path("heatmap.png").exists()


def test_cluster_takes_a_chain_of_rows_as_long_as_its_limit(run, no_plots):
    table = "id,a,b\n" + "".join(f"g{n},{n * n},0\n" for n in range(5000))
    run("CLUSTER", infile=table, distance="euclidean", linkage="single")
    assert Path("rows.nwk").read_text().count(",") == 4999
    with pytest.raises(Invalid, match="5,001 rows, and CLUSTER takes 5,000"):
        run("CLUSTER", infile=table + "h,1,2\n", distance="euclidean", linkage="single")


STATISTICS = """id,log_fold_change,p,p_bh,p_holm
flat,0.1,0.9,0.9,1
up,7,0.01,0.03,0.06
down,-4,0.001,0.04,0.04
gap,,,,
"""


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"statistics": STATISTICS, "max_p": 0.035}, ["up"]),
        ({"statistics": STATISTICS, "max_p": 0.05, "p_column": "p_holm"}, ["down"]),
        ({"statistics": STATISTICS, "min_log_fold_change": 4}, ["up", "down"]),
        ({"statistics": STATISTICS, "top": 1}, ["down"]),
        ({"statistics": STATISTICS, "top": 9}, ["up", "down", "flat"]),
        ({"statistics": STATISTICS, "top": 1, "ids": "UP, flat\nnothing\n"}, ["up"]),
        ({"top": 1}, ["up"]),
        ({"ids": "gap\r\nflat".encode("utf-16")}, ["flat", "gap"]),
    ],
)
def test_filter_keeps_the_rows_that_pass_with_their_values(run, options, kept):
    run("FILTER", infile=TABLE, **{"p_column": "p_bh", **options})
    assert table_in("filtered.tsv") == {name: table_in("infile")[name] for name in kept}
    if "statistics" in options:
        assert list(table_in("statistics.tsv")) == kept


def test_steps_read_their_own_output_when_its_first_rows_have_no_values(run, no_plots):
    table = TABLE.replace("\n", "\n" + "".join(f"z{n}\t0\t0\t0\t0\n" for n in range(250)), 1)
    run("DIFFERENTIAL", infile=table, conditions=CONDITIONS, scale="linear")
    run("NORMALIZE", infile=table, log2=True, method="none")
    run("FILTER", infile="normalized.tsv", statistics="differential.tsv", top=2)
    assert list(table_in("filtered.tsv")) == ["up", "down"]


def test_filter_takes_a_differential_table_by_itself(run):
    run("FILTER", infile=STATISTICS, max_p=0.05, p_column="p")
    assert list(table_in("filtered.tsv")) == ["up", "down"]


@pytest.mark.parametrize(
    ("step", "options", "words"),
    [
        ("DIFFERENTIAL", {"scale": "log", "condition_a": "cold"}, 'no condition "cold"'),
        (
            "DIFFERENTIAL",
            {"scale": "log", "conditions": CONDITIONS.replace("2,heat", "2,")},
            "one sample",
        ),
        (
            "DIFFERENTIAL",
            {"scale": "linear", "infile": TABLE.replace("\t4", "\t-4") + "x\t-1\t-1\t-2\t-3\n"},
            "log scale already",
        ),
        (
            "NORMALIZE",
            {"method": "none", "infile": TABLE.replace("6.5", "?!")},
            'Row 3 ("down"), column 3',
        ),
        ("FILTER", {"max_p": 0.05}, "needs the statistics"),
        ("FILTER", {"ids": "nothing\n"}, "None of the 4 rows passes"),
        ("FILTER", {}, "Say what to keep"),
    ],
)
def test_step_that_cannot_run_says_why(run, step, options, words):
    with pytest.raises(Invalid, match=re.escape(words)):
        run(step, **{"infile": TABLE, "conditions": CONDITIONS, **options})
