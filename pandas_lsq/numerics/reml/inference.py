"""How well the variances are known: tests, profile limits, and Satterthwaite's degrees."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.laws.components import PROFILE_REACH
from pandas_lsq.numerics.laws.distributions import chi2_tail
from pandas_lsq.numerics.reml.likelihood import Trial
from pandas_lsq.numerics.reml.search import (
    Unsettled,
    at_zero,
    climb,
    highest_with,
    is_loose,
    other_peaks,
)

_SETTLED = 1e-9  # see `search`; here only the height of the peak matters
_STRIDE = 4.0  # the longest step in the logarithm of a variance
_STEPS = 100
_CLEARLY = 0.01  # of the deviance: more than a limit can be off by

_Profile = Callable[[Trial, int, float], Trial]


def _profiled(near: Trial, which: int, variance: float) -> Trial:
    """The peak of the other variances, with one held."""
    start, held = near.variances.copy(), np.arange(len(near.variances)) == which
    start[which] = variance
    return climb(near.likelihood, start, held, _SETTLED)


def _surveyed(near: Trial, which: int, variance: float) -> Trial:
    """The highest such peak, which may lie on another ridge than `near`."""
    return highest_with(_profiled(near, which, variance), which)


def rise_at_zero(peak: Trial, which: int) -> float:
    """The likelihood ratio statistic against a level or a jitter of 0."""
    if peak.variances[which] == 0:
        return 0.0
    without = (_surveyed if is_loose(peak) else _profiled)(peak, which, 0.0)
    return max(without.deviance - peak.deviance, 0.0)


def chance_at_boundary(rise: float) -> float:
    """Were the variance 0, so would its estimate be half the time (Self and Liang)."""
    return float(chi2_tail(rise, 1)) / 2 if rise > 0 else 1.0


def within_reach(peak: Trial) -> list[Trial]:
    """The highest peak, and any others that are too nearly as high to be ruled out."""
    others = other_peaks(peak) if is_loose(peak) else []
    return [peak, *(each for each in others if _is_inside(each, peak))]


def _is_inside(trial: Trial, peak: Trial) -> bool:
    return trial.deviance < peak.deviance + PROFILE_REACH**2 - _CLEARLY


def limits(peaks: list[Trial], which: int, rise: float) -> tuple[float, float]:
    """The 95% limits of a variance, given its `rise_at_zero`; infinite for a scale.

    They span all the `peaks` that are `within_reach`, and so any gap between them.
    """
    order = sorted(peaks, key=lambda peak: peak.variances[which])
    upper = _farthest(peaks[0], order[-1], which, side=1)
    if at_zero(order[0])[which] or rise <= PROFILE_REACH**2:
        return 0.0, upper
    return _farthest(peaks[0], order[0], which, side=-1), upper


def _farthest(peak: Trial, start: Trial, which: int, side: int) -> float:
    """One ridge is followed from `start`. If a higher one passes its end, all are, from there."""
    limit, near = _limit(peak, start, which, side, _profiled)
    if limit and is_loose(peak):
        rival = highest_with(near, which)
        if rival.deviance < near.deviance - _CLEARLY and _is_inside(rival, peak):
            return _limit(peak, rival, which, side, _surveyed)[0]
    return limit


def _limit(
    peak: Trial, start: Trial, which: int, side: int, profile: _Profile
) -> tuple[float, Trial]:
    """Newton's method on the root of the rise, which is nearly straight in the logarithm.

    Gives the limit, and the last point of the profile.
    """
    variance = float(start.variances[which])
    error = math.sqrt(2 / start.information()[which, which])
    if side > 0:
        guess = variance + 2.5 * error
    else:
        guess = variance * math.exp(-min(2 * error / variance, 3))
    inside, outside = side * math.log(variance) if variance else -math.inf, math.inf
    place, near = side * math.log(guess), start  # `place` grows away from the peak
    for _ in range(_STEPS):
        variance = math.exp(side * place)
        if side < 0 and peak.likelihood.is_scale[which] and variance < peak.likelihood.resolution:
            return 0.0, near
        near = profile(near, which, variance)
        reach = math.sqrt(max(near.deviance - peak.deviance, 1e-300))
        if reach > PROFILE_REACH:
            outside = place
        elif (
            side < 0 and peak.likelihood.is_scale[which] and variance * near.expected[which] < 1e-6
        ):
            return 0.0, near  # the class has no say any more, and the deviance rises no further
        else:
            inside = place
        slope = side * variance * near.gradient[which] / (2 * reach)
        step = math.copysign(_STRIDE / 2, PROFILE_REACH - reach)
        if slope > 0 and reach > 1e-3:
            step = (PROFILE_REACH - reach) / slope
        if abs(step) < 1e-4 and abs(PROFILE_REACH - reach) < 1e-3:
            return math.exp(side * (place + step)), near  # the next step would be its square
        place += min(max(step, -_STRIDE), _STRIDE)
        if not inside < place < outside:
            place = (inside + outside) / 2
        if outside - inside < 1e-9:  # the profile jumps here, from one peak to another
            return variance, near
    raise Unsettled


def covariance(peak: Trial) -> Floats:
    """Of the variances, from the curvature of the deviance.

    A variance estimated at 0 is no better known for that. Were it taken as exact, 95% intervals
    from four groups would cover as little as 90%. The deviance need not curve upward at such a
    peak, so there the expected curvature serves.
    """
    likelihood, information = peak.likelihood, peak.information()
    free = np.flatnonzero(~likelihood.known)
    sizes = np.sqrt(information.diagonal()[free])
    observed, expected = np.empty((2, len(free), len(free)))
    for row, which in enumerate(free):
        # The deviance bends over a change of about `expected`/`information`.
        step = 1e-4 * peak.expected[which] / information[which, which]
        above, below = peak.variances.copy(), peak.variances.copy()
        above[which] += step
        below[which] -= min(step, below[which] / 2)
        high, low = Trial(likelihood, above), Trial(likelihood, below)
        divisor = (above[which] - below[which]) * sizes * sizes[row]
        observed[row] = (high.gradient - low.gradient)[free] / divisor
        expected[row] = (low.expected - high.expected)[free] / divisor
    values, axes = np.linalg.eigh((observed + observed.T) / 2)
    if at_zero(peak).any() or not values[0] > 0:
        values, axes = np.linalg.eigh((expected + expected.T) / 2)
    root = axes / np.sqrt(np.maximum(values, 1e-9)) / sizes[:, None]
    out = np.zeros(information.shape)
    out[np.ix_(free, free)] = 2 * root @ root.T
    return out


def satterthwaite(peak: Trial, covariance: Floats, functions: Floats) -> Floats:
    """The degrees of freedom of the errors of functions, each as for `Trial.variance_slopes`."""
    dof = np.full(len(functions), np.inf)
    for row, function in enumerate(functions):
        if length := norm(function):
            slopes = peak.variance_slopes(function / length)
            if (spread := slopes @ covariance @ slopes) > 0:
                dof[row] = max(2 / spread, 1.0)  # no estimate of a variance has fewer
    return dof


def understatement(peak: Trial, covariance: Floats, functions: Floats) -> Floats:
    """The share that Kenward and Roger add to the variance of each function.

    Wrong variances weigh the rows wrongly, which both spreads an estimate and hides that from its
    error. In a balanced design the weights do not matter, and this is 0.
    """
    shares = np.zeros(len(functions))
    for row, function in enumerate(functions):
        if length := norm(function):
            shares[row] = 2 * (covariance * peak.responses(np.append(function / length, 0))).sum()
    return shares
