"""What a `Fit` asks of the analysis that made it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.own_rows import OwnRows
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table, norm, ratio
from pandas_lsq.numerics.laws.binning import UNCHECKED

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression
    from pandas_lsq.equations.conditions import Conditions
    from pandas_lsq.equations.estimate import Estimate

# For functions of the unknowns, given as rows of a root of their cofactors: the degrees of freedom
# of each one's error, and a further factor on its interval.
Laws: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


class Cofactors(Protocol):
    """The covariance of the unknowns, for an error of unit weight of 1."""

    errors: Floats  # square roots of the diagonal

    def matrix(self) -> Floats: ...

    def root(self, positions: Ints) -> Floats:
        """R with R Rᵀ = the cofactors of these unknowns."""


@dataclass
class Root:
    """Cofactors held as a square root, from which no error is got by cancellation."""

    factor: Floats
    errors: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.errors):
            self.errors = norm(self.factor)

    def matrix(self) -> Floats:
        return self.factor @ self.factor.T

    def root(self, positions: Ints) -> Floats:
        return self.factor[positions]


@dataclass(frozen=True, kw_only=True)
class Reweighed:
    """How a robust fit weighed the used rows."""

    estimator: str
    weights: Floats


@dataclass(frozen=True)
class Observed:
    """The rows that were used, and their residuals."""

    index: pd.Index  # of all the rows
    used: Bools
    table: Table  # its last column holds the observed values
    residuals: Floats
    reweighed: Reweighed | None = None

    def robust_weights(self) -> pd.Series:
        if self.reweighed is None:
            raise LsqError("only a robust fit has robust_weights; ask for one with robust=")
        weights = np.where(np.isnan(self.residuals), np.nan, self.reweighed.weights)
        return self.on_index(weights, "robust_weight")

    def on_index(self, values: np.ndarray, name: str) -> pd.Series:
        full = np.full(len(self.used), np.nan)
        full[self.used] = values
        return pd.Series(full, self.index, name=name)


class Model:
    """The default answers are those of a fit from sums alone, which has no rows."""

    title = "Normal equations"
    response: Hashable = None
    has_rows = True  # False if it is known to have only their sums
    independent = True  # whether the rows' errors are
    rounded = True  # whether all the observed values may share one recording step
    own: OwnRows | None = None  # the fit's inputs, if the value in one row depends on other rows
    straight = False  # whether [pvv] is known to be a quadratic function of the unknowns
    conditions: Conditions | None = None  # the constraints on the unknowns
    finds_errors = False  # whether the rows' own errors are estimated, by jitter= or rescale=

    def observed(self) -> Observed:
        raise LsqError(
            "this fit was solved from sums, and holds no rows; for residuals, "
            "subtract fit.predict(batch)['value'] from the values of each batch"
        )

    def remaining(self, observed: Observed) -> Observed:
        """The rows as they are judged: less any constant errors, and with any revised weights."""
        return observed

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        """Each row's redundancy, and its residual over that residual's error of unit weight."""
        raise NotImplementedError

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The model's values for new rows, and their errors for an error of unit weight of 1."""
        raise LsqError("this fit has no model of columns to predict from; use derive()")

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        """The name and values of the regressor, if there is just one."""
        return None

    def regression(self) -> Regression:
        """The same problem, for statsmodels."""
        from pandas_lsq.crosscheck.comparison import no_rows

        raise no_rows()

    def squares(self) -> Squares:
        """What tests and criteria need to know of [pvv]; an error if they cannot rest on it."""
        return Squares()

    def satterthwaite(self) -> Laws | None:
        """Where the errors rest on estimated components, each has a law of its own."""
        return None

    def remarks(self, estimate: Estimate) -> list[str]:
        """Sentences for the summary, if the errors are a poor guide to the limits."""
        return []


class Revised(Model):
    """A model that answers as `plain` does, but for what a subclass overrides."""

    def __init__(self, plain: Model) -> None:
        self.plain = plain
        self.title, self.response, self.own = plain.title, plain.response, plain.own
        self.independent, self.rounded = plain.independent, plain.rounded
        self.straight, self.has_rows = plain.straight, plain.has_rows
        self.conditions, self.finds_errors = plain.conditions, plain.finds_errors

    def observed(self) -> Observed:
        return self.plain.observed()

    def remaining(self, observed: Observed) -> Observed:
        return self.plain.remaining(observed)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        return self.plain.reliability(observed)

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        return self.plain.predict(frame)

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        return self.plain.abscissa(observed)

    def regression(self) -> Regression:
        return self.plain.regression()

    def squares(self) -> Squares:
        return self.plain.squares()

    def satterthwaite(self) -> Laws | None:
        return self.plain.satterthwaite()

    def remarks(self, estimate: Estimate) -> list[str]:
        return self.plain.remarks(estimate)


def standardize(reduced: Floats, leverage: Floats) -> tuple[Floats, Floats]:
    """`Model.reliability` for independent rows, from their residuals of unit weight."""
    # A leverage within rounding of 1 is 1: no other row checks this one.
    redundancy = np.where(leverage < 1 - 1e-14, np.minimum(1 - leverage, 1), 0.0)
    return redundancy, ratio(reduced, np.sqrt(redundancy) * (redundancy > UNCHECKED))


def standardize_correlated(
    residuals: Floats, whitener: Floats, hat_root: Floats
) -> tuple[Floats, Floats]:
    """The same for correlated rows, by Baarda's test of an error in one row alone.

    `hat_root` times its transpose is the cofactor matrix of the fitted values.
    """
    weighted = whitener.T @ (whitener @ hat_root)
    own = np.square(whitener).sum(axis=0)
    spread = own - np.square(weighted).sum(axis=1)
    spread = np.sqrt(np.where(spread > UNCHECKED * own, spread, np.nan))
    return 1 - (hat_root * weighted).sum(axis=1), whitener.T @ (whitener @ residuals) / spread
