"""The sum of squares near one point, in coordinates where it is free and nearly round.

A unit step along any axis moves the model by one unit of misfit, and every point meets the
conditions. If the linearised equations told the whole truth, the curvature would be 1 every way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem

_RESTORING_STEPS = 30  # Newton's rule needs a handful, if it converges at all
_MOST_DIRECTIONS = 30  # each costs an evaluation, and the extreme curvatures show first


@dataclass(frozen=True)
class Spot:
    """A point of a chart."""

    u: Floats
    x: Floats
    scatter: float  # √[pvv]; infinite outside the bounds or the model's domain
    downhill: Floats  # the gradient of −[pvv]/2
    slopes: Floats  # kept, since at a kink numerical derivatives need not come out the same twice


class Chart:
    """`root` is that of the cofactors at `x`, under the `active` conditions and `held` bounds."""

    def __init__(
        self, problem: DenseProblem, x: Floats, active: list[int], root: Floats, held: Bools
    ) -> None:
        self.problem, self.x, self.active = problem, x, active
        root = np.where(held[:, None], 0.0, root)
        self.axes = root[:, np.abs(root).max(axis=0, initial=0.0) > 0]
        here = problem.linearise(x)
        self.rounding = problem.rounding(here)
        self.sigma = here.scatter / np.sqrt(len(here.misfit))  # about one standard error
        if active:
            slopes, lengths = here.slopes, here.lengths
            reach = np.divide(1.0, lengths, out=np.abs(x) + (x == 0), where=lengths > 0) * ~held
            self.sizes = np.abs(x) + (self.sigma + problem.size) * reach
            rows = problem.closures(x, active)[1] * reach
            sizes = np.maximum(norm(rows), 1e-300)
            across = reach[:, None] * np.linalg.pinv(rows / sizes[:, None]) / sizes
            # The way back to the conditions that moves the model least.
            self.across = across - self.axes @ ((slopes @ self.axes).T @ (slopes @ across))
        self.origin = self.at(np.zeros(self.axes.shape[1]))

    def at(self, u: Floats) -> Spot:
        with np.errstate(all="ignore"):
            x, tangents = self._restored(self.x + self.axes @ u)
            if ((self.problem.lower <= x) & (x <= self.problem.upper)).all():
                here = self.problem.linearise(x)
                downhill = here.downhill @ tangents
                if np.isfinite(downhill).all():
                    return Spot(
                        u=u, x=x, scatter=here.scatter, downhill=downhill, slopes=here.slopes
                    )
        return Spot(u=u, x=x, scatter=np.inf, downhill=u * np.nan, slopes=np.empty(0))

    def _restored(self, x: Floats) -> tuple[Floats, Floats]:
        """`x` brought back to the conditions by Newton's rule, and its derivatives by the axes."""
        if not self.active:
            return x, self.axes
        before = np.inf
        for _ in range(_RESTORING_STEPS):
            values, rows = self.problem.closures(x, self.active)
            try:
                back = self.across @ np.linalg.inv(rows @ self.across)
            except np.linalg.LinAlgError:
                break
            gap = float(np.max(np.abs(values) / (np.abs(rows) @ self.sizes + 1e-300)))
            if gap < 1e-16 or before <= 4 * gap < 1e-11:  # met, or stalled at rounding
                return x, self.axes - back @ (rows @ self.axes)
            x, before = x - back @ values, gap
        return x * np.nan, self.axes

    @cached_property
    def principal(self) -> tuple[Floats, Floats]:
        """The curvatures at a stationary origin; none, if the fit is perfect or has no freedom."""
        if not len(self.origin.u) or not 1e4 * self.rounding < self.origin.scatter < np.inf:
            return np.empty(0), np.empty((0, 0))
        return self.curvatures(_arbitrary(len(self.origin.u)))

    def curvatures(self, first: Floats) -> tuple[Floats, Floats]:
        """The principal curvatures that the direction `first` has a share in, and their axes.

        Lanczos's method gets each from one more gradient. It ends when `first` can have next to
        no share in a downward curvature, which a good fit of many rows shows in two steps.
        """
        step = max(1e-3 * self.sigma, 1e3 * self.rounding)  # short, yet clear of rounding
        tried, bent = np.empty((2, len(first), 0))
        direction, hidden = first / math.hypot(*first), 1.0
        values, vectors = np.empty(0), np.empty((0, 0))
        for _ in range(min(len(first), _MOST_DIRECTIONS)):
            for signed in (step, -step):  # one side may lie past a bound
                bend = (self.origin.downhill - self.at(signed * direction).downhill) / signed
                if np.isfinite(bend).all():
                    break
            else:
                break
            tried, bent = np.column_stack([tried, direction]), np.column_stack([bent, bend])
            values, vectors = np.linalg.eigh((tried.T @ bent + bent.T @ tried) / 2)
            for _ in range(2):  # twice is enough for Gram-Schmidt
                bend = bend - tried @ (tried.T @ bend)
            hidden *= (length := math.hypot(*bend))
            if length < 1e-12 or (values[0] > 0 and hidden < 1e-6 * np.prod(np.minimum(values, 1))):
                break
            direction = bend / length
        return values, tried @ vectors

    def is_lower(self, spot: Spot, than: Spot) -> bool:
        """Lower, or level to within rounding."""
        return spot.scatter <= than.scatter + 4 * self.rounding


@lru_cache(maxsize=32)
def _arbitrary(size: int) -> Floats:
    """A direction that no symmetry of the problem is likely to share."""
    return np.random.default_rng(0).normal(size=size)
