"""Damping by a trust region: Moré's (1978), with Coleman and Li's (1996) scaling near bounds.

Its units, first radius and rules are those that `approach` has SciPy use, so both take the same way
down and come to the same minimum. It gives up where that way is rough enough to be in doubt.
"""

from __future__ import annotations

import math

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.iteration.dense import DenseProblem, DenseStep
from pandas_lsq.numerics.iteration.linearised import Linearised

POOR_GAIN, GOOD_GAIN = 0.25, 0.75  # shares of that promised, at which the region shrinks and grows
MOST_SETBACKS = 3  # poor steps; after more, a slight change of the way might change its end
UNSEEN_MOVE = 1e-5  # a move of this share of the scatter changes [pvv] in its tenth digit
LANDING_MOVE = 1e-2  # from a move of this share, steps may land on a bound instead of nearing it
WAY_TO_BOUND = 0.995  # the share of the way to a bound that a longer step may go


def units(problem: DenseProblem, start: Linearised) -> Floats:
    """A power of two near each unknown; for one near 0, near the change that the misfit asks."""
    sizes, wanted = np.abs(start.x), reach(problem, start)
    return np.exp2(np.round(np.log2(np.where(sizes > 1e-8 * wanted, sizes, wanted))))


def reach(problem: DenseProblem, start: Linearised) -> Floats:
    """The change of each unknown that moves the model by as much as it misses."""
    length, slopes = start.scatter or problem.size or 1.0, start.lengths
    felt = slopes > 1e-300 * length  # or the quotient would overflow
    return np.divide(length, slopes, out=np.ones(len(slopes)), where=felt)


class TrustRegion:
    """The `damping` of well-conditioned steps with no conditions."""

    def __init__(self, problem: DenseProblem, start: Linearised) -> None:
        self.problem, self.units = problem, units(problem, start)
        self.radius = _length(start.x / self._scales(start)[0]) or 1.0
        self.setbacks, self.move = 0, math.inf

    def __call__(self, step: DenseStep) -> Floats | None:
        shrinking, self.move = step.move < self.move, step.move
        if step.slack < UNSEEN_MOVE or step.move * step.move < 64 * step.rounding * step.scatter:
            return step.target if shrinking else None  # the sum can no longer judge a step
        here, (scales, barrier) = step.here, self._scales(step.here)
        normal = here.normal if barrier is None else here.normal + np.diag(barrier)
        while self.setbacks <= MOST_SETBACKS:
            if (trial := self._trial(step, normal, scales)) is None:
                return None
            change = trial - step.x
            promised = change @ (2 * here.downhill - normal @ change)
            there = self.problem.linearise(trial)
            gain = (here.scatter - there.scatter) * (here.scatter + there.scatter)
            length = _length(change / scales)
            if not gain >= POOR_GAIN * promised:
                self.radius, self.setbacks = length / 4, self.setbacks + 1
            elif gain > GOOD_GAIN * promised and length > 0.95 * self.radius:
                self.radius *= 2
            if gain > 0:
                return trial
        return None

    def _scales(self, here: Linearised) -> tuple[Floats, Floats | None]:
        """The region's shape, and the curvature that keeps each unknown off the bound ahead."""
        if not self.problem.bounded:
            return self.units, None
        ahead = np.where(here.downhill > 0, self.problem.upper, self.problem.lower)
        room = np.maximum(np.abs(ahead - here.x), 1e-10 * self.units)  # it may lie on that bound
        scales = np.where(np.isfinite(room), np.sqrt(room * self.units), self.units)
        return scales, np.abs(here.downhill) / room

    def _trial(self, step: DenseStep, normal: Floats, scales: Floats) -> Floats | None:
        """The point to try; None if a bound cuts off much of the way there."""
        problem, x = self.problem, step.x
        whole = not problem.bounded or step.move < LANDING_MOVE * step.scatter
        if whole and _length(step.correction / scales) <= self.radius:
            return step.target
        scaled = normal * scales * scales[:, None]
        change = scales * _within(scaled, step.here.downhill * scales, self.radius)
        if not problem.bounded:
            return x + change
        inside = np.clip(x + change, problem.lower, problem.upper)
        if not (cut := inside != x + change).any():
            return inside
        share = ((inside - x)[cut] / change[cut]).min()
        return x + WAY_TO_BOUND * share * change if share > 0.9 else None


def _within(normal: Floats, downhill: Floats, radius: float) -> Floats:
    """The best step no longer than `radius`, by Levenberg's addition to the diagonal.

    The inverse of the step's length is nearly linear in that addition, so Newton's rule is quick.
    """
    addition, identity = 0.0, np.eye(len(normal))
    for _ in range(20):
        inverse = np.linalg.inv(normal + addition * identity)
        step = inverse @ downhill
        length = _length(step)
        if length < 1.001 * radius:
            break
        addition += (length / radius - 1) * length * length / (step @ inverse @ step)
    return step * (radius / max(length, radius))


def _length(vector: Floats) -> float:
    return math.hypot(*vector.tolist())  # as safe as `norm`, in a tenth of the time
