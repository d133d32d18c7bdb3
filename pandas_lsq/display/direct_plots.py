"""Estimates with their error bars, one to a label."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.canvas import DATA, GUIDE, MODEL, literal
from pandas_lsq.display.rounding import chance, figure, percent, plus_minus, round_down
from pandas_lsq.intake.lookup import is_unique

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Forest:
    """Labels run down the page, where long ones fit; dates and many numbers run along it."""

    def __init__(self, labels: pd.Index, ax: Axes | None, quantity: str) -> None:
        numeric = labels.dtype.kind in "iuf" and len(labels) > 12
        scaled = numeric or isinstance(labels, pd.DatetimeIndex)
        self.along = scaled and is_unique(labels) and not labels.hasnans
        height = 4.2 if self.along else 1.9 + 0.17 * min(len(labels), canvas.MAX_TICKS)
        self.ax = ax = canvas.axes(ax, (6.8, max(height, 3.0)))
        keys, values = (ax.xaxis, ax.yaxis) if self.along else (ax.yaxis, ax.xaxis)
        self.places = labels if self.along else np.arange(len(labels))
        if not self.along:
            canvas.name_ticks(keys, labels)
            margin = 0.6 + 0.01 * len(labels)
            ax.set_ylim(len(labels) - 1 + margin, -margin)
        elif numeric:
            from matplotlib.ticker import MaxNLocator

            keys.set_major_locator(
                MaxNLocator("auto", steps=[1, 2, 5], integer=labels.dtype.kind != "f")
            )
        else:
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            keys.axis_date(labels.tz)
            keys.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), labels.tz))
        keys.set_label_text(literal(tuple(name for name in labels.names if name is not None)))
        values.set_label_text(quantity)
        canvas.plain_numbers(values)

    def draw(self, values: Any, errors: Any, color: str = DATA, nudge: float = 0.0) -> Any:
        values, errors = np.asarray(values, dtype=float), np.asarray(errors, dtype=float)
        style = canvas.dots(len(values))
        style |= {"color": color, "elinewidth": 1.2 if len(values) < 100 else 0.6, "zorder": 3}
        known, sparse = np.isfinite(errors), len(values) <= canvas.DENSE
        x, y = (self.places, values) if self.along else (values, self.places + nudge)
        bars = {"yerr" if self.along else "xerr": errors} if sparse and known.any() else {}
        drawn = self.ax.errorbar(x, y, **bars, **style)
        if sparse and not known.all():  # hollow, lest an unknown error be taken for a small one
            ring = {"ms": style["ms"], "color": color, "mfc": "white", "zorder": 4}
            self.ax.plot(x[~known], y[~known], "o", **ring)
        return drawn

    def line(self, value: float, **style: Any) -> Any:
        return (self.ax.axhline if self.along else self.ax.axvline)(value, **style)

    def band(self, low: float, high: float) -> Any:
        span = self.ax.axhspan if self.along else self.ax.axvspan
        return span(low, high, color=MODEL, alpha=0.18, lw=0)


def means(tables: Mapping[Any, pd.DataFrame], ax: Axes | None) -> Axes:
    """Each table has `mean` and `se`, on one index."""
    (name, first), count = next(iter(tables.items())), len(tables)
    bars = " ± se" * (len(first) <= canvas.DENSE)
    forest = Forest(first.index, ax, (literal(name) if count == 1 else "mean") + bars)
    entries = []
    for k, (name, table) in enumerate(tables.items()):
        color, nudge = DATA if count == 1 else f"C{k}", 0.5 * (k - (count - 1) / 2) / count
        entries.append((forest.draw(table["mean"], table["se"], color, nudge), literal(name, 24)))
    if count > 1:
        canvas.legend(forest.ax, entries)
    return forest.ax


def points(values: pd.Series, errors: pd.Series, ax: Axes | None) -> Axes:
    """Heights span metres and their errors millimetres, so bars too short to see are magnified."""
    span, largest = values.max() - values.min(), errors.max()
    times = round_down(0.1 * span / largest) if 0 < largest < 0.01 * span else 1.0
    bars = " ± se" if times == 1 else f" ± se, the bars magnified {times:,.10g} times"
    forest = Forest(values.index, ax, "value" + bars * (len(values) <= canvas.DENSE))
    forest.draw(values, errors * times)
    return forest.ax


def constant_error(result: Any, name: Any, ax: Axes | None) -> Axes:
    forest = Forest(result.groups.index, ax, literal(name))
    found = plus_minus(result.mean, result.se)
    entries = [
        (forest.draw(result.groups["mean"], result.groups["se"]), "group ± se"),
        (forest.line(result.mean, color=MODEL), "mean"),
        (forest.band(*result.mean_ci), f"its {percent(1 - result.alpha)} interval"),
    ]
    if result.between > 0:
        for sign in (-1, 1):
            line = forest.line(result.mean + sign * result.between, color=GUIDE, ls="--", lw=1)
        entries.append((line, f"± between ({figure(result.between)})"))
    canvas.legend(forest.ax, entries)
    verdict = "Constant error detected" if result.detected else "No constant error detected"
    verdict = f"{verdict} ({chance(result.p_value)})"
    if not result.anova.loc["between", "dof"]:
        verdict = "One group, with its constant error given"
    canvas.title(forest.ax, f"{verdict}; the mean is {found}")
    return forest.ax


def combination(result: Any, name: Any, ax: Axes | None) -> Axes:
    table = result.to_frame()
    forest = Forest(table.index, ax, literal(name))
    entries = [
        (forest.draw(table["value"], table["se"]), "measure ± se"),
        (forest.line(result.mean, color=MODEL), "combination"),
        (forest.band(result.mean - result.se, result.mean + result.se), "± its se"),
    ]
    canvas.legend(forest.ax, entries)
    canvas.title(forest.ax, f"Entangled measures: {plus_minus(result.mean, result.se)}")
    return forest.ax
