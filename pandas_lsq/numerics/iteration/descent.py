"""Descending a nonlinear sum of squares.

SciPy's trust region gets near a minimum. That judges by the sum itself, which is flat to half of
float64's digits, so Gauss-Newton steps through our own solver finish the work.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pandas_lsq.errors import filtering
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Table, UnfitRows, balanced, norm, ratio
from pandas_lsq.numerics.solvers.dense import Solution, solve
from pandas_lsq.numerics.sums.gram import gram

Linearised = Callable[[Floats], tuple[Floats, Floats]]
_HUGE = 1e100  # stands for a residual outside the model's domain
_POLISH_STEPS = 200


@dataclass(frozen=True)
class Stop:
    """Where a search ended."""

    x: Floats
    scatter: float  # √[pvv]
    converged: bool = False
    solution: Solution | None = None  # of the equations linearised at `x`
    held: Bools | None = None  # the unknowns that lie on a bound
    active: list[int] = field(default_factory=list)  # the independent conditions
    slack: float = 0.0  # the next step's move beyond rounding, as a share of `scatter`
    kink: bool = False  # whether the model's derivatives jump there


@dataclass(frozen=True)
class Step:
    """The solution of the linearised equations."""

    solution: Solution
    target: Floats
    held: Bools
    move: float  # how far it moves the model


@dataclass(frozen=True)
class Problem:
    misfit: Linearised  # observed − model and the model's derivatives, of unit weight
    size: float  # the length of the observations, which sets the rounding of the misfit
    lower: Floats
    upper: Floats
    conditions: Linearised | None = None  # values that must be 0, and their derivatives

    def approaches(self, start: Floats) -> Iterator[Floats]:
        """Points near a minimum, by one scaling of the trust region after another."""
        bounded = np.isfinite([self.lower, self.upper]).any()
        for method, by_slopes in (("trf", False), ("trf", True), ("lm", True)):
            if method == "lm" and (bounded or len(self.misfit(start)[0]) < len(start)):
                continue
            x = start
            for stiffness in (1.0,) if self.conditions is None else (1.0, 1e2, 1e5):
                x = self._descend(x, method, by_slopes, stiffness)
            yield x
            yield self._descend(x, method, by_slopes, stiffness)

    def _descend(self, start: Floats, method: str, by_slopes: bool, stiffness: float) -> Floats:
        from scipy.optimize import least_squares

        misfit, slopes = self.misfit(start)
        length = float(norm(misfit)) or self.size or 1.0
        reach = norm(slopes, axis=0)
        reach = np.divide(length, reach, out=np.ones(len(start)), where=reach > 0)
        unit = np.exp2(
            np.round(np.log2(np.where(np.abs(start) > 1e-8 * reach, np.abs(start), reach)))
        )
        if self.conditions is not None:
            pull = norm(self.conditions(start)[1] * reach)
            penalty = stiffness / np.where(pull > 0, pull, 1.0)
        last: dict[bytes, tuple[Floats, Floats]] = {}

        def both(scaled: Floats) -> tuple[Floats, Floats]:
            if (key := scaled.tobytes()) not in last:
                r, slopes = self.misfit(scaled * unit)
                r, slopes = -r / length, slopes / length
                if self.conditions is not None:
                    values, rows = self.conditions(scaled * unit)
                    r = np.concatenate([r, values * penalty])
                    slopes = np.vstack([slopes, rows * penalty[:, None]])
                if not (np.abs(r).max() < _HUGE and np.abs(slopes * unit).max() < _HUGE):
                    r, slopes = np.full(len(r), _HUGE), np.zeros(slopes.shape)
                last.clear()
                last[key] = r, slopes * unit
            return last[key]

        with np.errstate(all="ignore"), filtering("ignore"):
            try:
                result = least_squares(
                    lambda x: both(x)[0].copy(), start / unit, lambda x: both(x)[1].copy(),
                    bounds=(self.lower / unit, self.upper / unit), method=method,
                    x_scale="jac" if by_slopes else 1.0, ftol=1e-14, xtol=1e-15, gtol=1e-15,
                    max_nfev=1000 + 100 * len(start),
                )  # fmt: skip
            except np.linalg.LinAlgError:
                return start
        return result.x * unit

    def closures(self, x: Floats, active: list[int]) -> tuple[Floats, Floats]:
        """The misclosures of the `active` conditions, and their derivatives."""
        if self.conditions is None:
            return np.empty(0), np.empty((0, len(x)))
        values, gradients = self.conditions(x)
        return values[active], gradients[active]

    def rounding(self, x: Floats, slopes: Floats) -> float:
        """How much of the misfit is the rounding of the observations and the unknowns."""
        return float(EPS * (self.size + norm(slopes, axis=0) @ np.abs(x)))

    def polish(self, x: Floats, active: list[int], floor: float) -> Stop:
        """Take Gauss-Newton steps while they shrink, holding the `active` conditions."""
        best, least, least_unmet = Stop(x, np.inf), np.inf, np.inf
        for _ in range(_POLISH_STEPS):
            misfit, slopes = self.misfit(x)
            scatter = float(norm(misfit))
            try:
                step = self.step(x, misfit, slopes, active, floor)
            except UnfitRows:
                break
            if step.solution.undetermined[0]:
                return best if best.converged else Stop(x, scatter, False, step.solution)
            unmet = self._unmet(x, slopes, active)
            if step.move >= least and not unmet < least_unmet:
                break
            beyond = max(step.move - 64 * self.rounding(x, slopes), 0.0)
            best = Stop(
                x=np.where(step.held, step.target, x),
                scatter=scatter,
                converged=beyond <= 1e-6 * scatter and not unmet,
                solution=step.solution,
                held=step.held,
                active=active,
                slack=beyond / (scatter or 1.0),
            )
            x, least, least_unmet = step.target, step.move, unmet
        return best

    def _unmet(self, x: Floats, slopes: Floats, active: list[int]) -> float:
        """The largest misclosure of the conditions that is more than rounding; else 0."""
        sizes = np.abs(x) + np.nan_to_num(ratio(self.size, norm(slopes, axis=0)))
        gaps, gradients = map(np.abs, self.closures(x, active))
        return float(gaps[gaps > 1e-12 * (gradients @ sizes)].max(initial=0.0))

    def step(
        self, x: Floats, misfit: Floats, slopes: Floats, active: list[int], floor: float
    ) -> Step:
        """One step. Unknowns that it would carry past a bound are held there, nearest first."""
        values, gradients = self.closures(x, active)
        rows = np.column_stack([np.zeros(len(values)), gradients, -values])
        if not all(np.isfinite(part).all() for part in (misfit, slopes, rows)):
            raise UnfitRows
        sums = gram(Table([*slopes.T, misfit]))
        held, target = np.zeros(len(x), dtype=bool), x.copy()
        while True:
            pins = np.column_stack([np.zeros(len(x)), np.eye(len(x)), target - x])[held]
            solution = solve(sums, False, np.vstack([rows, pins]), floor)
            step = solution.params[0, 1:]
            bounded = np.clip(x + step, self.lower, self.upper)
            beyond = np.flatnonzero((bounded != x + step) & ~held & ~solution.undetermined)
            if len(beyond):
                beyond = beyond[_movable(np.vstack([rows, pins])[:, 1:-1])[beyond]]
            if not len(beyond):
                move = float(norm(slopes @ step))
                return Step(solution, np.where(held, target, bounded), held, move)
            first = beyond[((bounded - x)[beyond] / step[beyond]).argmin()]
            held[first], target[first] = True, bounded[first]


def _movable(gradients: Floats) -> Bools:
    """The unknowns that these independent conditions leave some freedom."""
    if not len(gradients):
        return np.ones(gradients.shape[1], dtype=bool)
    return norm(np.linalg.svd(balanced(gradients))[2][len(gradients) :], axis=0) > 1e-10
