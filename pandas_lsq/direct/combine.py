"""Entangled measures: results that share some of their errors (Airy Art. 74-86)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.display import direct_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import Column, label_of
from pandas_lsq.intake.covariance import Covariance, read_covariance, refuse_dense
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.intake.rows import Missing, only_one, read_rows
from pandas_lsq.intake.stated import Uncertainty, one_sigma
from pandas_lsq.numerics.arrays import EPS, Floats, norm
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Combination(Shown):
    """The result of `combine`.

    Attributes
    ----------
    mean, se, pe : float
        The combined result and its error, from the stated errors.
    weights : Series
        The combination weights. They sum to 1, may be negative, and are 0 for dropped rows.
    efficiency : float
        The least possible variance over that of these weights: 1 unless `using` is given.
    chi2, dof, p_value
        Do the measures agree within their errors? Redundant measures add no `dof`.
    n, dropped : int
        Measures used, and rows left out.
    """

    def __init__(
        self, measures: pd.Series, used: np.ndarray, cov: Covariance, own: Floats | None
    ) -> None:
        values = measures.to_numpy()[used]
        origin = values[cov.sigma.argmin()]  # so that digits which all values share cost nothing
        best, exact = _best_weights(cov)
        gaps = (values - origin) - best @ (values - origin)
        weights = best if own is None else own
        root = cov.root()
        least = 0.0 if exact else float(norm(best @ root))
        self.mean = float(origin + weights @ (values - origin))
        self.se = least if own is None else float(norm(own @ root))
        self.pe = PROBABLE * self.se
        self.efficiency = min((least / self.se) ** 2, 1.0) if self.se else 1.0
        self.chi2 = float(np.square(cov.whitener() @ gaps).sum())
        self.dof = int(cov.live.sum()) - (not exact)
        self.p_value = float(chi2_tail(self.chi2, self.dof))
        self.n, self.dropped = len(values), int((~used).sum())
        self.weights = pd.Series(0.0, measures.index, name="weight")
        self.weights[used] = weights
        self._measures, self._used, self._cov, self._own = measures, used, cov, own

        tied = cov.axes[:, ~cov.live]
        clash = np.abs(tied @ (tied.T @ (gaps / cov.sigma)))
        clashing = clash > 1e-3 + 16 * EPS * np.abs(values / cov.sigma).max()
        if clashing.any():
            warn(
                f"the measures {listing(cov.index[clashing])} are redundant, so their errors make "
                f"them agree exactly, yet they differ by up to {clash.max():.2g} standard errors; "
                "check for a slip, or for an error that is not stated"
            )

    def to_frame(self) -> pd.DataFrame:
        """Each measure's `value`, its own `se`, and its `weight`."""
        se = np.full(len(self._used), np.nan)
        se[self._used] = self._cov.sigma
        columns = {"value": self._measures.to_numpy(), "se": se, "weight": self.weights.to_numpy()}
        return pd.DataFrame(columns, self._measures.index)

    def summary(self) -> Summary:
        """The measures, the result and the verdict, rounded by their uncertainties."""
        return direct_text.combination(self, self._measures.name)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the measures against the result."""
        from pandas_lsq.display import direct_plots

        return direct_plots.combination(self, self._measures.name, ax)

    def crosscheck(self) -> pd.DataFrame:
        """The result beside that of statsmodels' `GLS`."""
        from pandas_lsq.crosscheck import direct
        from pandas_lsq.crosscheck.comparison import compare, unavailable

        if self._own is not None or not self._cov.live.all():
            raise unavailable("a combination with using= or with redundant measures")
        theirs = direct.mean(
            self._measures.to_numpy()[self._used], "cov", self._cov.matrix, apriori=True
        )
        sigma0 = np.sqrt(self.chi2 / self.dof) if self.dof else np.nan
        return compare({"mean": self.mean, "se": self.se, "sigma0": sigma0}, theirs)


def _best_weights(cov: Covariance) -> tuple[Floats, bool]:
    """The weights of least variance, and whether that variance is 0."""
    ones = cov.sigma.min() / cov.sigma
    unseen = cov.axes[:, ~cov.live].T @ ones
    exact = bool(norm(unseen) > 1e-7 * norm(ones))
    if exact:
        weights = cov.axes[:, ~cov.live] @ unseen * ones
    else:
        axes = cov.axes[:, cov.live]
        weights = axes @ (axes.T @ ones / cov.spreads**2) * ones
    return weights / weights.sum(), exact


def combine(
    frame: pd.DataFrame,
    value: Column,
    *,
    cov: pd.DataFrame | np.ndarray | None = None,
    sources: Mapping[Hashable, float | Uncertainty] | None = None,
    using: Column | None = None,
    missing: Missing = "drop",
) -> Combination:
    """Combine measures of one quantity whose errors are entangled.

    With covariance C, the weights C⁻¹1 / 1ᵀC⁻¹1 give the least variance (Airy Art. 74-86). C may
    be singular, as when one measure follows from others.

    Parameters
    ----------
    frame, value, missing
        As in `mean`; a row is a measure.
    cov : DataFrame or array
        The covariance of the measures.
    sources : mapping
        Instead of `cov`: for each independent error, the column of its coefficients in the
        measures, and its standard error or `Uncertainty` (Art. 86). Write 0 where it has no part.
    using : label or Series, optional
        Combination weights of your own, at any scale. `efficiency` tells their cost (Art. 73).

    Examples
    --------
    Two comparisons share the error N of the unknown station (Art. 75):

    >>> df = pd.DataFrame({"x": [10.0, 11.0], "N": 1, "A": [-1, 0], "B": [0, -1]})
    >>> result = df.lsq.combine("x", sources={"N": 1.0, "A": 1.0, "B": 2.0})
    >>> result.weights.round(3).tolist(), round(result.se**2, 3)
    ([0.8, 0.2], 1.8)
    """
    if only_one(cov=cov, sources=sources) is None:
        raise LsqError("combine needs cov= or sources=; for independent errors use mean(sigma=)")
    if sources is not None and not (isinstance(sources, Mapping | pd.Series) and len(sources)):
        raise LsqError("sources must map columns of coefficients to standard errors")
    named = {} if sources is None else dict(sources.items())
    columns = [("value", value), *(("source", label) for label in named)]
    rows = read_rows(frame, columns + [("using", using)] * (using is not None), missing=missing)
    used = rows.usable()
    if not used.any():
        raise LsqError(f"there is no row with all of {', '.join(rows.names)} to combine")
    table = rows.table.take(used)
    if named:
        refuse_dense(len(table), "combine", "combine the measures in independent batches")
        sizes = [one_sigma(f"the error of source {show(k)}", v) for k, v in named.items()]
        root = np.column_stack(table.columns[1 : len(named) + 1]) * sizes
        covariance = Covariance(root @ root.T, frame.index[used], "the covariance from sources=")
    else:
        covariance = read_covariance(cov, frame.index, used)
    own = None
    if using is not None:
        own = table.columns[-1]
        if abs(own.sum()) <= 1e-12 * np.abs(own).sum():
            raise LsqError(f"{rows.names[-1]} sums to 0; combination weights must not")
        own = own / own.sum()
    measures = pd.Series(rows.table.columns[0], frame.index.view(), name=label_of(value), copy=True)
    return Combination(measures=measures, used=used, cov=covariance, own=own)
