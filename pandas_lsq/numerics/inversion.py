"""Reading a function of one variable backwards, for many values at once.

The function is tabulated and cut into branches on which it only rises or only falls. A value is
looked up in the table of its branch, and then closed in on between two entries.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, Ints
from pandas_lsq.numerics.slopes import Graph, slope_at

_CELLS = 1024
_QUANTILES = 64
_REACH = 2.0 ** np.arange(-10, 60, 0.25)  # how far a branch is followed outward, in ranges
_HALVINGS = 60  # of the way to the edge of the domain
_MARGIN = 0.1  # of the range: so near beyond it, a second crossing still counts


@dataclass(frozen=True, kw_only=True)
class Branch:
    x: Floats
    y: Floats  # never falls

    @classmethod
    def of(cls, x: Floats, y: Floats) -> Branch:
        way = 1 if y[-1] >= y[0] else -1
        return cls(x=x[::way], y=np.maximum.accumulate(y[::way]))


@dataclass(frozen=True, kw_only=True)
class Crossings:
    x: Floats  # NaN unless there is just one
    slope: Floats  # NaN where there is none, or it is 0
    count: Ints


def grid_over(known: Floats) -> Floats:
    """Points over the range of those `known`: evenly, and closer wherever those lie closer."""
    few = np.sort(known[:: max(1, len(known) // 4096)])
    knots = np.unique([known.min(), *few[:: max(1, len(few) // _QUANTILES)], known.max()])
    between = np.interp(np.arange(0, len(knots) - 1, 1 / 8), np.arange(len(knots)), knots)
    a, b = knots[:-1], knots[1:]
    near, far = np.sort(np.abs([a, b]), axis=0)
    apart = (np.sign(a) == np.sign(b)) & (far / 8 > near)  # even steps would skip these decades
    decades = np.sign(a[apart]) * np.geomspace(near[apart], far[apart], 33)[1:-1]
    return np.union1d(np.linspace(knots[0], knots[-1], _CELLS + 1), np.append(between, decades))


def crossings(graph: Graph, x: Floats, y: Floats, targets: Floats) -> Crossings:
    """Where the graph, tabulated as `x, y`, takes each target.

    One that it does not take within the table is sought beyond each end, up to the first turn.
    """
    span, low, high = x[-1] - x[0], x[0], x[-1]
    branches = _branches(graph, x, y)
    count, ends = _look_up(branches, targets, span)
    if len(branches) > 1:
        for end, way in ((0, -1), (-1, 1)):
            near = defined_part(graph, x[end] + way * span * np.linspace(0, _MARGIN, 33))
            met = (targets >= near.min(initial=y[end])) & (targets <= near.max(initial=y[end]))
            # What lies between the end and its branch's other values has been counted there.
            own = branches[end].y
            count += met & (count > 0) & ((targets < own[0]) | (targets > own[-1]))
    if len(rest := np.flatnonzero((count == 0) & ~np.isnan(targets))):
        outer = []
        for end, branch in ((0, branches[0]), (-1, branches[-1])):
            rising = 1 if branch.x[-1] == x[end] else -1
            goal = (targets[rest] * rising).max() * rising
            if (goal - y[end]) * rising > 0:
                outer.append(_beyond(graph, x[end], y[end], span if end else -span, goal))
                low, high = min(low, outer[-1].x.min()), max(high, outer[-1].x.max())
        count[rest], ends[:, rest] = _look_up(outer, targets[rest], span)
    found, slope = np.full((2, len(targets)), np.nan)
    single = np.flatnonzero(count == 1)
    wanted = targets[single]
    a, b, at_a, at_b = ends[:, single]
    size = np.maximum(np.abs(at_a), np.abs(at_b))
    roots, misses = close_in(
        lambda at, rows: graph(at) - wanted[rows],
        (a, b),
        (at_a - wanted, at_b - wanted),
        np.where(wanted == 0, size, np.abs(wanted)),  # an end may be decades greater
    )
    slopes = slope_at(graph, roots, x, (low, high))
    grain = np.nan_to_num(np.abs(slopes * np.spacing(roots)))  # the rise from one float to the next
    # At a jump or a pole the two ends meet, and the target is still not reached.
    reached = np.abs(misses) <= 1e-3 * (at_b - at_a) + 64 * EPS * size + 4 * grain
    count[single] = reached
    found[single[reached]], slope[single[reached]] = roots[reached], slopes[reached]
    return Crossings(x=found, slope=slope, count=count)


def _branches(graph: Graph, x: Floats, y: Floats) -> list[Branch]:
    steps = np.diff(y)
    moving = np.flatnonzero(np.abs(steps) > 8 * EPS * np.abs(y).max())  # the rest is rounding
    ways = np.sign(steps[moving])
    turns = np.flatnonzero(ways[1:] != ways[:-1])
    if not len(turns):
        return [Branch.of(x, y)]
    at, tops = _summits(graph, x[moving[turns]], x[moving[turns + 1] + 1], ways[turns])
    x, first = np.unique(np.append(at, x), return_index=True)
    y = np.append(tops, y)[first]
    cuts = np.unique([0, *np.searchsorted(x, at), len(x) - 1])
    return [Branch.of(x[a : b + 1], y[a : b + 1]) for a, b in pairwise(cuts)]


def _summits(graph: Graph, a: Floats, b: Floats, ways: Floats) -> tuple[Floats, Floats]:
    """Between each `a` and `b`, where `ways` times the graph is greatest, and the graph there."""
    every = np.arange(len(a))
    for _ in range(6):  # each narrows the search 16 times, and the height's error 256 times
        x = np.linspace(a, b, 33)
        y = graph(x.ravel()).reshape(x.shape)
        best = np.where(np.isfinite(y), y * ways, -np.inf).argmax(axis=0)
        a, b = x[np.maximum(best - 1, 0), every], x[np.minimum(best + 1, 32), every]
    return x[best, every], y[best, every]


def defined_part(graph: Graph, x: Floats) -> Floats:
    """The graph along `x`, up to the first point at which it is not finite."""
    y, good, bad = graph(x), 0, len(x)
    if np.isnan(y).all():  # it may have refused all the points for the sake of one
        while bad - good > 1:
            middle = (good + bad) // 2
            if np.isnan(trial := graph(x[:middle])).all():
                bad = middle
            else:
                good, y = middle, trial
    return y[: np.append(np.isfinite(y), False).argmin()]


def _beyond(graph: Graph, start: float, height: float, span: float, goal: float) -> Branch:
    """The branch that goes on from an end of the table, in the direction of `span`.

    It is followed at least until it passes the `goal`, if it does.
    """
    rising = 1 if goal > height else -1
    with np.errstate(over="ignore"):
        x = np.append(start, start + span * _REACH)
    x = x[np.isfinite(x) & np.append(True, x[1:] != x[:-1])]
    y = np.append(height, defined_part(graph, x[1:]))
    if len(y) < len(x):  # towards the edge of the domain, as of a logarithm, it may still go far
        outside, x = x[len(y)], x[: len(y)]
        for _ in range(_HALVINGS):
            middle = _towards(x[-1], outside)
            if middle in (x[-1], outside) or ((y[:-1] - goal) * rising > 0).any():
                break
            if np.isfinite(value := graph(np.array([middle]))[0]):
                x, y = np.append(x, middle), np.append(y, value)
            else:
                outside = middle
    back = np.flatnonzero(np.diff(y) * rising < -8 * EPS * np.abs(y[1:]))
    if len(back):
        turn = back[0]
        a, b = x[[max(turn - 1, 0)]], x[[turn + 1]]
        at, top = _summits(graph, a, b, np.array([rising]))
        before = (x - at) * np.sign(span) < 0
        before[0] = True
        x, y = np.append(x[before], at), np.append(y[before], top)
    return Branch.of(x, y)


def _towards(inside: float, outside: float) -> float:
    """The next point to try for the edge of a domain. That is often 0, and decades away."""
    if np.sign(inside) * np.sign(outside) < 0:
        return 0.0
    return inside / 256 if outside == 0 else inside / 2 + outside / 2


def _look_up(branches: list[Branch], targets: Floats, span: float) -> tuple[Ints, Floats]:
    """How many branches hold each target; and for the last, x and y on each side of it."""
    count, ends = np.zeros(len(targets), dtype=np.intp), np.zeros((4, len(targets)))
    for branch in branches:
        x, y = branch.x, branch.y
        if y[0] == y[-1]:
            continue
        low, high = y[0] - 8 * EPS * abs(y[0]), y[-1] + 8 * EPS * abs(y[-1])
        held = np.flatnonzero((targets >= low) & (targets <= high))
        count[held] += 1
        held = held[count[held] == 1]
        after = np.clip(np.searchsorted(y, targets[held]), 1, len(y) - 1)
        ends[:, held] = x[after - 1], x[after], y[after - 1], y[after]
        # A level stretch, such as an asymptote once it is rounded, meets its value all along.
        level = held[(y[after] == targets[held]) | (y[after - 1] == targets[held])]
        first, last = (np.searchsorted(y, targets[level], side) for side in ("left", "right"))
        count[level] += np.abs(x[last - 1] - x[first]) > span / _CELLS
    return count, ends


def close_in(
    miss: Callable[[Floats, Ints], Floats],
    ends: tuple[Floats, Floats],
    misses: tuple[Floats, Floats],
    size: Floats,
) -> tuple[Floats, Floats]:
    """Zeros of `miss(x, rows)` between `ends`, by the Illinois rule, and what is left of it.

    It is a difference of numbers of this `size`. SciPy has the like only from version 1.15.
    """
    (a, b), (at_a, at_b) = ends, misses
    nearer = np.abs(at_a) < np.abs(at_b)
    found, left = np.where(nearer, a, b), np.where(nearer, at_a, at_b)
    rows = np.flatnonzero(np.sign(at_a) * np.sign(at_b) < 0)
    a, b, at_a, at_b = a[rows], b[rows], at_a[rows], at_b[rows]
    for _ in range(200):
        if not len(rows):
            break
        x = np.clip(b + (a - b) * (at_b / (at_b - at_a)), np.minimum(a, b), np.maximum(a, b))
        found[rows], left[rows] = x, (at_x := miss(x, rows))
        crossed = np.sign(at_x) != np.sign(at_b)
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        going = (np.abs(at_x) > 2 * EPS * size[rows]) & (np.abs(x - a) > 2 * EPS * np.abs(x))
        rows, a, b, at_a, at_b = rows[going], a[going], x[going], at_a[going], at_x[going]
    return found, left
