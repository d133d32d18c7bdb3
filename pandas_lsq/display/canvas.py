"""What the plots share: colours, Axes, and labels that stay text."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pandas_lsq.display.summary import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DATA, MODEL, ALARM, GUIDE = "#0072b2", "#009e73", "#d55e00", "#666666"
LOW_WEIGHT = 0.5  # a row whose robust weight is less is told apart
MAX_TICKS = 40  # more labels would overlap
DENSE = 2_000  # marks; more are drawn small, without error bars, and as pixels in a PDF


def axes(ax: Axes | None, size: tuple[float, float] = (6.8, 4.2)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def literal(label: Any, width: int = 60) -> str:
    """A user's label, shortened in the middle, and safe from being read as mathematics."""
    text = label_text(label)
    if len(text) > width:
        text = text[: width - width // 3 - 1] + "…" + text[-(width // 3) :]
    return text.replace("$", r"\$")


def name_ticks(axis: Any, labels: Any, most: int = MAX_TICKS) -> None:
    """Label positions 0, 1, ... of an axis; of many, every so many."""
    places = range(0, len(labels), max(1, math.ceil(len(labels) / most)))
    axis.set_ticks(places, [literal(labels[place], 30) for place in places])
    if len(places) > 20:
        axis.set_tick_params(labelsize="small")


def plain_numbers(axis: Any) -> None:
    """Write 299850 as that, not as 50 with an offset in the corner."""
    formatter = axis.get_major_formatter()
    if hasattr(formatter, "set_useOffset"):
        formatter.set_useOffset(False)
        formatter.set_powerlimits((-4, 8))
        if axis.axis_name == "x":
            axis.get_major_locator().set_params(nbins=5)


def dots(count: int) -> dict[str, Any]:
    """The style of so many points."""
    if count > DENSE:
        alpha = float(np.clip(30_000 / count, 0.05, 0.6))
        return {"ls": "", "marker": ".", "ms": 2, "mew": 0, "alpha": alpha, "rasterized": True}
    return {"ls": "", "marker": "o", "ms": 4.5 if count <= 100 else 2.5}


def legend(ax: Axes, entries: Iterable[tuple[Any, str]]) -> None:
    """Above the Axes, where it hides nothing. Given outright, a label may begin with "_"."""
    from matplotlib.lines import Line2D

    handles, labels = zip(*entries, strict=True)
    key = ax.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(len(labels), 4),
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.6,
    )
    # A multiplier such as 1e-14 would lie under the legend, so it goes above the tick labels.
    ax.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.005)
    for mark in key.findobj(Line2D):
        mark.set(alpha=1.0, markersize=max(mark.get_markersize(), 4.5))  # a dense plot's are faint


def title(ax: Axes, text: str) -> None:
    """`text` must be `literal` wherever it quotes the user."""
    key = ax.get_legend()
    labels = [] if key is None else [label.get_text() for label in key.get_texts()]
    lines = math.ceil(len(labels) / 4) + any("\n" in label for label in labels)
    pad = 9 + 13 * lines if lines else 6  # clear of the legend
    ax.set_title(text, loc="left", fontsize="medium", pad=pad)
