"""Curves, residuals and corrections. `rows` is a table of diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.canvas import ALARM, DATA, GUIDE, MODEL, literal
from pandas_lsq.display.direct_plots import Forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 6  # discordant rows that get their label; of more, only the worst


def draw_points(ax: Axes, x: Any, y: Any, rows: pd.DataFrame, bars: bool) -> Any:
    errors = rows["sigma"].to_numpy() if bars and "sigma" in rows and len(rows) <= 300 else None
    style = canvas.dots(len(rows))
    return ax.errorbar(np.asarray(x), np.asarray(y), errors, color=DATA, elinewidth=0.8, **style)


def mark_discordant(
    ax: Axes, x: Any, y: Any, rows: pd.DataFrame, named: bool
) -> list[tuple[Any, str]]:
    x, y, marked = np.asarray(x), np.asarray(y), np.flatnonzero(rows["discordant"])
    if not len(marked):
        return []
    (rings,) = ax.plot(x[marked], y[marked], "o", ms=9, mfc="none", color=ALARM, zorder=4)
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
    return [(rings, f"discordant ({len(marked):,})")]


def residuals(rows: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    ax = canvas.axes(ax)
    column = "standardized" if rows["standardized"].notna().any() else "residual"
    fitted = rows["observed"] - rows["residual"]
    ax.axhline(0, color=MODEL)
    points = draw_points(ax, fitted, rows[column], rows, bars=False)
    ax.set(xlabel="fitted value", ylabel="residual" + " / its se" * (column != "residual"))
    ax.margins(y=0.1)
    canvas.plain_numbers(ax.xaxis)
    canvas.legend(
        ax, [(points, "observed"), *mark_discordant(ax, fitted, rows[column], rows, named=True)]
    )
    canvas.title(ax, literal(title, 72))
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


def curve(
    rows: pd.DataFrame, fitted: pd.DataFrame, names: tuple[Any, Any, str], ax: Axes | None
) -> Axes:
    """`fitted` has the curve's `value` and the `half` width of its band, indexed by x."""
    upper, lower = _two_panels(ax)
    x, value, half = fitted.index.to_numpy(), fitted["value"].to_numpy(), fitted["half"].to_numpy()
    entries = [
        (draw_points(upper, rows["x"], rows["observed"], rows, bars=True), "observed"),
        (upper.plot(x, value, color=MODEL, zorder=3)[0], "fitted"),
    ]
    if np.isfinite(half).any():
        style: dict[str, Any] = {"color": MODEL, "alpha": 0.18, "lw": 0}
        entries.append((upper.fill_between(x, value - half, value + half, **style), "95% band"))
        lower.fill_between(x, -half, half, **style)
    entries += mark_discordant(upper, rows["x"], rows["observed"], rows, named=False)
    lower.axhline(0, color=MODEL, zorder=3)
    draw_points(lower, rows["x"], rows["residual"], rows, bars=True)
    mark_discordant(lower, rows["x"], rows["residual"], rows, named=True)
    upper.set_ylabel(literal(names[1], 36))
    lower.set(xlabel=literal(names[0]), ylabel="residual")
    lower.margins(y=0.15)
    canvas.plain_numbers(upper.yaxis)
    canvas.plain_numbers(lower.xaxis)
    canvas.legend(upper, entries)
    canvas.title(upper, literal(names[2], 72))
    return upper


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
