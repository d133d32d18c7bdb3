"""Huber's estimate for an adjustment too large for dense equations: a network, or groups with
shared unknowns. Every step of reweighting is then a whole adjustment."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, norm
from pandas_lsq.numerics.iteration.loop import Step, iterate
from pandas_lsq.numerics.laws.distributions import PROBABLE
from pandas_lsq.numerics.robust.influence import HUBER
from pandas_lsq.numerics.robust.members import usual
from pandas_lsq.numerics.robust.precision import huber_factor
from pandas_lsq.numerics.robust.scales import median
from pandas_lsq.numerics.robust.settling import Leaps
from pandas_lsq.numerics.robust.solution import Rule

_MOST_STEPS = 2000  # some tens are usual, but many vast blunders take hundreds
_DRAWN_IN = 1e5  # scales
_LIGHTEST = 1e-9  # a net with weights more uneven could not be solved


@dataclass(frozen=True, kw_only=True)
class Whole:
    """Least squares gives the robust unknowns from Huber's `pseudo` observations, whose residuals
    are cut off at his limit. Their errors are its own for the robust scale, times `factor`."""

    pseudo: Floats
    factor: float
    residuals: Floats  # of the true observations
    weights: Floats
    last_weights: Floats  # those of the last adjustment, which are nearly the same
    sigma0: float
    scatter: float
    converged: bool


@dataclass(kw_only=True)
class Reweighting:
    """`adjust(values, weights)` gives the residuals of such observations, with their weights so
    multiplied. The point of the iteration is the residuals of unit weight."""

    adjust: Callable[[Floats, Floats], Floats]
    observed: Floats
    root_weights: Floats
    counts: Floats | None
    dof: int
    rule: Rule
    size: Floats | float = 0.0  # of other numbers whose rounding the residuals bear

    def solve(self, residuals: Floats) -> Whole:
        """From these residuals, as of least squares."""
        self.values = self.observed.copy()
        self.counted = None if self.counts is None else self.counts[None]
        sizes = np.maximum(np.abs(self.observed), self.size) * self.root_weights
        self.noise = 4 * EPS * float(usual(sizes[None], self.counted)[0])
        if not self.dof:
            self.weights = np.ones(len(residuals))
            self.adjust(self.values, self.weights)
            return replace(
                self._conclude(0 * residuals, True), factor=1.0, sigma0=np.nan, weights=self.weights
            )
        self.leaps = Leaps(1, len(residuals), memory=6)
        last = iterate(
            self._step, residuals * self.root_weights, limit=_MOST_STEPS, damping=self._onward
        )
        assert last is not None
        return self._conclude(last.target, last.converged)

    def _scales(self, reduced: Floats) -> tuple[float, float]:
        """The robust one, and that in which the residuals are judged."""
        sigma0 = float(median(np.abs(reduced)[None], self.counted)[0]) / PROBABLE
        return sigma0, max(min(max(sigma0, self.rule.least), self.rule.most), self.noise)

    def _step(self, reduced: Floats) -> Step:
        scale = self._scales(reduced)[1]
        # A vast error pulls no more than a large one, so it is drawn in. That keeps the weights
        # within the solver's reach, and by stages the fitted value gets its digits.
        sizes = np.abs(reduced)
        limit = np.maximum(_DRAWN_IN * max(scale, np.quantile(sizes, 0.75)), sizes / _DRAWN_IN)
        excess = np.copysign((sizes - limit) * (sizes > 10 * limit), reduced)
        if excess.any():
            self.values -= excess / self.root_weights
            reduced, self.leaps = reduced - excess, Leaps(1, len(reduced), memory=6)
        self.weights = np.maximum(HUBER.weight(reduced / scale), _LIGHTEST)
        target = self.adjust(self.values, self.weights) * self.root_weights
        move = float(norm(target - reduced)) * (scale > self.noise)
        return Step(
            x=reduced,
            correction=target - reduced,
            target=target,
            move=np.inf if excess.any() else move,
            scatter=scale * np.sqrt(self.dof),
            rounding=self.noise * np.sqrt(len(reduced)),
        )

    def _onward(self, step: Step) -> Floats:
        # The least sum is unique for a given scale, so the leaps may be long.
        move, reach = norm(step.correction[None]), 10 * step.scatter + norm(step.x[None])
        return self.leaps.onward(step.x[None], step.correction[None], move, reach)[0]

    def _conclude(self, reduced: Floats, converged: bool) -> Whole:
        sigma0, scale = self._scales(reduced)
        fitted = self.values - reduced / self.root_weights
        residuals = reduced / self.root_weights + (self.observed - self.values)
        z = residuals * self.root_weights / scale
        weights, counts = HUBER.weight(z), np.ones(len(z)) if self.counts is None else self.counts
        inside = counts @ HUBER.slope(z)
        factor = float(
            huber_factor(counts.sum(), self.dof, counts @ (weights * z) ** 2, *[inside] * 2)
        )
        factor = float(np.maximum(factor, self.rule.least))
        # Rows that were drawn in must have stayed on their own side, and beyond the limit.
        drawn = self.observed != self.values
        converged &= bool((reduced * np.sign(self.observed - self.values) > 2 * scale)[drawn].all())
        pseudo = np.where(weights < 1, fitted + weights * residuals, self.values)
        if scale <= 1e3 * self.noise and not self.rule.least:
            weights, factor = 1.0 * (np.abs(z) <= 1e4), np.nan
        return Whole(
            pseudo=pseudo,
            factor=factor,
            residuals=residuals,
            weights=weights,
            last_weights=self.weights,
            sigma0=sigma0 * (sigma0 > 1e3 * self.noise),
            scatter=float(norm(residuals * self.root_weights * np.sqrt(counts))),
            converged=converged,
        )
