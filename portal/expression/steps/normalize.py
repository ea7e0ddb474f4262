"""NORMALIZE: makes the samples' values comparable."""

import numpy as np
from scipy.stats import rankdata

from portal.expression.contents import LARGEST_LOGARITHM
from portal.expression.steps import quality
from portal.expression.steps.work import Values, Work
from portal.support.errors import Invalid
from portal.support.text import shown


def run(work: Work) -> None:
    work.stage(1, 4, "Reading the table")
    table = work.read()
    conditions = work.conditions(table.columns)
    work.stage(2, 4, "Normalising")
    before = work.log2(table.values) if "log2" in work.options else table.values
    for name, has_values in zip(table.columns, np.isfinite(before).sum(axis=0), strict=True):
        if not has_values:
            raise Invalid(f"The sample {shown(name)} has no values. Extract the others.")
    method = work.options["method"]
    after = _normalised(work, before, method)
    work.stage(3, 4, "Writing the table")
    result = table._replace(values=after)
    work.write("normalized.tsv", result)
    work.stage(4, 4, "Checking the quality")
    quality.report(work, None if method == "none" else before, result, conditions)


def _normalised(work: Work, values: Values, method: str) -> Values:
    if method != "median":
        return quantiles(values) if method == "quantile" else values
    if np.nanmax(values) > LARGEST_LOGARITHM and np.nanmin(values) >= 0:
        work.note("The values are on a linear scale, so each sample is multiplied by a factor.")
        return scaled_to_one_median(values)
    return shifted_to_one_median(values)


def shifted_to_one_median(values: Values) -> Values:
    medians = np.nanmedian(values, axis=0)
    shifted: Values = values - medians + medians.mean()
    return shifted


def scaled_to_one_median(values: Values) -> Values:
    medians = np.nanmedian(values, axis=0)
    if not medians.all():
        raise Invalid("A sample's median is 0, so no factor can mend it. Filter the rows first.")
    scaled: Values = values / medians * np.exp(np.log(medians).mean())
    return scaled


def quantiles(values: Values) -> Values:
    """Gives every sample the mean distribution. Ties share a rank, and missing values stay so."""
    grid = np.linspace(0, 1, len(values))
    target, result = np.zeros(len(values)), np.full_like(values, np.nan)
    for column in values.T:
        present = np.sort(column[~np.isnan(column)])
        target += np.interp(grid, np.linspace(0, 1, len(present)), present) / values.shape[1]
    for place, column in enumerate(values.T):
        is_present = ~np.isnan(column)
        count = is_present.sum()
        ranks = (rankdata(column[is_present]) - 1) / (count - 1) if count > 1 else 0.5
        result[is_present, place] = np.interp(ranks, grid, target)
    return result
