"""FILTER: keeps the rows that pass every test that is asked for."""

from collections import defaultdict

import numpy as np

from portal.expression.selection import IdList
from portal.expression.steps.work import Matrix, Work
from portal.support.errors import Invalid
from portal.support.tables.decoding import detect_encoding
from portal.support.text import counted, listed

_NEEDED = {"log_fold_change", "p", "p_bh", "p_holm"}


def run(work: Work) -> None:
    options = work.options
    if not {"max_p", "min_log_fold_change", "top", "ids"} & options.keys():
        raise Invalid("Say what to keep: a p-value, a fold change, a number of rows, or ids.")
    work.stage(1, 2, "Reading the table")
    table = work.read()
    statistics = _statistics_for(work, table)
    work.stage(2, 2, "Filtering")
    passes = _listed(work, table) if "ids" in options else np.ones(len(table.ids), bool)
    if statistics is None and {"max_p", "min_log_fold_change"} & options.keys():
        raise Invalid("A p-value or a fold change needs the statistics of a DIFFERENTIAL step.")
    if statistics and "max_p" in options:
        passes &= statistics.column(options["p_column"]) <= float(options["max_p"])
    if statistics and "min_log_fold_change" in options:
        change = np.abs(statistics.column("log_fold_change"))
        passes &= change >= float(options["min_log_fold_change"])
    if "top" in options:
        work.note(
            f"The top rows are those with the {'lowest p' if statistics else 'most variance'}."
        )
        ranking = statistics.column("p") if statistics else -np.nanvar(table.values, axis=1, ddof=1)
        candidates = np.flatnonzero(passes & ~np.isnan(ranking))
        best = candidates[np.argsort(ranking[candidates], kind="stable")[: int(options["top"])]]
        passes = np.isin(np.arange(len(passes)), best)
    if not passes.any():
        raise Invalid(f"None of the {counted(len(passes), 'row')} passes. Loosen the filter.")
    work.note(f"Kept {passes.sum():,} of {counted(len(passes), 'row')}.")
    work.write("filtered.tsv", table.rows(passes), digits=None)
    if statistics and statistics is not table:
        work.write("statistics.tsv", statistics.rows(passes), missing="")


def _statistics_for(work: Work, table: Matrix) -> Matrix | None:
    """Row for row with the table, which may be the statistics itself."""
    if "statistics" not in work.options:
        return table if _NEEDED.issubset(table.columns) else None
    statistics = work.read("statistics")
    if lacking := _NEEDED.difference(statistics.columns):
        raise Invalid(f"The statistics lack these columns: {', '.join(sorted(lacking))}.")
    # Where an id repeats, its rows go together in their order.
    places = defaultdict(list)
    for place, row_id in reversed(list(enumerate(statistics.ids))):
        places[row_id].append(place)
    found = [places[row_id].pop() if places[row_id] else -1 for row_id in table.ids]
    if -1 in found:
        lost = [row_id for row_id, place in zip(table.ids, found, strict=True) if place < 0]
        raise Invalid(f"The statistics have no row for {listed(lost)}.")
    return statistics.rows(np.array(found))


def _listed(work: Work, table: Matrix) -> np.typing.NDArray[np.bool_]:
    with work.open("ids") as file:
        encoding = detect_encoding(file)
        file.seek(0)
        ids = IdList(file.read().decode(encoding))
    passes = np.array([*map(ids.takes, table.ids)])
    if lacking := ids.not_found():
        work.note(f"These ids are not in the table: {listed(lacking)}.")
    return passes
