"""What the steps' plots share."""

from collections.abc import Mapping, Sequence

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from portal.expression.conditions import names_of

# Okabe and Ito's, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
GREY = "#9aa3ab"
MOST_LABELS = 60

mpl.rcParams.update(
    {
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "font.size": 10,
        "legend.frameon": False,
        # Or a name with dollar signs would be read as a formula.
        "text.parse_math": False,
    }
)


def new_figure(width: float = 8, height: float = 5.5) -> Figure:
    return Figure((width, height), dpi=120, layout="constrained")


def short(text: str) -> str:
    return text if len(text) <= 28 else text[:27] + "…"


def label(axis: Axis, names: Sequence[str], what: str, rotation: int = 0) -> None:
    """A name at each whole position, if they can all be read."""
    if len(names) <= MOST_LABELS:
        size = 9 if len(names) <= 25 else 7
        axis.set_ticks(range(len(names)), [*map(short, names)], fontsize=size, rotation=rotation)
    else:
        axis.set_ticks([])
        axis.set_label_text(f"{len(names):,} {what}")


class Palette:
    def __init__(self, conditions: Mapping[str, str]) -> None:
        self._conditions = conditions
        names = names_of(conditions)
        # With more conditions than colours, none would say anything.
        self._colours = (
            dict(zip(names, COLOURS, strict=False)) if len(names) <= len(COLOURS) else {}
        )

    def __bool__(self) -> bool:
        return bool(self._colours)

    def of(self, samples: Sequence[str]) -> list[str]:
        otherwise = GREY if self else COLOURS[0]
        return [self._colours.get(self._conditions.get(name, ""), otherwise) for name in samples]

    def add_legend(self, figure: Figure) -> None:
        if self:
            handles = [Patch(color=colour) for colour in self._colours.values()]
            names = [*map(short, self._colours)]
            figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 4))
