"""DIFFERENTIAL: which rows differ between two conditions?"""

import numpy as np
from scipy.special import stdtr

from portal.expression.conditions import Conditions, names_of
from portal.expression.contents import LARGEST_LOGARITHM
from portal.expression.steps import plots
from portal.expression.steps.work import Matrix, Values, Work
from portal.support.errors import Invalid
from portal.support.text import counted, listed, shown

COLUMNS = ["mean_a", "mean_b", "log_fold_change", "t", "p", "p_bh", "p_holm"]
LEVEL = 0.05


def run(work: Work) -> None:
    work.stage(1, 3, "Reading the table")
    table = work.read()
    conditions = work.conditions(table.columns)
    name_a, name_b = _compared(work, conditions)
    work.stage(2, 3, f"Testing {name_b} against {name_a}")
    values = table.values
    if work.options["scale"] == "linear":
        values = work.log2(values)
    elif np.nanmax(values) > LARGEST_LOGARITHM:
        work.note(f"Some values are above {LARGEST_LOGARITHM}. Is the scale really log?")
    a, b = (
        values[:, [conditions.get(s) == name for s in table.columns]] for name in (name_a, name_b)
    )
    result = Matrix(table.ids, COLUMNS, welch(a, b))
    tested = int(np.isfinite(result.column("p")).sum())
    work.note(
        f"Tested {counted(tested, 'row')}, and could not test {len(table.ids) - tested:,}. Under "
        f"{LEVEL}: {(result.column('p_bh') < LEVEL).sum():,} by Benjamini-Hochberg, and "
        f"{(result.column('p_holm') < LEVEL).sum():,} by Holm."
    )
    work.stage(3, 3, "Writing the table and the plot")
    work.write("differential.tsv", result, missing="")
    _volcano(result, name_a, name_b)


def _compared(work: Work, conditions: Conditions) -> tuple[str, str]:
    """With just two conditions, they need not be named."""
    names = names_of(conditions)
    name_a, name_b = work.options.get("condition_a"), work.options.get("condition_b")
    if len(names) == 2:
        name_a = name_a or next(name for name in names if name != name_b)
        name_b = name_b or next(name for name in names if name != name_a)
    if not name_a or not name_b or name_a == name_b:
        raise Invalid(f"Name two different conditions to compare. There are: {listed(names)}.")
    for name in (name_a, name_b):
        if name not in names:
            raise Invalid(f"There is no condition {shown(name)}. There are: {listed(names)}.")
        if list(conditions.values()).count(name) < 2:
            raise Invalid(f"The condition {shown(name)} has one sample, and a t-test needs two.")
    work.options |= {"condition_a": name_a, "condition_b": name_b}
    return name_a, name_b


def welch(a: Values, b: Values) -> Values:
    """A row needs two values on each side, and some variance. Any other is all NaN.

    With missing values, SciPy's `ttest_ind` goes row by row, and takes 250 times as long.
    """
    (count_a, mean_a, error_a), (count_b, mean_b, error_b) = _summary(a), _summary(b)
    error = np.sqrt(error_a + error_b)
    t = (mean_b - mean_a) / error
    freedom = (error_a + error_b) ** 2 / (error_a**2 / (count_a - 1) + error_b**2 / (count_b - 1))
    p = 2 * stdtr(freedom, -np.abs(t))
    # Below this, the variance is only rounding. R draws the line at the same place.
    varies = error > 10 * np.finfo(float).eps * np.maximum(np.abs(mean_a), np.abs(mean_b))
    is_tested = (count_a > 1) & (count_b > 1) & varies & np.isfinite(p)
    result = np.full((len(a), len(COLUMNS)), np.nan)
    columns = [each[is_tested] for each in (mean_a, mean_b, mean_b - mean_a, t, p)]
    result[is_tested] = np.column_stack([*columns, *corrected(p[is_tested])])
    return result


def _summary(values: Values) -> tuple[Values, Values, Values]:
    """Each row's number of values, their mean, and the square of its standard error."""
    is_present = ~np.isnan(values)
    count = is_present.sum(axis=1)
    mean = values.sum(axis=1, where=is_present) / count
    squares = ((values - mean[:, None]) ** 2).sum(axis=1, where=is_present)
    return count, mean, squares / (count - 1) / count


def corrected(p: Values) -> tuple[Values, Values]:
    """By Benjamini and Hochberg, and by Holm. `scipy.stats` has one, and takes 0.9 s to load."""
    order, ranks = np.argsort(p), np.arange(1, len(p) + 1)
    bh, holm = np.empty_like(p), np.empty_like(p)
    bh[order] = np.minimum.accumulate((p[order] * len(p) / ranks)[::-1])[::-1]
    holm[order] = np.maximum.accumulate(p[order] * ranks[::-1])
    return bh.clip(max=1), holm.clip(max=1)


def _volcano(result: Matrix, name_a: str, name_b: str) -> None:
    change, is_low = result.column("log_fold_change"), result.column("p_bh") < LEVEL
    height = -np.log10(result.column("p").clip(np.finfo(float).tiny))
    name_a, name_b = plots.short(name_a), plots.short(name_b)
    figure = plots.new_figure()
    panel = figure.subplots()
    for chosen, colour, words in (
        (~is_low & np.isfinite(change), plots.GREY, "No clear difference"),
        (is_low & (change < 0), plots.COLOURS[0], f"Higher in {name_a}"),
        (is_low & (change > 0), plots.COLOURS[1], f"Higher in {name_b}"),
    ):
        label = f"{words} ({chosen.sum():,})"
        panel.plot(change[chosen], height[chosen], ".", color=colour, markersize=4, label=label)
    panel.set_xlabel(f"Log fold change, {name_b} minus {name_a}")
    panel.set_ylabel("\N{MINUS SIGN}log10 of p")
    panel.set_title(f"{name_b} against {name_a}, at a false discovery rate of {LEVEL:.0%}")
    figure.legend(loc="outside lower center", ncols=3, markerscale=2.5)
    figure.savefig("volcano.png")
