"""The unknowns, their errors and the residuals: what every method of a `Fit` builds on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.display.summary import Shown
from pandas_lsq.equations import derived, diagnostics
from pandas_lsq.equations.kept_frame import KeptFrame
from pandas_lsq.equations.model import Cofactors, Model, Observed
from pandas_lsq.errors import as_property
from pandas_lsq.intake.covariance import refuse_dense
from pandas_lsq.intake.messages import level
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail, coverage_factor


@dataclass(frozen=True)
class Estimate:
    """What every kind of adjustment arrives at."""

    names: pd.Index
    values: Floats
    cofactors: Cofactors
    scatter: float  # √[pvv]
    n: int
    dof: int
    dropped: int
    stated: bool  # whether the errors of the rows were given
    apriori: bool  # whether they are trusted
    scale: str | None = None  # "larger", "sandwich" or "cluster", where one was asked for
    error_dof: float | None = None  # of the errors, where it is not `dof`, nor infinite a priori
    robust: str | None = None  # the estimator, where it is not least squares
    robust_scale: float | None = None  # then its `sigma0`
    blind: bool = False  # whether the sandwich could not find some error, or a robust one is loose

    def on_scale(self, scale: str | None) -> Estimate:
        """For "larger", an a priori estimate turns a posteriori if `sigma0` is above 1."""
        if scale != "larger":
            return self
        stretched = self.dof > 0 and self.scatter / math.sqrt(self.dof) > 1
        return replace(self, scale=scale, apriori=not stretched)


class Adjusted(Shown):
    """The base of `Fit`, and of the classes that bring it its methods."""

    def __init__(self, estimate: Estimate, model: Model) -> None:
        self._estimate, self._model = estimate, model
        self.n, self.dof, self.dropped = estimate.n, estimate.dof, estimate.dropped
        self.rss = estimate.scatter * estimate.scatter
        self.sigma0 = estimate.scatter / math.sqrt(self.dof) if self.dof else math.nan
        if estimate.robust_scale is not None:
            self.sigma0 = estimate.robust_scale
        self.scale = estimate.scale or ("apriori" if estimate.apriori else "aposteriori")
        self._unit = 1.0 if estimate.apriori else self.sigma0
        if estimate.robust and self._unit == 0:  # it tells nothing of the rows that are off the fit
            self._unit = math.nan
        self._error_dof: float = math.inf if estimate.apriori else self.dof
        self._unit_dof = self._error_dof  # by which the rows are judged
        if estimate.error_dof is not None:
            self._error_dof = estimate.error_dof
        self._frame: KeptFrame | None = None

    def _scaled(self, errors: Floats) -> Floats:
        """Standard errors from those for a unit weight of error 1. What is exact stays exact."""
        return np.where(errors == 0, 0.0, errors * self._unit)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self._estimate.names, name=name, copy=True)

    @cached_property
    def params(self) -> pd.Series:
        """The most probable values of the unknowns."""
        return self._series(self._estimate.values, "value")

    @cached_property
    def se(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._scaled(self._estimate.cofactors.errors), "se")

    @property
    def pe(self) -> pd.Series:
        """Their probable errors."""
        return (PROBABLE * self.se).rename("pe")

    @property
    def param_weights(self) -> pd.Series:
        """Their weights, 1/cofactor; infinite for one that is held fixed."""
        return self._series(derived.weights_from(self._estimate.cofactors.errors), "weight")

    @property
    def cofactor(self) -> pd.DataFrame:
        """The inverse of the normal matrix: the covariance for an error of unit weight of 1."""
        names = self._estimate.names
        remedy = "use se, or derive() for the error of any function of the unknowns"
        refuse_dense(len(names), "the covariance of the unknowns", remedy)
        return pd.DataFrame(self._estimate.cofactors.matrix(), names, names)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the unknowns."""
        return self.cofactor * self._unit * self._unit

    @property
    def chi2(self) -> float:
        """[pvv] where errors were stated, else NaN."""
        return self.rss if self._estimate.stated else math.nan

    @property
    def p_value(self) -> float:
        """The chance of so large a `chi2`, if the model and the stated errors are right."""
        return float(chi2_tail(self.chi2, self.dof))

    @cached_property
    def _observed(self) -> Observed:
        return self._model.observed()

    @property
    def _remaining(self) -> Observed:
        return self._model.remaining(self._observed)

    @property
    def residuals(self) -> pd.Series:
        """Observed − fitted, on the frame's index; NaN for dropped rows."""
        return self._observed.on_index(self._observed.residuals, "residual")

    @property
    def robust_weights(self) -> pd.Series:
        """With `robust`, the factor on each row's weight, from 0 to 1; NaN for dropped rows."""
        with as_property():
            return self._observed.robust_weights()

    @property
    def corrections(self) -> pd.Series:
        """Adjusted − observed: the books' v."""
        return self._observed.on_index(0 - self._observed.residuals, "correction")

    @property
    def fitted(self) -> pd.Series:
        """The adjusted observations."""
        observed = self._observed
        return observed.on_index(observed.table.columns[-1] - observed.residuals, "fitted")

    def _coverage_factors(self, alpha: float) -> float | Floats:
        """Of the errors of the unknowns."""
        return coverage_factor(alpha, self._error_dof)

    def diagnostics(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """How well each row is checked by the others, and whether it disagrees with them.

        Nothing is removed: large errors do occur, and only a known cause justifies erasing an
        observation (Airy Art. 34). One gross error can also drag other rows over the limit, so
        look at the largest first. With constant errors, what remains after them is judged.
        A robust fit judges by its own residuals and scale, so that blunders cannot mask each
        other, and adds each row's `robust_weight`.

        Returns
        -------
        DataFrame
            `residual`; `redundancy`, the share of an error in the row that shows in its
            residual; `standardized`, the residual over its own standard error; `p_value` for
            that row alone; and `discordant`, judged so that errors which follow the law raise an
            alarm anywhere in the table with chance `alpha`.

        Examples
        --------
        >>> df = pd.DataFrame({"y": [10.0, 12.0, 11.0], "p": [1, 1, 8]})
        >>> df.lsq.fit("y ~ 1", weight="p").diagnostics()["redundancy"].round(3).tolist()
        [0.9, 0.9, 0.2]
        """
        return diagnostics.table(
            self._model, self._remaining, self._unit, self._unit_dof, level(alpha)
        )
