"""Quality control: does any sample stand apart from the others?"""

import numpy as np
from matplotlib.axes import Axes

from portal.expression.conditions import Conditions
from portal.expression.steps import plots
from portal.expression.steps.plots import Palette
from portal.expression.steps.work import Matrix, Values, Work
from portal.support.text import counted

_COLUMNS = [
    "missing",
    "lower_quartile",
    "median",
    "upper_quartile",
    "mean_correlation",
    "pc1",
    "pc2",
]


def report(work: Work, before: Values | None, table: Matrix, conditions: Conditions) -> None:
    samples, palette = table.columns, Palette(conditions)
    _box_plots(before, table, palette)
    figures = np.full((len(samples), len(_COLUMNS)), np.nan)
    figures[:, 0] = np.isnan(table.values).sum(axis=0)
    figures[:, 1:4] = np.nanpercentile(table.values, [25, 50, 75], axis=0).T
    complete = table.values[~np.isnan(table.values).any(axis=1)]
    if len(samples) < 2 or len(complete) < 3:
        work.note("Correlation and PCA need 2 samples, and 3 rows with no missing value.")
    else:
        work.note(
            f"Correlation and PCA use the {counted(len(complete), 'row')} with no missing value."
        )
        correlations = np.asarray(np.corrcoef(complete, rowvar=False))
        figures[:, 4] = (np.nansum(correlations, axis=0) - np.diag(correlations)) / (
            len(samples) - 1
        )
        figures[:, 5:], shares = principal_components(complete)
        _correlation_map(samples, correlations)
        _pca_plot(samples, figures[:, 5:], shares, palette)
    work.write("quality.tsv", Matrix(samples, _COLUMNS, figures))


def principal_components(values: Values) -> tuple[Values, Values]:
    """The samples' scores on the first two, and their shares of the variance. Rows are centred."""
    centred = values - values.mean(axis=1, keepdims=True)
    variances, vectors = np.linalg.eigh(centred.T @ centred)
    variances, vectors = variances.clip(0)[::-1], vectors[:, ::-1][:, :2]
    # Either sign is right. This makes it the same on every machine.
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    return vectors * signs * np.sqrt(variances[:2]), variances[:2] / (variances.sum() or 1)


def _box_plots(before: Values | None, table: Matrix, palette: Palette) -> None:
    panels = {"Each sample's values": table.values}
    if before is not None:
        panels = {"Before normalisation": before, "After normalisation": table.values}
    figure = plots.new_figure(height=2 + 2.5 * len(panels))
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for panel, (title, values) in zip(axes, panels.items(), strict=True):
        _boxes(panel, values, palette.of(table.columns))
        panel.set_title(title)
    plots.label(axes[-1].xaxis, table.columns, "samples", rotation=90)
    figure.supylabel("Median, quartiles, and 5th to 95th percentile", fontsize=10)
    palette.add_legend(figure)
    figure.savefig("boxplots.png")


def _boxes(panel: Axes, values: Values, colours: list[str]) -> None:
    low, lower, median, upper, high = np.nanpercentile(values, [5, 25, 50, 75, 95], axis=0)
    places = np.arange(len(colours))
    panel.vlines(places, low, high, colours, linewidth=1)
    panel.bar(places, upper - lower, 0.7, lower, color=colours)
    panel.hlines(median, places - 0.35, places + 0.35, "white", linewidth=1.5)
    panel.use_sticky_edges = False


def _correlation_map(samples: list[str], correlations: Values) -> None:
    figure = plots.new_figure(8, 7)
    panel = figure.subplots()
    others = correlations[~np.eye(len(samples), dtype=bool)]
    # The diagonal's 1 would leave few shades for the rest.
    top = np.nanmax(others) if len(samples) > 2 and np.isfinite(others).any() else 1
    image = panel.imshow(correlations, "viridis", vmax=top, interpolation="nearest")
    figure.colorbar(image, shrink=0.6, label="Pearson correlation", extend="max")
    plots.label(panel.xaxis, samples, "samples", rotation=90)
    plots.label(panel.yaxis, samples, "samples")
    panel.set_title("Correlation between samples")
    figure.savefig("correlation.png")


def _pca_plot(samples: list[str], scores: Values, shares: Values, palette: Palette) -> None:
    figure = plots.new_figure()
    panel = figure.subplots()
    panel.scatter(
        scores[:, 0], scores[:, 1], c=palette.of(samples), s=45, edgecolors="white", linewidths=0.5
    )
    # Only those that stand apart, which are the ones to look at. The others' names would overlap.
    spread = np.ptp(scores, axis=0) * [0.12, 0.05]
    for name, place in zip(samples, scores, strict=True):
        if (np.abs(scores - place) <= spread).all(axis=1).sum() == 1:
            panel.annotate(plots.short(name), place, (5, 4), textcoords="offset points", fontsize=8)
    panel.margins(0.1)
    panel.set_xlabel(f"PC1 ({shares[0]:.0%} of the variance)")
    panel.set_ylabel(f"PC2 ({shares[1]:.0%})")
    panel.set_title("Principal components of the samples")
    palette.add_legend(figure)
    figure.savefig("pca.png")
