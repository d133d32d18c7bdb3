"""Curves, residuals and corrections. `rows` is a table of diagnostics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas, edges
from pandas_lsq.display.canvas import ALARM, DATA, GUIDE, MODEL, literal
from pandas_lsq.display.direct_plots import Forest
from pandas_lsq.display.edges import Placed
from pandas_lsq.display.scales import Abscissa, Hues

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 300  # rows; the error bars of more would run together
_BAND: dict[str, Any] = {"alpha": 0.18, "lw": 0}
_HOLLOW: dict[str, Any] = {"ls": "", "marker": "o", "ms": 4.5, "mfc": "white", "color": DATA}
_NAMED = 6  # discordant rows that get their label; of more, only the worst


@dataclass(frozen=True, kw_only=True)
class Traced:
    table: pd.DataFrame  # `value, lower, upper`, indexed by x
    colour: Any  # None for the one curve of all the rows


def draw_points(
    ax: Axes,
    across: Placed,
    up: Placed,
    rows: pd.DataFrame,
    bars: bool,
    hues: Hues | None = None,
    largest: float = np.inf,
) -> Any:
    """Those that are on the scale, no larger than `largest`."""
    x, y = across.places, np.where(edges.off_scale(across, up), np.nan, up.places)
    style = canvas.dots(len(rows))
    style["ms"] = min(style["ms"], largest)
    bars = bars and "sigma" in rows and len(rows) <= MOST_BARS
    for part, colour in [(slice(None), DATA)] if hues is None else hues.parts():
        errors = rows["sigma"].to_numpy()[part] if bars else None
        points = ax.errorbar(x[part], y[part], errors, color=colour, elinewidth=0.8, **style)
    if "robust_weight" in rows:
        _hollow(ax, x, y, rows["robust_weight"].to_numpy(), style["ms"])
    return points


def _hollow(ax: Axes, x: Any, y: Any, weights: Any, size: float) -> None:
    """Whiten the inside of each point by the weight that it has lost."""
    if len(weights) > canvas.DENSE:  # whose points are too small to have an inside
        low = weights < canvas.LOW_WEIGHT
        style: dict[str, Any] = {**_HOLLOW, "ms": 3, "mew": 0.4}
        ax.plot(x[low], y[low], zorder=2.5, rasterized=True, **style)
    elif (low := weights < 1).any():
        whites = np.column_stack([np.ones((low.sum(), 3)), 1 - weights[low]])
        ax.scatter(x[low], y[low], (size - 0.7) ** 2, whites, linewidths=0, zorder=2.5)


def _key(ax: Axes, points: Any, rows: pd.DataFrame, hues: Hues | None) -> list[tuple[Any, str]]:
    from matplotlib.lines import Line2D

    entries = [(points, "observed")] if hues is None else hues.key(ax)
    if "robust_weight" in rows:
        entries.append((Line2D([], [], **_HOLLOW), "low robust weight"))
    return entries


def mark_rows(
    ax: Axes, x: Placed, y: Placed, rows: pd.DataFrame, named: bool
) -> list[tuple[Any, str]]:
    """The discordant ones, and those off the scale."""
    rings = np.where(edges.off_scale(x, y), np.nan, y.places)
    entries = mark_discordant(ax, x.places, rings, rows, named)
    return entries + edges.mark(ax, x, y, rows.index if named else None)


def mark_discordant(
    ax: Axes, x: Any, y: Any, rows: pd.DataFrame, named: bool
) -> list[tuple[Any, str]]:
    x, y = np.asarray(x), np.asarray(y)
    marked = np.flatnonzero(rows["discordant"].to_numpy() & pd.notna(x) & pd.notna(y))
    if not len(marked):
        return []
    (rings,) = ax.plot(x[marked], y[marked], "o", ms=9, mfc="none", color=ALARM, zorder=4)
    if len(rows) > canvas.DENSE:  # whose points are faint
        ax.plot(x[marked], y[marked], ".", ms=3, color=DATA, zorder=4)
    worst = marked[np.argsort(-np.abs(rows["standardized"].to_numpy()[marked]))]
    for at in worst[: named * (_NAMED if len(marked) <= _NAMED else 1)]:
        ax.annotate(
            literal(rows.index[at], 20),
            (x[at], y[at]),
            (7, 0),
            textcoords="offset points",
            va="center",
            color=ALARM,
            fontsize="small",
        )
    return [(rings, f"discordant ({rows['discordant'].sum():,})")]


def residuals(rows: pd.DataFrame, title: str, ax: Axes | None, hues: Hues | None) -> Axes:
    ax = canvas.axes(ax)
    column = "standardized" if rows["standardized"].notna().any() else "residual"
    fitted = Placed.of(rows["observed"] - rows["residual"], rows)
    sizes = Placed.of(rows[column], rows, 1.0 if column == "standardized" else np.nan)
    ax.axhline(0, color=MODEL if hues is None else GUIDE)
    points = draw_points(ax, fitted, sizes, rows, bars=False, hues=hues)
    ax.set(xlabel="fitted value", ylabel="residual" + " / its se" * (column != "residual"))
    ax.margins(y=0.1)
    canvas.plain_numbers(ax.xaxis)
    marks = mark_rows(ax, fitted, sizes, rows, named=True)
    _head(ax, _key(ax, points, rows, hues) + marks, title)
    return ax


def _two_panels(ax: Axes | None) -> tuple[Axes, Axes]:
    if ax is None:
        import matplotlib.pyplot as plt

        _, (upper, lower) = plt.subplots(
            2, sharex=True, height_ratios=[2.4, 1], figsize=(6.8, 5.2), layout="constrained"
        )
        return upper, lower
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    ax.tick_params(labelbottom=False)
    return ax, make_axes_locatable(ax).append_axes("bottom", "42%", pad=0.08, sharex=ax)


def against(
    rows: pd.DataFrame,
    abscissa: Abscissa,
    curves: list[Traced],
    names: tuple[Any, str],
    ax: Axes | None,
    hues: Hues | None,
) -> Axes:
    """The data above the residuals. `names` are the response's and the plot's."""
    upper, lower = _two_panels(ax)
    x = Placed.of(abscissa.places, rows) if abscissa.is_number else Placed.as_given(abscissa.places)
    observed, misses = (Placed.observations(rows, column) for column in ("observed", "residual"))
    for curve in curves:
        band = curve.table[["value", "lower", "upper"]].to_numpy()
        observed = observed.clear_of(band)
        misses = misses.clear_of(band - band[:, :1]) if len(curves) == 1 else misses
    entries = _key(upper, draw_points(upper, x, observed, rows, True, hues), rows, hues)
    if curves:
        entries += _draw_curves(upper, lower, curves, MODEL if hues is None else GUIDE)
    else:
        style = canvas.dots(len(rows))
        if len(rows) <= canvas.DENSE:
            style |= {"marker": "_", "ms": 2 * style["ms"]}
        fitted = Placed.of(rows["observed"] - rows["residual"], rows)
        shown = np.where(edges.off_scale(x, fitted), np.nan, fitted.places)
        colour = MODEL if hues is None else GUIDE
        (dashes,) = upper.plot(x.places, shown, color=colour, zorder=1.9, **style)
        entries.append((dashes, "fitted"))
    marks = mark_rows(upper, x, observed, rows, named=False)
    lower.axhline(0, color=MODEL if hues is None else GUIDE, zorder=3)
    draw_points(lower, x, misses, rows, True, hues)
    marks += mark_rows(lower, x, misses, rows, named=True)
    # Each kind of mark once. A row may be off the scale in one panel alone.
    entries += {text.split(" (")[0]: (mark, text) for mark, text in marks}.values()
    upper.set_ylabel(literal(names[0], 36))
    lower.set_ylabel("residual")
    lower.margins(y=0.15)
    canvas.plain_numbers(upper.yaxis)
    abscissa.mark(lower.xaxis)
    _head(upper, entries, names[1])
    return upper


def _draw_curves(upper: Axes, lower: Axes, curves: list[Traced], plain: str) -> list[Any]:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    entries: list[Any] = [(Line2D([], [], color=plain), "fitted")]
    for curve in curves:
        x, colour = curve.table.index.to_numpy(), curve.colour or plain
        value, low, high = curve.table[["value", "lower", "upper"]].to_numpy().T
        upper.plot(x, value, color=colour, zorder=3)
        if np.isfinite(low).any():
            upper.fill_between(x, low, high, color=colour, **_BAND)
            if len(curves) == 1:  # several would hide each other
                lower.fill_between(x, low - value, high - value, color=colour, **_BAND)
            entries[1:] = [(Patch(color=plain, **_BAND), "95% band of the curve")]
    return entries


def _head(ax: Axes, entries: list[tuple[Any, str]], title: str) -> None:
    canvas.legend(ax, entries)
    canvas.title(ax, literal(title, 72))


def corrections(rows: pd.DataFrame, ax: Axes | None) -> Axes:
    forest = Forest(rows.index, ax, "adjusted − observed")
    forest.line(0, color=GUIDE, lw=0.8)
    entries = [(forest.draw(-rows["residual"], rows["se"]), "correction ± its se")]
    x, y = (forest.places, -rows["residual"])[:: 1 if forest.along else -1]
    canvas.legend(forest.ax, entries + mark_discordant(forest.ax, x, y, rows, named=False))
    return forest.ax


def matrix(table: pd.DataFrame, ax: Axes | None, label: str = "[ab] / √([aa][bb])") -> Axes:
    ax = canvas.axes(ax, (5.8, 4.8))
    sizes = np.sqrt(np.abs(table.to_numpy().diagonal()))
    sizes = np.where(sizes > 0, sizes, 1.0)
    scaled = table.to_numpy() / sizes / sizes[:, None]
    image = ax.imshow(scaled, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    for axis in (ax.xaxis, ax.yaxis):
        canvas.name_ticks(axis, table.index, 20)
    ax.tick_params(axis="x", labelrotation=90 * (len(table) > 4))
    for (i, j), value in np.ndenumerate(scaled) if len(table) <= 8 else ():
        color = "white" if abs(value) > 0.6 else "black"
        ax.text(j, i, f"{value:.3f}", ha="center", va="center", color=color, fontsize="small")
    ax.figure.colorbar(image, ax=ax, label=label)
    return ax
