"""From a start to a point that is shown to be a minimum.

Gauss-Newton steps stand still at a maximum too. And they never settle where the residuals are
large, a condition is sharply curved, or the minimum lies on a kink.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, norm
from pandas_lsq.numerics.iteration.approach import Approach, approaches
from pandas_lsq.numerics.iteration.chart import Chart
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.descent import Endpoint, descend, polish
from pandas_lsq.numerics.iteration.kinks import across_kink, follow_kink

_NEWTON_STEPS = 40  # a handful, once the curvatures are a guide
_RESTARTS = 8  # from saddles, each lower than the last
_LOWER = 1 - 1e-9  # a scatter must fall below this share of another to be a different one
FLAT_CURVATURE = 0.01  # a curvature below this may be that of an inflection
SHARP_CURVATURE = 3.0  # and one above this, the jump of the gradient at a kink


@dataclass(frozen=True, kw_only=True)
class Search:
    problem: DenseProblem
    independent: Callable[[Floats], list[int]]  # the conditions to hold, near a point
    jumps: int = 3  # how many more jumps of the model may be fenced off

    def minimum(self, start: Floats) -> Endpoint:
        """The minimum that `start` leads to; or, not converged, the lowest point reached."""
        end = self._stationary(start)
        if not end.converged and (nudged := self._nudged(end)) is not None:
            end = again if (again := self._stationary(nudged)).converged else end
        for _ in range(_RESTARTS):
            if not end.converged or end.kink:
                return end
            assert end.root is not None and end.held is not None
            chart = Chart(self.problem, end.x, end.active, end.root, end.held)
            values, axes = chart.principal
            if values.max(initial=0.0) > SHARP_CURVATURE:
                end = across_kink(chart, axes[:, -1]) or end
            ends = (self._stationary(x) for x in ways_down(chart))
            level = end.scatter * _LOWER - 64 * chart.rounding
            if (lower := next((s for s in ends if self._is_below(s, level)), None)) is None:
                return end
            end = lower
        return replace(end, converged=False)

    def _nudged(self, end: Endpoint) -> Floats | None:
        """A lower point, where an unknown has no slope to follow, as w in cos(w x) from 0."""
        if end.inseparable is None:
            return None
        x, least, problem = end.x, end.scatter * _LOWER, self.problem
        for j in np.flatnonzero(~problem.linearise(x).slopes.any(axis=0))[:_RESTARTS]:
            steps = (abs(x[j]) or 1.0) * 10.0 ** np.arange(-9, 10)
            for step in np.column_stack([steps, -steps]).ravel():  # the least that is felt
                trial = np.clip(x + step * (np.arange(len(x)) == j), problem.lower, problem.upper)
                try:
                    scatter = problem.linearise(trial).scatter
                except Exception:  # a step out of the domain of the user's function
                    continue
                if scatter < least * (1 - 1e-4):
                    x, least = trial, scatter
                    break
        return None if x is end.x else x

    def _is_below(self, end: Endpoint, level: float) -> bool:
        # A search that failed may owe its low sum to conditions that it does not meet.
        return end.scatter < level and (end.converged or self.problem.conditions is None)

    def _stationary(self, start: Floats) -> Endpoint:
        if (direct := descend(self.problem, start)) is not None:
            return self._sharpened(direct)
        failures: list[tuple[Approach, Endpoint]] = []
        found = None
        for near in approaches(self.problem, start):
            end = polish(self.problem, near.x, self.independent(near.x))
            if end.converged:
                found = self._sharpened(end)
                break
            failures.append((near, end))
        level = np.inf if found is None else found.scatter * _LOWER
        heights = [self.problem.linearise(near.x).scatter for near, _ in failures]
        tried = -np.inf
        for i in np.argsort(heights):
            if tried * (1 + 1e-6) < heights[i] < level:  # most approaches end at the same place
                tried, near = heights[i], failures[i][0]
                end = self._short_of_jumps(near.x) or self._finish(near)
                if end.converged and end.scatter < level:
                    return end
        return found or min((end for _, end in failures), key=lambda end: end.scatter)

    def _sharpened(self, end: Endpoint) -> Endpoint:
        """Gauss-Newton steps may have grown from the first, and left half the digits undone."""
        if end.slack < 1e-10 or (chart := self._by_newton(end.x, end.active)) is None:
            return end
        sharper = polish(self.problem, chart.origin.x, end.active)
        return sharper if sharper.converged and sharper.slack < end.slack else end

    def _short_of_jumps(self, x: Floats) -> Endpoint | None:
        """A descent sticks where the model jumps with one unknown. A bound lets the others move."""
        problem = self.problem
        here = problem.linearise(x)
        scatter, lengths = here.scatter, here.lengths
        fences = {-1: problem.lower.copy(), 1: problem.upper.copy()}
        for j in np.flatnonzero(lengths) if self.jumps else ():
            step = 1e-7 * scatter / lengths[j] + 16 * EPS * abs(x[j])
            for side, fence in fences.items():
                trial = x + side * step * (np.arange(len(x)) == j)
                if side * trial[j] < side * fence[j] and (
                    problem.linearise(trial).scatter > scatter + 100 * step * lengths[j]
                ):
                    fence[j] = x[j] - side * step  # clear of the steps of numerical derivatives
        fenced = (fences[-1] != problem.lower) | (fences[1] != problem.upper)
        if not fenced.any() or (fences[-1] >= fences[1]).any():
            return None
        inner = replace(problem, lower=fences[-1], upper=fences[1])
        search = replace(self, problem=inner, jumps=self.jumps - 1)
        end = search._stationary(np.clip(x, inner.lower, inner.upper))
        return end if end.converged else None

    def _finish(self, near: Approach) -> Endpoint:
        active = self.independent(near.x)
        if near.endless or (chart := self._by_newton(near.x, active)) is None:
            return Endpoint(x=near.x, scatter=np.inf)
        end = polish(self.problem, chart.origin.x, active)
        return end if end.converged else follow_kink(chart)

    def _by_newton(self, x: Floats, active: list[int]) -> Chart | None:
        chart = self._chart(x, active)
        for _ in range(_NEWTON_STEPS):
            if chart is None or (after := _newton(chart)) is None:
                break
            chart = self._chart(after, active)
        return chart

    def _chart(self, x: Floats, active: list[int]) -> Chart | None:
        free = replace(self.problem, lower=np.full(len(x), -np.inf), upper=np.full(len(x), np.inf))
        step = free.step(self.problem.linearise(x), active)
        if step is None or step.inseparable is not None:
            return None
        chart = Chart(self.problem, x, active, step.root, step.held)
        return chart if np.isfinite(chart.origin.scatter) and len(chart.origin.u) else None


def ways_down(chart: Chart) -> list[Floats]:
    """Starts on both sides of a stationary point, unless the sum curves up in every direction."""
    origin = chart.origin
    values, axes = chart.principal
    if not len(values) or values[0] > FLAT_CURVATURE:
        return []
    moves = chart.axes @ axes[:, 0]
    way = axes[:, 0] * np.sign(moves[np.abs(moves).argmax()])
    starts = []
    for side in (way, -way):
        spots = (chart.at(side * share * origin.scatter) for share in (0.1, 1e-2, 1e-3, 1e-4))
        lower = (spot.x for spot in spots if not chart.is_lower(origin, spot))
        if (x := next(lower, None)) is not None:
            starts.append(x)
    return starts


def _newton(chart: Chart) -> Floats | None:
    """One step by the true curvatures; None at the end, or where they are no guide."""
    origin = chart.origin
    if (slope := norm(origin.downhill)) <= chart.rounding:
        return None
    values, axes = chart.curvatures(origin.downhill)
    step = axes @ (origin.downhill @ axes / np.maximum(np.abs(values), 1e-6))
    for share in 0.25 ** np.arange(5):
        spot = chart.at(share * step)
        if not chart.is_lower(origin, spot) or (
            chart.is_lower(spot, origin) and norm(spot.downhill) < slope / 2
        ):
            return spot.x
    return None
