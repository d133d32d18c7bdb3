"""The plot of an uncertainty budget."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.budget_text import accounting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INPUTS = 15  # the smaller ones are drawn as one bar
_COLOURS = (canvas.DATA, "#e69f00", canvas.MODEL, "#cc79a7")  # one for each result that is drawn


def shares(table: pd.DataFrame, simulated: bool, accounted: pd.Series, ax: Axes | None) -> Axes:
    """Bars from a table of inputs × results. `accounted` is as in the summary's `Setting`."""
    results = table.columns[: len(_COLOURS)]
    percents = 100 * table.to_numpy()[:, : len(results)]
    order = np.argsort(-np.nan_to_num(np.abs(percents)).max(axis=1), kind="stable")
    labels, percents = list(table.index[order]), percents[order]
    if len(labels) > _INPUTS:
        labels[_INPUTS - 1 :] = [f"({len(labels) - _INPUTS + 1:,} others)"]
        percents = np.vstack([percents[: _INPUTS - 1], percents[_INPUTS - 1 :].sum(axis=0)])
    ax = canvas.axes(ax, (6.8, 1.6 + len(labels) * (0.16 + 0.13 * len(results))))
    height, entries = 0.8 / len(results), []
    for place, (name, own) in enumerate(zip(results, percents.T, strict=True)):
        rows = np.arange(len(labels)) - 0.4 + (place + 0.5) * height
        bars = ax.barh(rows, np.nan_to_num(own), height, color=_COLOURS[place])
        texts = ["unknown" if np.isnan(share) else f"{round(share, 1) + 0:.1f}" for share in own]
        ax.bar_label(bars, texts, padding=3, fontsize="small")
        # The space is for matplotlib 3.8, which drops a label that begins with "_".
        entries.append((bars, " " + canvas.literal(name, 24)))
    ax.axvline(0, color=canvas.GUIDE, lw=0.8)
    ax.margins(x=0.12)
    canvas.name_ticks(ax.yaxis, labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    caveats = "".join(
        f"\nthe shares of {canvas.literal(name, 24)} {accounting(part)}"
        for name, part in accounted.iloc[: len(results)].dropna().items()
    )
    ax.set_xlabel("share of the variance" + " by the linear rule" * simulated + ", %" + caveats)
    if len(results) == 1:
        canvas.title(ax, f"Uncertainty budget of {canvas.literal(results[0])}")
    else:
        canvas.legend(ax, entries)
        some = f": the first {len(results)} of {table.shape[1]:,} results"
        canvas.title(ax, "Uncertainty budget" + some * (table.shape[1] > len(results)))
    return ax
