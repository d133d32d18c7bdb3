"""An error of unit weight for each class of the rows of sparse equations (Helmert), by REML.

The unknowns are the logarithms of the factors on the classes' variances. Correlations stay as
they are, also between rows of different classes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.laws.components import PROFILE_REACH
from pandas_lsq.numerics.solvers.checking import checks
from pandas_lsq.numerics.solvers.sparse import SINGULAR, Equations, Normal

_STEPS = 200
_FAR = 2 * math.log(1e3)  # a limit more than a thousand times off is none
NO_SAY = 1e-3  # a class with less redundancy has no error that can be found


@dataclass(frozen=True, kw_only=True)
class Classes:
    """Equations with the stated weights, and their residuals of unit weight."""

    equations: Equations
    misfit: Floats
    codes: Ints

    def total(self, values: Floats) -> np.ndarray:
        return np.bincount(self.codes, values)

    def peak(self, start: Trial, moving: Bools, within: float = 1e-9) -> Trial:
        """The least deviance over the `moving` classes, or a point where one has lost its say."""
        trial = start
        for _ in range(_STEPS):
            own = moving & (trial.redundancy > NO_SAY) & (trial.squares != 0)
            if not own.any():
                break
            step, shares = (
                np.zeros(len(own)),
                (trial.squares / np.maximum(trial.redundancy, NO_SAY))[own],
            )
            if np.abs(shares - 1).max() < within:
                break
            if (shares > 0).all() and np.abs(np.log(shares)).max() > 1:
                step[own] = np.log(shares)  # Förstner's step, which is the surer from afar
            else:
                slopes = (trial.squares - trial.redundancy)[own]
                step[own] = np.linalg.lstsq(trial.information[np.ix_(own, own)], slopes, 1e-13)[0]
                step /= max(np.abs(step).max() / 2, 1.0)
            for _ in range(20):
                better = Trial(self, trial.logs + step)
                if better.deviance <= trial.deviance + 1e-11 * (
                    abs(trial.deviance) + len(self.codes)
                ):
                    break
                step /= 2
            else:
                break
            trial = better
            if np.abs(step).max() < 1e-8:
                break
        return trial

    def limits(self, peak: Trial, moving: Bools, which: int) -> tuple[float, float]:
        """The logs of one class at which the least deviance over the others has risen to 95%."""
        from scipy.optimize import brentq

        others = moving & (np.arange(len(moving)) != which)

        last = peak

        @cache
        def rise(change: float) -> float:
            nonlocal last
            if not change:
                return -PROFILE_REACH
            logs = np.where(others, last.logs, peak.logs)
            logs[which] += change
            if not (start := Trial(self, logs)).deviance < math.inf:
                return -PROFILE_REACH
            # An error in the others enters the deviance by its square.
            found = self.peak(start, others, 1e-3 / math.sqrt(len(self.codes)))
            last = found if (found.redundancy[others] > 1).all() else peak
            return math.sqrt(max(found.deviance - peak.deviance, 0.0)) - PROFILE_REACH

        def limit(side: float) -> float:
            inside, outside = (
                0.0,
                side * min(PROFILE_REACH * math.sqrt(2 / peak.redundancy[which]), 2.0),
            )
            while rise(outside) < 0:
                if abs(outside) > _FAR:
                    return side * math.inf
                inside, outside = outside, 2 * outside
            return peak.logs[which] + brentq(rise, inside, outside, xtol=1e-5)

        return limit(-1.0), limit(1.0)


class Trial:
    """The adjustment with each class's variances multiplied by the exponential of its `logs`."""

    def __init__(self, classes: Classes, logs: Floats) -> None:
        self.classes, self.logs = classes, logs
        factors, equations = np.exp(-logs / 2)[classes.codes], classes.equations
        self.normal = Normal(replace(equations, slopes=equations.slopes * factors[:, None]))
        self.deviance = math.inf
        if self.normal.strength >= SINGULAR:
            self.residuals = self.normal.unexplained(classes.misfit * factors)
            self.weighed = equations.weigh(self.residuals)
            self.squares = classes.total(self.residuals * self.weighed)
            determinants = logs[classes.codes].sum() + self.normal.log_determinant
            self.deviance = float(determinants + self.squares.sum())

    @cached_property
    def redundancy(self) -> Floats:
        correlations = self.normal.equations.correlations
        rows = (
            1 - self.normal.leverage()
            if correlations is None
            else checks(self.normal, correlations)[0]
        )
        return self.classes.total(rows)

    @cached_property
    def information(self) -> Floats:
        """The mean of the observed and the expected curvature of the deviance, which needs no more
        than a solution for each class (Gilmour, Thompson and Cullis)."""
        equations = self.normal.equations
        pulls = []
        for code in range(len(self.logs)):
            own = self.classes.codes == code
            mirrored = self.weighed * own
            if equations.correlations is not None:
                mirrored = equations.correlations.times(mirrored)
            pulls.append((self.residuals * own + mirrored) / 2)
        left = [equations.weigh(self.normal.unexplained(pull)) for pull in pulls]
        return np.array(pulls) @ np.array(left).T
