"""A network in plan, with its error ellipses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.canvas import ALARM, DATA, GUIDE, MODEL, literal
from pandas_lsq.display.rounding import round_down

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 60  # points
_LIGHT = "#f5d999"


def network(
    points: pd.DataFrame,
    fixed: np.ndarray,
    lines: np.ndarray,
    doubtful: np.ndarray,
    worst: np.ndarray,
    light: np.ndarray | None,
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """`lines`, the `doubtful` ones and the `worst` of those hold pairs of positions in `points`.

    So do the `light` ones, of low weight in a robust fit.
    """
    from matplotlib.collections import EllipseCollection, LineCollection
    from matplotlib.lines import Line2D

    ax = canvas.axes(ax, (6.4, 6.0))
    places, many = points[["east", "north"]].to_numpy(), len(points) > 300
    thin: dict[str, Any] = {"lw": 0.2 if many else 0.6, "rasterized": many}
    ax.add_collection(LineCollection(list(places[lines]), colors=GUIDE, alpha=0.6, **thin))
    entries: list[tuple[Any, str]] = []
    if not fixed.all():
        (adjusted,) = ax.plot(*places[~fixed].T, "o", color=DATA, ms=0.5 if many else 3)
        entries.append((adjusted, "adjusted"))
    if fixed.any():
        entries.append((ax.plot(*places[fixed].T, "^", color="black", ms=7)[0], "fixed"))
    if light is not None and len(light):  # a broad stripe, so that other marks can lie on it
        stripe: dict[str, Any] = {"color": _LIGHT, "lw": 3 if many else 8, "zorder": 0.9}
        ax.add_collection(LineCollection(list(places[light]), **stripe))
        entries.append((Line2D([], [], solid_capstyle="butt", **stripe), "low robust weight"))
    # One blunder drags its neighbours over the limit, so the largest must stand out among them.
    for marked, width, label in ((doubtful, 0.9, "discordant"), (worst, 3.0, "most of all")):
        if len(marked):
            ax.add_collection(LineCollection(list(places[marked]), colors=ALARM, lw=width))
            entries.append((Line2D([], [], color=ALARM, lw=width), label))
            if len(dots := places[marked[marked[:, 0] == marked[:, 1], 0]]):  # rows with no line
                ax.plot(*dots.T, "o", color=ALARM, mfc="none", ms=12, mew=width)
    for name, place in zip(points.index, places, strict=True) if len(points) <= _NAMED else ():
        ax.annotate(literal(name, 20), place, (6, 6), textcoords="offset points", fontsize="small")

    a, b, azimuth = points[["ellipse_a", "ellipse_b", "ellipse_azimuth"]].fillna(0).to_numpy().T
    heading = "Network"
    up = points["se_height"].fillna(0).to_numpy() if "se_height" in points else 0 * a
    if (largest := max(a.max(), up.max())) > 0:
        lengths = np.hypot(*(places[lines[:, 1]] - places[lines[:, 0]]).T)
        typical = float(np.median(lengths) if len(lines) else np.ptp(places, axis=0).max() / 2)
        # The largest ellipse reaches at most 0.3 of the way along a typical line.
        times = round_down(0.3 * typical / largest) if typical else 1.0
        if up.any():
            bars = ax.vlines(
                places[:, 0], places[:, 1], places[:, 1] + times * up, MODEL, lw=0.4 if many else 2
            )
            entries.append((bars, "error of height"))
        ellipses = EllipseCollection(
            widths=2 * times * a,
            heights=2 * times * b,
            angles=90 - azimuth,
            units="xy",
            offsets=places,
            offset_transform=ax.transData,
            facecolors=DATA + "30",
            edgecolors=DATA,
            linewidths=0.3 if many else 1.0,
            rasterized=many,
        )
        ax.add_collection(ellipses, autolim=False)
        ax.update_datalim([*(places + times * a[:, None]), *(places - times * a[:, None])])
        heading = f"Standard error ellipses, magnified {times:,.10g} times"
        _scale_bar(ax, round_down(largest), times)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    canvas.plain_numbers(ax.xaxis)
    canvas.plain_numbers(ax.yaxis)
    canvas.legend(ax, entries)
    canvas.title(ax, heading)
    return ax


def _scale_bar(ax: Axes, error: float, times: float) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    bar = AnchoredSizeBar(
        ax.transData,
        size=error * times,
        label=f"error of {error:g}",
        loc="lower right",
        color=DATA,
        pad=0.3,
        sep=4,
        fontproperties={"size": "small"},
    )
    bar.patch.set(edgecolor="none", alpha=0.8)
    bar.size_bar.get_children()[0].set_linewidth(2)
    ax.add_artist(bar)
