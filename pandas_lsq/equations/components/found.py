"""The estimated variances, and all that follows from them, in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.problem import ComponentProblem
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail
from pandas_lsq.numerics.reml import inference
from pandas_lsq.numerics.reml.likelihood import Likelihood, Trial
from pandas_lsq.numerics.reml.search import at_zero, climb

# Kenward and Roger's addition to a variance, and what is taken of it: nothing of a small one, and
# then all, up to where their expansion fails.
_ADDED = (0.1, 0.15, 1.0), (0.0, 0.15, 1.0)


@dataclass(kw_only=True)
class Found:
    problem: ComponentProblem
    likelihood: Likelihood
    variances: Floats
    size: float  # of the likelihood's unit of the response
    unit: float  # see `Table.unit`

    @classmethod
    def at(cls, peak: Trial, problem: ComponentProblem, *, size: float, unit: float) -> Found:
        found = cls(
            problem=problem,
            likelihood=peak.likelihood,
            variances=peak.variances,
            size=size,
            unit=unit,
        )
        found.peak = peak
        return found

    @cached_property
    def peak(self) -> Trial:
        return Trial(self.likelihood, self.variances)

    def __getstate__(self) -> dict[str, Any]:
        """A sparse factor cannot be pickled."""
        return {name: item for name, item in vars(self).items() if name != "peak"}

    @cached_property
    def zero(self) -> Bools:
        return at_zero(self.peak)

    @cached_property
    def _units(self) -> Floats:
        return np.where(self.likelihood.is_scale, self.size / self.unit, self.size)

    @cached_property
    def sigmas(self) -> Floats:
        """Of every component, a known error of unit weight among them."""
        return np.where(self.zero, 0.0, np.sqrt(self.variances) * self._units)

    @cached_property
    def sigma0(self) -> float:
        """The error of unit weight to which the cofactors refer: `within`, where there is one."""
        return (float(self.sigmas[-1]) or 1.0) if self.problem.sources.rescale is None else 1.0

    @property
    def typical_errors(self) -> Floats:
        """What turns each estimate into an error of the response: for a row of average weight."""
        likelihood, cells = self.likelihood, self.likelihood.cells
        factors = np.ones(len(self.variances))
        weights = np.bincount(cells.classes, cells.weights) / likelihood.members[likelihood.scales]
        factors[likelihood.scales] = self.unit / np.sqrt(weights)
        return factors[~likelihood.known]

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The columns of `components` that cost nothing."""
        names = pd.Index(self.problem.names, name="component", tupleize_cols=False)
        columns = {"sigma": self.sigmas, "groups": self.likelihood.members.astype(np.int64)}
        return pd.DataFrame(columns, names)[~self.likelihood.known]

    @cached_property
    def components(self) -> pd.DataFrame:
        likelihood, peak = self.likelihood, self.peak
        wanted = np.flatnonzero(~likelihood.known)
        limits, p_values = np.empty((len(wanted), 2)), np.full(len(wanted), np.nan)
        with self.problem.explained():
            peaks = inference.within_reach(peak)
            for row, which in enumerate(wanted.tolist()):
                rise = math.inf
                if not likelihood.is_scale[which]:
                    rise = inference.rise_at_zero(peak, which)
                    p_values[row] = inference.chance_at_boundary(rise)
                limits[row] = np.sqrt(inference.limits(peaks, which, rise)) * self._units[which]
        table = self.estimates.assign(lower=limits[:, 0], upper=limits[:, 1], p_value=p_values)
        return table[["sigma", "lower", "upper", "groups", "p_value"]]

    @property
    def is_quick(self) -> bool:
        """Whether `components` takes no more than a few seconds, or is at hand."""
        likelihood, count = self.likelihood, len(self.variances)
        numbers = likelihood.cells.means.size + len(likelihood.cells.weights) * count
        work = numbers + likelihood.layout.crossed_groups**2 + 2_000 * count
        return "components" in vars(self) or work * count < 2_500_000

    @cached_property
    def classes_alike(self) -> float:
        """The p-value, by likelihood ratio, of one error of unit weight for all the classes."""
        likelihood, cells = self.likelihood, self.likelihood.cells
        pooled = replace(cells, classes=0 * cells.classes, within_classes=0 * cells.within_classes)
        scales, members = self.variances[likelihood.scales], likelihood.members[likelihood.scales]
        start = np.append(self.variances[~likelihood.is_scale], np.average(scales, weights=members))
        with self.problem.explained():
            tied = climb(replace(likelihood, cells=pooled), start)
        return float(chi2_tail(max(tied.deviance - self.peak.deviance, 0.0), len(scales) - 1))

    def constant_errors(self, level: Any) -> pd.DataFrame:
        which = self._level(level)
        place, variance = self.problem.layout.places[which], self.variances[which]
        value = 0.0 + variance * self.peak.scores[place][-1] * self.size
        unexplained = np.maximum(1 - variance * self.peak.precisions(place), 0)
        # The formula takes the level's variance as exact, which at 0 would claim a perfect result.
        se = np.sqrt((variance or np.nan) * unexplained) * self.size
        return pd.DataFrame(
            {"value": value, "se": se, "pe": PROBABLE * se}, self.problem.labels[which].view()
        )

    def _level(self, level: Any) -> int:
        names = self.problem.names[: len(self.problem.labels)]
        if not names:
            raise LsqError("this fit has no constant errors; ask for them with constant_error=")
        if level is None and len(names) == 1:
            return 0
        if isinstance(level, list | tuple) and level not in names:
            level = level[0] if len(level) == 1 else ":".join(map(str, level))
        if pd.api.types.is_hashable(level) and level in names:
            return names.index(level)
        problem = "name a level" if level is None else f"{show(level)} is not a level of this fit"
        raise LsqError(f"{problem}; choose from {listing(names)}")

    @cached_property
    def covariance(self) -> Floats:
        """Of the `variances`."""
        with self.problem.explained():
            return inference.covariance(self.peak)

    def degrees(self, functions: Floats) -> Floats:
        """Satterthwaite's, for functions of the unknowns given as rows of a root of cofactors."""
        return inference.satterthwaite(self.peak, self.covariance, functions)

    def widening(self, functions: Floats) -> Floats:
        """A further factor on their intervals.

        It is 1 in most designs, so that we give lmerTest's limits. But with four groups and a
        regressor that is nearly constant in each, those cover only 92%.
        """
        shares = inference.understatement(self.peak, self.covariance, functions)
        return np.sqrt(1 + self.added(shares))

    def understatement(self, function: Floats) -> float:
        """Kenward and Roger's addition to the variance of one function, a quadratic form in it."""
        share = inference.understatement(self.peak, self.covariance, function[None])[0]
        return float(share * (function @ function))

    @staticmethod
    def added(shares: Floats) -> Floats:
        """What is taken of such additions, each as a share of its variance."""
        return np.interp(shares, *_ADDED)

    def shares(self, function: Floats) -> Floats:
        """What each component contributes to the variance of one such function."""
        function = function / np.abs(function).max()
        return self.peak.variance_slopes(function) * self.variances / (function @ function)
