"""CLUSTER: hierarchical clustering of the rows, and of the samples."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist
from scipy.stats import rankdata

from portal.expression.steps import plots
from portal.expression.steps.plots import Palette
from portal.expression.steps.work import Matrix, Values, Work
from portal.support.errors import Invalid
from portal.support.text import counted, shown

MAX_ROWS = 5000


def run(work: Work) -> None:
    work.stage(1, 3, "Reading the table")
    table = work.read()
    conditions = work.conditions(table.columns)
    distance, method = work.options["distance"], work.options["linkage"]
    table = _usable(work, table, by_correlation=distance != "euclidean")
    work.stage(2, 3, f"Clustering {counted(len(table.ids), 'row')} and the samples")
    rows, samples = (merges(each, distance, method) for each in (table.values, table.values.T))
    work.stage(3, 3, "Drawing the heat map")
    Path("rows.nwk").write_text(newick(rows, table.ids), "utf-8")
    Path("samples.nwk").write_text(newick(samples, table.columns), "utf-8")
    title = f"{distance.capitalize()} distance, {method} linkage"
    _heat_map(table, rows, samples, Palette(conditions), title)


def _usable(work: Work, table: Matrix, by_correlation: bool) -> Matrix:
    if len(table.ids) > MAX_ROWS:
        rows = counted(len(table.ids), "row")
        raise Invalid(f"The table has {rows}, and CLUSTER takes {MAX_ROWS:,}. Filter it first.")
    is_usable = np.isnan(table.values).sum(axis=1) == 0
    if by_correlation:
        is_usable &= np.ptp(table.values, axis=1) > 0
    if left_out := int((~is_usable).sum()):
        why = "a missing value" + ", or the same value throughout" * by_correlation
        work.note(f"Left out {counted(left_out, 'row')} with {why}.")
    table = table.rows(is_usable)
    if len(table.ids) < 2 or len(table.columns) < 2:
        raise Invalid("Clustering needs 2 samples, and 2 rows with no missing value.")
    for name, spread in zip(table.columns, np.ptp(table.values, axis=0), strict=True):
        if by_correlation and not spread:
            raise Invalid(f"{shown(name)} has one value throughout, and so no correlation.")
    return table


def merges(items: Values, distance: str, method: str) -> Values:
    """SciPy's linkage matrix. A correlation's distance is 1 minus it."""
    if distance == "spearman":
        items = rankdata(items, axis=1)
    distances = pdist(items, "euclidean" if distance == "euclidean" else "correlation")
    if not np.isfinite(distances).all():
        raise Invalid("The values are too large for their distances to be computed.")
    merged: Values = linkage(distances.clip(0), method)
    return merged


def newick(merged: Values, names: Sequence[str]) -> str:
    """The path between two leaves is as long as the distance at which they were joined."""
    nodes = {place: (_quoted(name), 0.0) for place, name in enumerate(names)}
    for place, (first, second, distance, _) in enumerate(merged, start=len(names)):
        children = (nodes.pop(int(child)) for child in (first, second))
        branches = ",".join(f"{text}:{distance / 2 - height:.10g}" for text, height in children)
        nodes[place] = (f"({branches})", distance / 2)
    return f"{nodes.popitem()[1][0]};\n"


def _quoted(name: str) -> str:
    # An underscore that is not quoted would be read as a space.
    return name if name.replace(".", "").isalnum() else "'" + name.replace("'", "''") + "'"


def _heat_map(table: Matrix, rows: Values, samples: Values, palette: Palette, title: str) -> None:
    row_order, sample_order = leaves_list(rows), leaves_list(samples)
    values = table.values[np.ix_(row_order, sample_order)]
    spread = values.std(axis=1, keepdims=True)
    scores = (values - values.mean(axis=1, keepdims=True)) / np.where(spread, spread, 1)
    names = [table.columns[place] for place in sample_order]
    figure = plots.new_figure(9, 10)
    panels = figure.subplot_mosaic(
        [[".", "samples"], [".", "conditions"], ["rows", "map"]],
        width_ratios=[1, 6],
        height_ratios=[1, 0.15, 8],
    )
    heat = panels["map"]
    image = heat.imshow(scores, "RdBu_r", vmin=-3, vmax=3, aspect="auto", interpolation="auto")
    plots.label(heat.xaxis, names, "samples", rotation=90)
    heat.yaxis.tick_right()
    heat.yaxis.set_label_position("right")
    plots.label(heat.yaxis, [table.ids[place] for place in row_order], "rows")
    figure.colorbar(image, ax=heat, shrink=0.35, label="Standard deviations from the row's mean")
    if palette:
        strip = [[to_rgb(colour) for colour in palette.of(names)]]
        panels["conditions"].imshow(strip, aspect="auto", interpolation="nearest")
    panels["conditions"].set_axis_off()
    _dendrogram(panels["samples"], samples, is_upright=True)
    _dendrogram(panels["rows"], rows, is_upright=False)
    panels["samples"].set_title(title)
    palette.add_legend(figure)
    figure.savefig("heatmap.png")


def _dendrogram(panel: Axes, merged: Values, is_upright: bool) -> None:
    """SciPy's own recurses, and so fails on the long chains of single linkage."""
    count = len(merged) + 1
    places, heights = [*np.argsort(leaves_list(merged)).tolist()], [0.0] * count
    forks = []
    for first, second, distance, _ in merged:
        (left, low), (right, high) = ((places[int(n)], heights[int(n)]) for n in (first, second))
        forks.append([(left, low), (left, distance), (right, distance), (right, high)])
        places.append((left + right) / 2)
        heights.append(distance)
    lines, top = np.array(forks), max(heights) * 1.02 or 1
    width = 0.9 if count <= 200 else 0.4
    drawn = list(lines if is_upright else lines[:, :, ::-1])
    panel.add_collection(LineCollection(drawn, colors="#333333", linewidths=width))
    if is_upright:
        panel.set(xlim=(-0.5, count - 0.5), ylim=(0, top))
    else:
        panel.set(ylim=(count - 0.5, -0.5), xlim=(top, 0))
    panel.set_axis_off()
