"""The law of error, and counts against it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pandas_lsq.display import canvas, frequency_tails, phrases
from pandas_lsq.display.canvas import DATA, GUIDE, MODEL
from pandas_lsq.display.rounding import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.numerics.laws.extremes import Outlying


def error_law(law: Any, ax: Axes | None) -> Axes:
    ax = canvas.axes(ax)
    x = np.linspace(-4, 4, 401) * law.sigma
    half = np.linspace(-1, 1, 101) * law.probable_error
    (curve,) = ax.plot(x, law.density(x), color=MODEL)
    shade = ax.fill_between(half, law.density(half), color=MODEL, alpha=0.18, lw=0)
    ax.set(xlabel="error", ylabel="probability per unit of error", ylim=(0, None))
    within = f"half of all errors: within ± {figure(law.probable_error)}"
    canvas.legend(ax, [(curve, f"sigma {figure(law.sigma)}"), (shade, within)])
    return ax


def _edges(result: Any) -> np.ndarray:
    """The limits of the bins, each open one drawn as wide as its neighbour."""
    edges = np.append(result.table["lower"], np.inf)
    widths = np.diff(edges[np.isfinite(edges)])
    first, last = (widths[0], widths[-1]) if len(widths) else (2 * result.law.sigma,) * 2
    edges[0], edges[-1] = edges[1] - first, edges[-2] + last
    return edges


def _finish(
    result: Any,
    outlying: Outlying | None,
    quantity: str,
    ax: Axes,
    ylabel: str,
    entries: list[tuple[Any, str]],
) -> Axes:
    folded = result.table["lower"].iloc[0] == 0
    error = f"{quantity}, without sign" if folded else quantity
    remark = f"the {'last bin is' if folded else 'outer bins are'} open"
    if outlying is not None:
        entries = entries + frequency_tails.mark(ax, outlying, folded)
        frequency_tails.name_largest(ax, result.largest, folded)
        if frequency_tails.make_room(ax, _edges(result), outlying):
            remark += "; logarithmic where shaded"
    ax.set_xlabel(f"{error} ({remark})")
    ax.set_ylabel(ylabel)
    canvas.legend(ax, entries)
    test = phrases.chi2_test(result.chi2, result.dof, result.p_value)
    canvas.title(ax, f"{result.n:,} errors" + ("" if math.isnan(result.p_value) else f": {test}"))
    return ax


def histogram(result: Any, outlying: Outlying | None, quantity: str, ax: Axes | None) -> Axes:
    ax, edges, table = canvas.axes(ax), _edges(result), result.table
    widths = np.diff(edges)
    usual = float(np.median(widths))
    stretch = usual / widths  # so that areas, not heights, stand for counts
    bars = ax.bar(
        edges[:-1],
        table["observed"] * stretch,
        width=widths,
        align="edge",
        color=DATA,
        alpha=0.55,
        edgecolor="white",
        lw=0.6 * (len(table) < 100),
    )
    x = np.linspace(edges[0], edges[-1], 401)
    sides = 2 if table["lower"].iloc[0] == 0 else 1
    (curve,) = ax.plot(x, result.n * sides * usual * result.law.density(x), color=MODEL)
    (due,) = ax.plot(edges[:-1] + widths / 2, table["expected"] * stretch, ".", color=MODEL)
    law = f"normal law, sigma {figure(result.law.sigma)}"
    entries = [(bars, "observed"), (due, "expected"), (curve, law)]
    return _finish(result, outlying, quantity, ax, f"errors per width of {usual:.3g}", entries)


def rootogram(result: Any, outlying: Outlying | None, quantity: str, ax: Axes | None) -> Axes:
    ax, edges = canvas.axes(ax), _edges(result)
    seen, due = np.sqrt(result.table[["observed", "expected"]].to_numpy(float).T)
    widths = np.diff(edges)
    bars = ax.bar(
        edges[:-1],
        seen,
        width=widths,
        bottom=due - seen,
        align="edge",
        color=DATA,
        alpha=0.55,
        edgecolor="white",
        lw=0.6 * (len(seen) < 100),
    )
    (curve,) = ax.plot(edges[:-1] + widths / 2, due, ".-", color=MODEL)
    band = ax.axhspan(-1, 1, color=GUIDE, alpha=0.15, lw=0, zorder=0)
    ax.axhline(0, color=GUIDE, lw=0.8)
    ax.use_sticky_edges = False
    chance = "95% of bars should\nend in this band"
    entries = [(curve, "√expected"), (bars, "√observed, hung from it"), (band, chance)]
    return _finish(result, outlying, quantity, ax, "√count", entries)
