"""The error of a new observation: that of the curve, and its own."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Weighting
from pandas_lsq.intake.columns import is_constant
from pandas_lsq.intake.messages import level, number, one_of
from pandas_lsq.intake.rows import Rows, read_rows
from pandas_lsq.numerics.arrays import Floats, Table
from pandas_lsq.numerics.laws.distributions import PROBABLE, coverage_factor, special


@dataclass(frozen=True, kw_only=True)
class OwnError:
    """Of new observations, or of means of them. Each field is a number, or one for each."""

    size: Any
    relative: bool  # whether `size` is in errors of unit weight; else it is known outright
    share: Any = 1.0  # what a mean keeps of a variance that all its readings have alike


@dataclass(frozen=True, kw_only=True)
class Forecast:
    value: Floats
    se: Floats
    dof: Any  # of `se`: a number, or one for each row
    widening: Any = 1.0  # see `Found.widening`

    def factor(self, alpha: float) -> Any:
        """Of `se`, for limits that are passed with chance `alpha` on the two sides together."""
        if not np.ndim(self.dof):
            return coverage_factor(alpha, self.dof) * self.widening
        dofs, places = np.unique(self.dof, return_inverse=True)  # Student's quantile is slow
        finite = np.where((dofs > 0) & (dofs < 1e10), dofs, np.nan)
        normal = coverage_factor(alpha, np.inf)
        factors = np.where(dofs >= 1e10, normal, -special().stdtrit(finite, alpha / 2))
        return factors[places] * self.widening

    def table(self, index: pd.Index, alpha: float | None) -> pd.DataFrame:
        columns = {"value": self.value, "se": self.se, "pe": PROBABLE * self.se}
        if alpha is not None:
            half = np.where(self.se == 0, 0.0, self.se * self.factor(alpha))
            columns |= {"lower": self.value - half, "upper": self.value + half}
        return pd.DataFrame(columns, index.view())


def with_own_error(curve: Forecast, own: OwnError | None, unit: Any) -> Forecast:
    """`unit` is the error of unit weight, whose degrees of freedom are those of the curve."""
    if own is None:
        return curve
    se, dof = np.hypot(curve.se, own.size * unit if own.relative else own.size), curve.dof
    if not own.relative and not np.isinf(dof).all():
        with np.errstate(all="ignore"):  # Welch and Satterthwaite's, with one part known exactly
            dof = np.where(curve.se == 0, np.inf, dof * (se / curve.se) ** 4)
    return Forecast(value=curve.value, se=se, dof=dof)


@dataclass(frozen=True, kw_only=True)
class OwnErrorRule:
    """How a fit understood the errors of its rows, and so understands those of new ones."""

    weighting: Weighting | None
    stated: bool
    distrusted: bool  # whether the errors of the unknowns were found without the weights

    def own_error(self, given: Table) -> OwnError:
        if given.kind == "sigma":
            return OwnError(size=given.given(), relative=self.stated and not self.distrusted)
        if given.kind == "weight":
            weights = given.given()
            return OwnError(size=np.where(weights > 0, weights, np.nan) ** -0.5, relative=True)
        return OwnError(size=np.full(len(given), self._common_error()), relative=True)

    def _common_error(self) -> float:
        weighting, remedy = self.weighting, "give it as sigma=, a number or a column"
        if self.distrusted:
            cause = "sandwich and cluster errors take no error of a row for granted"
        elif weighting is None:
            cause = "the sums do not tell how their rows were weighted"
            remedy += ", or give its weight=, which is 1 if there were no weights"
        elif weighting.kind == "weight":
            cause = "the fit was weighted"
            remedy = "give its weight= on the fit's scale, or its standard error as sigma="
        elif weighting.sigma is None or (self.stated and weighting.kind != "sigma"):
            cause = "each row of the fit had a stated error of its own"
        else:
            return weighting.sigma
        raise LsqError(f"{cause}, so the error of a new observation is not known; {remedy}")


def read_new(
    frame: pd.DataFrame, column: tuple[str, Any], *, sigma: Any, weight: Any, by: Any = None
) -> Rows:
    """New observations with their errors. Unlike a fit's, these may all have one `weight`."""
    if is_constant(frame, weight):
        weight = np.full(len(frame), number("weight", weight, 0, strict=True))
    rows = read_rows(frame, [column], by=by, sigma=sigma, weight=weight, pooled=False)
    rows.verify()
    return rows


def read_interval(
    frame: pd.DataFrame, interval: Hashable, *, sigma: Any, weight: Any, alpha: float
) -> tuple[Table | None, float | None]:
    """The keywords of `predict`: the errors of new observations if wanted, and so `alpha`."""
    if interval is not None:
        one_of("interval", interval, ("curve", "observation"))
    elif level(alpha) != 0.05:
        raise LsqError("alpha= sets the level of limits; ask for them with interval=")
    if interval == "observation":
        blank = ("regressor", np.zeros(len(frame)))
        return read_new(frame, blank, sigma=sigma, weight=weight).table, level(alpha)
    if sigma is not None or weight is not None:
        raise LsqError(
            "sigma= and weight= give the error of a new observation, which the curve does not "
            "have; leave them out, or pass interval='observation'"
        )
    return None, None if interval is None else level(alpha)
