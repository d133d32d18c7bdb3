"""The slope of a function of one variable, from its values alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats

# The function. It gives NaN where it is not defined, or NaN throughout if it is not somewhere.
Graph = Callable[[Floats], Floats]

_AGREED = 1e-6  # with no more doubt a slope is right to some twelve digits, rounding apart
_ROUGH = 1e-3  # where every step leaves more there is no slope, as of a power of x at 0
_BLOCK = 16_384  # points at a time, whose differences stay in the cache
_NODES = np.array([[0], [-0.5], [0.5], [-1], [1]])


def spacing_at(grid: Floats, x: Floats) -> Floats:
    """The length of some four cells of the grid, near each `x`. A single one may be minute."""
    place = np.searchsorted(grid, x)
    return (grid.take(place + 4, mode="clip") - grid.take(place - 4, mode="clip")) / 2


def slope_at(graph: Graph, x: Floats, grid: Floats, domain: tuple[float, float]) -> Floats:
    """By differences within the `domain`; NaN where the graph is flat, upright or has a corner.

    The first steps are as short as those of the `grid` on which it was tabulated, so they pass
    over nothing that shows there. Failing those, a step in proportion to x suits a logarithm, and
    one in proportion to the range suits values that have few digits to spare.
    """
    if len(x) > _BLOCK:
        blocks = np.split(x, range(_BLOCK, len(x), _BLOCK))
        return np.concatenate([slope_at(graph, block, grid, domain) for block in blocks])
    with np.errstate(all="ignore"):
        beyond = np.maximum(grid[0] - x, x - grid[-1])
        first = np.maximum(spacing_at(grid, x), beyond / 1024)
        slopes, doubts = _shortening(graph, x, first, domain)
        for steps in np.abs(x) / 64, np.full(len(x), (grid[-1] - grid[0]) / 16):
            rows = np.flatnonzero((doubts > _AGREED) & (steps > 0))
            slope, doubt = _shortening(graph, x[rows], steps[rows], domain)
            held = doubts[rows]
            at_odds = (held < _ROUGH) & (np.abs(slope / slopes[rows] - 1) > 16 * held)
            better = (doubt < held) & ~at_odds
            slopes[rows[better]], doubts[rows[better]] = slope[better], doubt[better]
    return np.where(doubts < _ROUGH, slopes, np.nan)


def _shortening(
    graph: Graph, x: Floats, step: Floats, domain: tuple[float, float]
) -> tuple[Floats, Floats]:
    """The best slope from this step or a shorter one, and its doubt as a share of it."""
    slopes, doubts = np.full(len(x), np.nan), np.full(len(x), np.inf)
    rows, least = np.flatnonzero(np.isfinite(x)), 2 * np.spacing(np.abs(x))
    step = np.minimum(np.maximum(step, least), (domain[1] - domain[0]) / 2)[rows]
    for _ in range(16):
        if not len(rows):
            break
        slope, bend, rounding = _quartic(graph, x[rows], step, domain)
        doubt = (bend + rounding) / np.abs(slope)
        better = doubt < doubts[rows]
        # Once the steps are short enough, more doubt than before is due to rounding.
        going = (better | (doubts[rows] > _ROUGH)) & (step > least[rows])
        going &= ~((doubt < _AGREED) | (bend <= rounding))
        slopes[rows[better]], doubts[rows[better]] = (slope / step)[better], doubt[better]
        rows, step = rows[going], np.maximum(step / 32, least[rows])[going]
    return slopes, doubts


def _quartic(
    graph: Graph, x: Floats, step: Floats, domain: tuple[float, float]
) -> tuple[Floats, Floats, Floats]:
    """The rise in a step at `x`, of the quartic through five points near it.

    With it, how far the quartic is from a parabola, and the rounding of the values. Near an end of
    the domain all five points move inwards, and Newton's form takes them as they were rounded.
    """
    nodes = np.clip(np.clip(x, domain[0] + step, domain[1] - step) + step * _NODES, *domain)
    terms = np.array(graph(nodes.ravel())).reshape(nodes.shape)  # a formula takes 1 ms a call
    rounding, u = 2 * EPS * np.abs(terms).max(axis=0), (nodes - x) / step
    for k in range(1, 5):
        terms[k:] = (terms[k:] - terms[k - 1 : -1]) / (u[k:] - u[:-k])
    value, slope = terms[4], np.zeros(len(x))
    for k in (3, 2, 1, 0):
        value, slope = terms[k] - u[k] * value, value - u[k] * slope
    return slope, np.abs(terms[3]) + np.abs(terms[4]), rounding
