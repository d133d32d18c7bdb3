"""The fitted curves of many groups, as small multiples."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.canvas import ALARM, MODEL, literal
from pandas_lsq.display.edges import Placed, on_one_scale
from pandas_lsq.display.fit_plots import draw_points, mark_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL = (2.1, 1.6)  # inches
_LEAST_SHARE = 0.25  # of a common scale, that a typical panel must fill


@dataclass(frozen=True, kw_only=True)
class Panel:
    label: Any
    rows: pd.DataFrame  # diagnostics, with `x`, `observed` and perhaps `sigma`
    curve: pd.DataFrame | None  # `value` and the `half` width of its band, indexed by x
    failure: str  # the status of a group that has no fit


def small_multiples(
    panels: list[Panel],
    ax: Axes | None,
    *,
    abscissa: str | None,
    response: Any,
    title: str,
    groups: int,
) -> Axes:
    """With no one `abscissa`, the panels show the residuals against the fitted values."""
    y = "residual" if abscissa is None else "observed"
    across = math.ceil(math.sqrt(len(panels))) if len(panels) > 3 else len(panels)
    grid = _grid(ax, len(panels), across)
    xs = [Placed.of(panel.rows["x"], panel.rows) for panel in panels]
    ys = [Placed.observations(panel.rows, y) for panel in panels]
    common = [_are_alike([pd.Series(each.places) for each in axis]) for axis in (xs, ys)]
    xs, ys = on_one_scale(xs) if common[0] else xs, on_one_scale(ys) if common[1] else ys
    for place, (panel, own) in enumerate(zip(panels, grid, strict=True)):
        for share, alike in zip((own.sharex, own.sharey), common, strict=True):
            if alike and place:
                share(grid[0])
        own.tick_params(
            labelsize="small",
            labelbottom=not common[0] or place + across >= len(panels),
            labelleft=not common[1] or place % across == 0,
        )
        _draw(own, panel, xs[place], ys[place], y == "residual")
    # Data set the scales, or one wide band would flatten every curve.
    for panel, own in zip(panels, grid, strict=True):
        own.autoscale_view()
        own.set_autoscale_on(False)
        if panel.curve is not None:
            x, value, half = panel.curve.index, panel.curve["value"], panel.curve["half"]
            own.fill_between(x, value - half, value + half, color=MODEL, alpha=0.18, lw=0)
    heading = literal(title, 20 + 14 * across)
    if len(panels) < groups:
        heading += f"  ({len(panels)} of {groups:,} groups)"
    if "robust_weight" in panels[0].rows:
        heading += "\nhollow: low robust weight"
        if any(each.sides.any() for each in xs + ys):
            heading += "; arrowhead: off the scale"
    xlabel = "fitted value" if abscissa is None else literal(abscissa)
    ylabel = "residual" if abscissa is None else literal(response, 36)
    if ax is not None:
        ax.set_title(heading, loc="left", fontsize="medium")
        ax.set(xlabel=xlabel, ylabel=ylabel)
        return ax
    figure = grid[0].figure
    figure.suptitle(heading, x=0.01, ha="left", fontsize="medium")
    figure.supxlabel(xlabel, fontsize="medium")
    figure.supylabel(ylabel, fontsize="medium")
    return grid[0]


def _grid(ax: Axes | None, count: int, across: int) -> list[Axes]:
    down = math.ceil(count / across)
    if ax is None:
        import matplotlib.pyplot as plt

        size = max(_PANEL[0] * across + 0.5, 4.5), max(_PANEL[1] * down + 0.7, 3.0)
        figure = plt.figure(figsize=size, layout="constrained")
        cells = figure.add_gridspec(down, across)
        return [figure.add_subplot(cells[divmod(place, across)]) for place in range(count)]
    # The user's Axes keeps the title and the names of the axes, and the panels lie within it.
    ax.set(xticks=[], yticks=[], frame_on=False)
    corners = (divmod(place, across) for place in range(count))
    return [
        ax.inset_axes(((j + 0.2) / across, 1 - (i + 0.82) / down, 0.78 / across, 0.64 / down))
        for i, j in corners
    ]


def _are_alike(columns: list[pd.Series]) -> bool:
    """Whether one scale suits all the panels. It makes them easy to compare."""
    ends = np.array([(own.min(), own.max()) for own in columns if own.notna().any()])
    return bool(len(ends) and np.median(np.ptp(ends, axis=1)) >= _LEAST_SHARE * np.ptp(ends))


def _draw(ax: Axes, panel: Panel, x: Placed, y: Placed, residuals: bool) -> None:
    rows = panel.rows
    if residuals:
        ax.axhline(0, color=MODEL)
    if not np.isnan(y.places).all():
        # A hollow point needs an inside.
        draw_points(ax, x, y, rows, bars=True, largest=4 if "robust_weight" in rows else 3)
        mark_rows(ax, x, y, rows, named=False)
    if y.sides.any():
        ax.margins(y=0.1)
    if panel.curve is not None:
        ax.plot(panel.curve.index, panel.curve["value"].to_numpy(), color=MODEL, zorder=3)
    for axis in (ax.xaxis, ax.yaxis):
        canvas.plain_numbers(axis)
    ax.locator_params(nbins=3)
    ax.set_title(literal(panel.label, 22), loc="left", fontsize="small", pad=3)
    if panel.failure:
        style: dict[str, Any] = {"color": ALARM, "fontsize": "small", "ha": "center"}
        ax.text(0.5, 0.85, panel.failure, transform=ax.transAxes, **style)
