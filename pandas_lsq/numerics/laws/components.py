"""The variance between groups, from each group's mean and the variance of that mean.

Callers centre the means and choose a unit, and every search is over a bracket with relative
tolerances, so no origin or unit is special.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats

PROFILE_REACH = 1.959963984540054  # the root of the rise of the deviance at a 95% limit


def root_between(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    # No absolute tolerance, and the least relative one that SciPy takes.
    return float(brentq(function, low, high, xtol=1e-300, rtol=4 * EPS, maxiter=2000))


def variance_limits(dof: int) -> tuple[float, float]:
    """The 95% profile limits of a lone variance, as multiples of its estimate."""
    if dof < 1:
        return np.nan, np.nan

    def excess(logarithm: float) -> float:
        return float(dof * (logarithm + np.expm1(-logarithm)) - PROFILE_REACH**2)

    return np.exp(root_between(excess, -5.0, 0.0)), np.exp(root_between(excess, 0.0, 5.0))


@dataclass(frozen=True)
class GroupMeans:
    means: Floats
    variances: Floats

    def weigh(self, between: float) -> tuple[Floats, Floats]:
        """Airy's weights (Art. 135), and each group's distance from the mean they give."""
        weights = 1 / (self.variances + between)
        return weights, self.means - weights @ self.means / weights.sum()

    def q(self, between: float) -> float:
        """[pvv] of the group means. It falls as `between` grows."""
        weights, gaps = self.weigh(between)
        return float(weights @ gaps**2)

    def where_q_is(self, target: float) -> float:
        """The variance at which `q` comes down to `target`, or 0 if it starts below."""
        if self.q(0.0) <= target:
            return 0.0
        ceiling = 2 * len(self.means) * self.means.var() / target  # q(v) < k · var / v
        return root_between(lambda between: target / self.q(between) - 1, 0.0, ceiling)

    def paule_mandel(self) -> float:
        return self.where_q_is(len(self.means) - 1)

    def dersimonian_laird(self) -> float:
        weights = 1 / self.variances
        return max(self.q(0.0) - (len(weights) - 1), 0.0) / _trace(weights)

    def excess(self) -> float:
        """Vienna §16, eq. 29."""
        k = len(self.means)
        return k * max(self.q(0.0) / (k - 1) - 1, 0.0) / float((1 / self.variances).sum())

    def reml(self, within_dof: float = np.inf) -> tuple[float, float]:
        """The restricted-likelihood variance between groups, and a factor for `variances`.

        With finite `within_dof`, `variances` rest on a mean square with so many degrees of
        freedom, and the factor is estimated too. The likelihood may have several peaks, so
        every one is found and the highest taken.
        """
        known = within_dof == np.inf

        def factor(ratio: float) -> float:
            if known:
                return 1.0
            return (within_dof + self.q(ratio)) / (within_dof + len(self.means) - 1)

        def deviance(ratio: float) -> float:
            weights = 1 / (self.variances + ratio)
            dof = within_dof + len(weights) - 1
            misfit = self.q(ratio) if known else dof * np.log(factor(ratio))
            return float(misfit - np.log(weights).sum() + np.log(weights.sum()))

        def slope(ratio: float) -> float:
            weights, gaps = self.weigh(ratio)
            return 1 - float(np.square(weights * gaps).sum()) / factor(ratio) / _trace(weights)

        # Peaks are bracketed on a geometric grid, from a variance too small to matter to one past
        # which the likelihood only falls.
        low = self.variances.min() / 64
        high = 8 * (np.ptp(self.means) ** 2 * len(self.means) + self.variances.max())
        while slope(high) < 0:
            high *= 16
        grid = [0.0, *np.geomspace(low, high, int(1.5 * np.log2(high / low)) + 2)]
        slopes = [slope(ratio) for ratio in grid]
        peaks = [0.0] if slopes[0] >= 0 else []
        for (a, at_a), (b, at_b) in pairwise(zip(grid, slopes, strict=True)):
            if at_a < 0 <= at_b:
                peaks.append(root_between(slope, a, b))
        best = min(peaks, key=deviance)
        return best * factor(best), factor(best)


def _trace(weights: Floats) -> float:
    """[p] − [pp]/[p], without the cancellation that one dominant weight would cause."""
    return float(2 * (weights[1:] @ np.cumsum(weights)[:-1]) / weights.sum())
