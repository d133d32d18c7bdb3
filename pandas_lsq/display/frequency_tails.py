"""The errors that the open bins of a frequency plot would hide."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pandas_lsq.display import canvas, phrases
from pandas_lsq.display.canvas import ALARM, GUIDE
from pandas_lsq.display.rounding import chance, figure, round_down

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.numerics.laws.extremes import Outlying

_PLAIN = 1.5  # errors up to so many widths of the bars beyond them stay on a linear axis
_MARGIN = 0.3  # else this share of that width holds them all


def mark(ax: Axes, outlying: Outlying, folded: bool) -> list[tuple[Any, str]]:
    """A stroke for each error, longer where it stands for many. Gives the legend's entry."""
    from matplotlib.lines import Line2D
    from matplotlib.markers import TICKUP

    if not len(outlying.errors):
        return []
    lengths = 10 + 8 * np.log10(np.maximum(outlying.counts, 1))
    style: dict[str, Any] = {"marker": TICKUP, "color": "black", "lw": 0.9, "zorder": 3}
    ax.scatter(outlying.errors, np.zeros(len(lengths)), lengths**2, **style)
    strokes = Line2D([], [], ls="", marker="|", ms=9, color="black")
    return [(strokes, f"{outlying.counts.sum():,.0f} in open bin{'' if folded else 's'}")]


def name_largest(ax: Axes, largest: Any, folded: bool) -> None:
    row, error, standardized, p_value = largest
    if not 0 < abs(error) < math.inf:
        return
    x = abs(error) if folded else error
    colour = ALARM if p_value < phrases.ALARM_BELOW else GUIDE
    ax.axvline(x, color=colour, lw=0.8, ls=":")
    ax.plot(x, 0, "o", color=colour, ms=6, zorder=4, clip_on=False)
    name = "largest" if row is None else f"row {canvas.literal(row, 24)}"
    ax.annotate(
        f"{name}\n{figure(abs(standardized))} σ\n{chance(p_value)}",
        (x, 0.97),
        xycoords=ax.get_xaxis_transform(),
        xytext=(-4 if x > 0 else 4, 0),
        textcoords="offset points",
        ha="right" if x > 0 else "left",
        va="top",
        color=colour,
        fontsize="small",
        bbox={"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 1},
    )


@dataclass(frozen=True)
class _Margins:
    """A scale on which `low` to `high` is 0 to 1, and all that lies beyond is logarithmic."""

    low: float
    high: float
    rates: tuple[float, float]  # growth of the logarithm along each margin; 0 leaves it linear

    def forward(self, x: Any) -> Any:
        return self._bend((np.asarray(x) - self.low) / (self.high - self.low), np.log1p)

    def inverse(self, place: Any) -> Any:
        with np.errstate(over="ignore"):
            return self.low + (self.high - self.low) * self._bend(np.asarray(place), np.expm1)

    def _bend(self, x: Any, curve: np.ufunc) -> Any:
        below, above = (
            curve(rate * beyond) / rate if rate else beyond
            for rate, beyond in zip(self.rates, np.maximum([-x, x - 1], 0), strict=True)
        )
        return np.clip(x, 0, 1) - below + above


def _rate(beyond: float) -> float:
    """The rate at which log(1 + rate × beyond)/rate is `_MARGIN`."""
    rate = 1 / _MARGIN
    for _ in range(20):
        rate = math.log1p(rate * beyond) / _MARGIN
    return rate


def make_room(ax: Axes, edges: np.ndarray, outlying: Outlying) -> bool:
    """Shorten the axis beyond the bars, if far errors would crush them. Says whether it did."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    low, high = edges[0], edges[-1]
    errors = outlying.errors[np.isfinite(outlying.errors)]
    ends = errors.min(initial=low), errors.max(initial=high)
    beyond = np.minimum(np.array([low - ends[0], ends[1] - high]) / (high - low), 1e300)
    if beyond.max() <= _PLAIN:
        return False
    left, right = (_rate(far) if far > 2 * _MARGIN else 0.0 for far in beyond)
    scale = _Margins(low=low, high=high, rates=(left, right))
    ax.set_xscale("function", functions=(scale.forward, scale.inverse))
    limits = scale.inverse(scale.forward(ends) + np.array([-0.05, 0.05]))
    ticks = [x for x in MaxNLocator(5).tick_values(low, high) if low <= x <= high]
    for rate, edge, end, limit in zip(scale.rates, (low, high), ends, limits, strict=True):
        if rate:
            ax.axvspan(edge, limit, color=GUIDE, alpha=0.08, lw=0, zorder=0)
        tick = math.copysign(round_down(abs(end)), end) if end else 0.0
        if abs(scale.forward(tick) - 0.5) > 0.5 + _MARGIN / 2:  # clear of the others
            ticks.append(tick)
    ax.set_xticks(sorted(ticks))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}".replace("-", "−")))
    ax.set_xlim(*limits)
    return True
