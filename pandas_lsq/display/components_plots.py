"""The components of a fit, and the constant errors of its groups."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.canvas import DATA, GUIDE, literal
from pandas_lsq.display.direct_plots import Forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = 3  # levels drawn
_NAMED = 12  # groups that a panel has room to name


def fit(
    components: pd.DataFrame,
    errors: Mapping[Hashable, pd.DataFrame],
    rows: Callable[[Axes], Any] | None,
    ax: Axes | None,
) -> Axes:
    """`errors` has each level's constant errors, and `rows` draws the observations."""
    levels = list(errors)[:_PANELS]
    first = canvas.axes(ax, (10.5 if rows else 6.8, max(4.8, 2.0 + 2.2 * len(levels))))
    heights = [0.35 + 0.09 * min(len(components), 10), *[1.0] * len(levels)]
    grid = _divided(first, heights, columns=2 if rows else 1)
    first.set_subplotspec(grid[:, 0] if rows else grid[0, 0])
    panels = [first.figure.add_subplot(grid[at, -1]) for at in range(not rows, len(heights))]
    if rows is None:
        panels.insert(0, first)
    else:
        rows(first)
    _components(components, panels[0])
    for name, panel in zip(levels, panels[1:], strict=True):
        _constant_errors(errors[name], components["sigma"][name], name, panel)
    return first


def _divided(ax: Axes, heights: list[float], columns: int) -> Any:
    shape = {"height_ratios": heights, "width_ratios": [1.3, 1.0][:columns]}
    if ax.figure.get_layout_engine() is None:  # nothing else makes room for the labels
        shape |= {"wspace": 0.45, "hspace": 0.9}  # type: ignore[dict-item]
    if (place := ax.get_subplotspec()) is not None:
        return place.subgridspec(len(heights), columns, **shape)
    box = ax.get_position()
    edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
    return ax.figure.add_gridspec(len(heights), columns, **edges, **shape)


def _components(table: pd.DataFrame, ax: Axes) -> None:
    """An error of unit weight is drawn times its `typical`, to be in the response's unit."""
    places, typical = np.arange(len(table)), table["typical"].to_numpy()
    sigma = table["sigma"].to_numpy() * typical
    ax.plot(sigma, places, color=DATA, clip_on=False, zorder=3, **canvas.dots(len(table)))
    if "lower" in table:
        ax.hlines(places, table["lower"] * typical, table["upper"] * typical, color=DATA, lw=1.2)
    canvas.name_ticks(ax.yaxis, table.index, _NAMED)
    ax.set(xlim=(0, ax.get_xlim()[1]), ylim=(len(table) - 0.4, -0.6))
    ax.set_xlabel("σ" + ", with 95% limits" * ("lower" in table))
    canvas.plain_numbers(ax.xaxis)
    canvas.title(ax, "Components" + ", for a row of average weight" * bool((typical != 1).any()))


def _constant_errors(table: pd.DataFrame, sigma: float, name: Hashable, ax: Axes) -> None:
    bars = " ± se" * (len(table) <= canvas.DENSE)
    forest = Forest(table.index, ax, "value" + bars)
    if not forest.along:
        canvas.name_ticks(ax.yaxis, table.index, _NAMED)
        ax.tick_params(axis="y", labelsize="small")
    elif isinstance(table.index, pd.DatetimeIndex):
        from matplotlib.dates import AutoDateLocator

        ax.xaxis.set_major_locator(AutoDateLocator(table.index.tz, minticks=2, maxticks=5))
    forest.draw(table["value"], table["se"])
    forest.line(0, color=GUIDE, lw=0.8)
    for sign in (-1, 1):
        forest.line(sign * sigma, color=GUIDE, ls="--", lw=1)
    canvas.title(ax, f"Constant errors of {literal(name, 24)}; dashed, ± σ")
