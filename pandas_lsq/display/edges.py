"""Blunders that a robust fit has set aside are drawn at the edge, lest they flatten the rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display.canvas import ALARM, LOW_WEIGHT, literal
from pandas_lsq.display.rounding import figure
from pandas_lsq.numerics.arrays import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REACH = 2.0  # spans of the good rows; a row further beyond them is off the scale
_GAP = 0.15  # of the span that is drawn, from its end to the edge
_MANY = 100  # arrowheads; more are drawn small
_NOTED = 3  # rows that get their value


@dataclass(frozen=True, kw_only=True)
class Placed:
    """The rows' values along one axis, and where each is drawn."""

    values: Floats
    places: Floats

    @classmethod
    def of(cls, values: Any, rows: pd.DataFrame, error: float = 0.0) -> Placed:
        """`rows` are the diagnostics. The good ones are taken to span at least ± 2 `error`."""
        values = places = np.asarray(values, dtype=float)
        if "robust_weight" in rows:
            good = values[(rows["robust_weight"] >= LOW_WEIGHT).to_numpy() & np.isfinite(values)]
            # With no known error the good rows are fitted exactly, and have no scatter to show.
            if len(good) and (span := np.maximum(np.ptp(good), 4 * error)) > 0:
                near = (values >= good.min() - _REACH * span) & (
                    values <= good.max() + _REACH * span
                )
                low, high = values[near].min(), values[near].max()
                gap = _GAP * max(high - low, span)
                places = np.where(near, values, np.where(values < low, low - gap, high + gap))
                places[np.isnan(values)] = np.nan
        return cls(values=values, places=places)

    @classmethod
    def observations(cls, rows: pd.DataFrame, column: str) -> Placed:
        """A `column` in the unit of the observations."""
        error = (rows["residual"] / rows["standardized"]).abs().dropna()
        return cls.of(rows[column], rows, float(error.median()) if len(error) else np.nan)

    @classmethod
    def as_given(cls, values: Any) -> Placed:
        return cls.of(values, pd.DataFrame())

    def clear_of(self, drawn: Floats) -> Placed:
        """With the edges beyond what else is `drawn`; within a band, a blunder would look good."""
        drawn = drawn[np.isfinite(drawn)]
        if not len(drawn) or not self.sides.any():
            return self
        gap = _GAP * np.ptp(drawn)
        low, high = drawn.min() - gap, drawn.max() + gap
        places = np.clip(self.values, np.minimum(self.places, low), np.maximum(self.places, high))
        return Placed(values=self.values, places=places)

    @property
    def on_scale(self) -> Floats:
        """The values, with NaN for those that are not."""
        return np.where(self.sides == 0, self.values, np.nan)

    @property
    def sides(self) -> Floats:
        """−1 below the scale, 1 above it, and else 0."""
        return 1.0 * (self.values > self.places) - (self.values < self.places)


def on_one_scale(panels: list[Placed]) -> list[Placed]:
    """For panels that share an axis, and so its edges."""
    if not any(each.sides.any() for each in panels):
        return panels
    near = np.concatenate([each.on_scale for each in panels])
    low, high = np.nanmin(near), np.nanmax(near)
    gap = _GAP * (high - low)
    return [
        Placed(values=each.values, places=np.clip(each.values, low - gap, high + gap))
        for each in panels
    ]


def off_scale(x: Placed, y: Placed) -> Bools:
    return (x.sides != 0) | (y.sides != 0)


def mark(ax: Axes, x: Placed, y: Placed, labels: pd.Index | None) -> list[tuple[Any, str]]:
    """An arrowhead for each row off the scale, and the values of the farthest, with any `labels`.

    Gives the legend's entry.
    """
    from matplotlib.lines import Line2D

    off = np.flatnonzero(off_scale(x, y) & ~np.isnan(x.places + y.places))
    if not len(off):
        return []
    style: dict[str, Any] = {"ls": "", "ms": 7, "color": ALARM, "mfc": "white", "zorder": 4}
    if len(off) > _MANY:
        style |= {"ms": 4, "mew": 0.5, "rasterized": True}
    across, up = x.sides[off], y.sides[off]
    heads = {"<": across < 0, ">": across > 0, "v": (across == 0) & (up < 0)}
    for head, which in (heads | {"^": (across == 0) & (up > 0)}).items():
        if which.any():
            ax.plot(x.places[off[which]], y.places[off[which]], marker=head, **style)
    beyond = np.abs(y.values - y.places)[off], np.abs(x.values - x.places)[off]
    left, right = np.nanmin(x.places), np.nanmax(x.places)
    noted: list[tuple[float, float]] = []
    for at in off[np.lexsort(beyond)[::-1][: 10 * _NOTED]]:
        share, side = (x.places[at] - left) / ((right - left) or 1.0), y.sides[at]
        if len(noted) == _NOTED or any(abs(share - s) < 0.4 and side == own for s, own in noted):
            continue  # it would run into another
        noted.append((share, side))
        text = figure(y.values[at])
        if x.sides[at]:
            text = f"({figure(x.values[at])}, {text})"
        way = -1 if share > 0.6 else 1
        # A label that would cover the next arrowheads is lifted off their line.
        ahead = way * (x.places[off] - x.places[at])[up == side]
        hides_another = side and ((ahead > 0) & (ahead < 0.2 * (right - left))).any()
        ax.annotate(
            text if labels is None else f"{literal(labels[at], 20)}: {text}",
            (x.places[at], y.places[at]),
            (-4 * way, -10 * side) if hides_another else (7 * way, 0),
            textcoords="offset points",
            ha="right" if way < 0 else "left",
            va="center",
            color=ALARM,
            fontsize="small",
            bbox={"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 0.5},
            zorder=5,
        )
    return [(Line2D([], [], marker="^", **style), f"off the scale ({len(off):,})")]
