"""From a start to a point that is shown to be a minimum.

Gauss-Newton steps stand still at a maximum too. And they never settle where the residuals are
large, a condition is sharply curved, or the minimum lies on a kink.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, UnfitRows, norm
from pandas_lsq.numerics.iteration.chart import Chart
from pandas_lsq.numerics.iteration.descent import Problem, Stop
from pandas_lsq.numerics.iteration.kinks import across_kink, follow_kink

_NEWTON_STEPS = 40
_RESTARTS = 8
_FLAT = 0.01  # a curvature below this may be that of an inflection
_SHARP = 3.0  # and one above this, the jump of the gradient at a kink


@dataclass(frozen=True)
class Search:
    problem: Problem
    independent: Callable[[Floats], list[int]]  # the conditions to hold, near a point
    floor: float  # see `solver.solve`
    jumps: int = 3  # how many more jumps of the model may be fenced off

    def minimum(self, start: Floats) -> Stop:
        """The minimum that `start` leads to; or, not converged, the lowest point reached."""
        stop = self._stationary(start)
        if not stop.converged and (nudged := self._nudged(stop)) is not None:
            stop = again if (again := self._stationary(nudged)).converged else stop
        for _ in range(_RESTARTS):
            if not stop.converged or stop.kink:
                return stop
            assert stop.solution is not None and stop.held is not None
            chart = Chart(self.problem, stop.x, stop.active, stop.solution.root[1:], stop.held)
            values, axes = chart.principal
            if values.max(initial=0.0) > _SHARP:
                stop = across_kink(chart, axes[:, -1], self.floor) or stop
            stops = (self._stationary(x) for x in ways_down(chart))
            level = stop.scatter * (1 - 1e-9) - 64 * chart.rounding
            if (lower := next((s for s in stops if self._is_below(s, level)), None)) is None:
                return stop
            stop = lower
        return replace(stop, converged=False)

    def _nudged(self, stop: Stop) -> Floats | None:
        """A lower point, where an unknown has no slope to follow, as w in cos(w x) from 0."""
        if stop.solution is None or not stop.solution.undetermined[0]:
            return None
        x, least, problem = stop.x, stop.scatter * (1 - 1e-9), self.problem
        for j in np.flatnonzero(~problem.misfit(x)[1].any(axis=0))[:_RESTARTS]:
            steps = (abs(x[j]) or 1.0) * 10.0 ** np.arange(-9, 10)
            for step in np.column_stack([steps, -steps]).ravel():  # the least that is felt
                trial = np.clip(x + step * (np.arange(len(x)) == j), problem.lower, problem.upper)
                try:
                    scatter = float(norm(problem.misfit(trial)[0]))
                except Exception:  # a step out of the domain of the user's function
                    continue
                if scatter < least * (1 - 1e-4):
                    x, least = trial, scatter
                    break
        return None if x is stop.x else x

    def _is_below(self, stop: Stop, level: float) -> bool:
        # A search that failed may owe its low sum to conditions that it does not meet.
        return stop.scatter < level and (stop.converged or self.problem.conditions is None)

    def _stationary(self, start: Floats) -> Stop:
        failures: list[tuple[Floats, Stop]] = []
        found = None
        for near in self.problem.approaches(start):
            stop = self.problem.polish(near, self.independent(near), self.floor)
            if stop.converged:
                found = self._sharpened(stop)
                break
            failures.append((near, stop))
        level = np.inf if found is None else found.scatter * (1 - 1e-9)
        heights = [float(norm(self.problem.misfit(near)[0])) for near, _ in failures]
        tried = -np.inf
        for i in np.argsort(heights):
            if tried * (1 + 1e-6) < heights[i] < level:  # most approaches end at the same place
                tried, near = heights[i], failures[i][0]
                stop = self._short_of_jumps(near) or self._finish(near)
                if stop.converged and stop.scatter < level:
                    return stop
        return found or min((stop for _, stop in failures), key=lambda stop: stop.scatter)

    def _sharpened(self, stop: Stop) -> Stop:
        """Gauss-Newton steps may have grown from the first, and left half the digits undone."""
        if stop.slack < 1e-10 or (chart := self._by_newton(stop.x, stop.active)) is None:
            return stop
        sharper = self.problem.polish(chart.origin.x, stop.active, self.floor)
        return sharper if sharper.converged and sharper.slack < stop.slack else stop

    def _short_of_jumps(self, x: Floats) -> Stop | None:
        """A descent sticks where the model jumps with one unknown. A bound lets the others move."""
        problem = self.problem
        misfit, slopes = problem.misfit(x)
        scatter, lengths = float(norm(misfit)), norm(slopes, axis=0)
        fences = {-1: problem.lower.copy(), 1: problem.upper.copy()}
        for j in np.flatnonzero(lengths) if self.jumps else ():
            step = 1e-7 * scatter / lengths[j] + 16 * EPS * abs(x[j])
            for side, fence in fences.items():
                trial = x + side * step * (np.arange(len(x)) == j)
                if side * trial[j] < side * fence[j] and (
                    norm(problem.misfit(trial)[0]) > scatter + 100 * step * lengths[j]
                ):
                    fence[j] = x[j] - side * step  # clear of the steps of numerical derivatives
        fenced = (fences[-1] != problem.lower) | (fences[1] != problem.upper)
        if not fenced.any() or (fences[-1] >= fences[1]).any():
            return None
        inner = replace(problem, lower=fences[-1], upper=fences[1])
        search = replace(self, problem=inner, jumps=self.jumps - 1)
        stop = search._stationary(np.clip(x, inner.lower, inner.upper))
        return stop if stop.converged else None

    def _finish(self, x: Floats) -> Stop:
        active = self.independent(x)
        if (chart := self._by_newton(x, active)) is None:
            return Stop(x, np.inf)
        stop = self.problem.polish(chart.origin.x, active, self.floor)
        return stop if stop.converged else follow_kink(chart, self.floor)

    def _by_newton(self, x: Floats, active: list[int]) -> Chart | None:
        chart = self._chart(x, active)
        for _ in range(_NEWTON_STEPS):
            if chart is None or (after := _newton(chart)) is None:
                break
            chart = self._chart(after, active)
        return chart

    def _chart(self, x: Floats, active: list[int]) -> Chart | None:
        free = replace(self.problem, lower=np.full(len(x), -np.inf), upper=np.full(len(x), np.inf))
        try:
            step = free.step(x, *self.problem.misfit(x), active, self.floor)
        except UnfitRows:
            return None
        if step.solution.undetermined[0]:
            return None
        chart = Chart(self.problem, x, active, step.solution.root[1:], step.held)
        return chart if np.isfinite(chart.origin.scatter) and len(chart.origin.u) else None


def ways_down(chart: Chart) -> list[Floats]:
    """Starts on both sides of a stationary point, unless the sum curves up in every direction."""
    origin = chart.origin
    values, axes = chart.principal
    if not len(values) or values[0] > _FLAT:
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
