"""What a model tells of the sum of squares that its fit made least."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import show
from pandas_lsq.intake.scale import SANDWICHES
from pandas_lsq.numerics.arrays import Floats, Table
from pandas_lsq.numerics.sums.brackets import Gram, centred

if TYPE_CHECKING:
    from pandas_lsq.equations.estimate import Estimate
    from pandas_lsq.equations.model import Model

_OWN = "use test(), or conf_int() with no method, which rest on this fit's own errors"


class Spread(NamedTuple):
    """The observed values about their weighted mean."""

    mean: float
    root_weight: float  # √[p]
    scatter: float  # √[pvv]

    @classmethod
    def of(cls, sums: Gram) -> Spread:
        """The response is the last term. Printed equations have no [p], and give √[pll]."""
        basis, own = sums.basis, sums.sums[0]
        mean, squares = 0j, own[-1].real
        if own[0].real > 0:
            mean, squares = centred(own[0], own[basis.size - 1], own[-1], basis.shift[0, -1])
        size = 2.0 ** int(basis.exponents[-1])
        return cls(
            mean=float(mean.real) * size,
            root_weight=float(np.sqrt(own[0].real)) / sums.unit,
            scatter=float(np.sqrt(max(squares, 0.0))) * size / sums.unit,
        )


@dataclass(kw_only=True)
class Squares:
    """The default answers are those of a network, or of observations tied by conditions."""

    whitener: Floats | None = None  # makes correlated rows independent
    has_rows: bool = True

    def reduced(self, values: Floats, table: Table) -> Floats:
        """Values of the rows, made independent and of unit weight: their squares sum to [pvv]."""
        if self.whitener is not None:
            return self.whitener @ values
        return values * table.root_weights() * np.sqrt(table.counts())

    def log_weights(self) -> float:
        """What correlations add to the log determinant of the rows' weights, with no `whitener`."""
        return 0.0

    def sums(self) -> Gram | None:
        """Any sums that have the observed values as their last term."""
        return None

    def total(self) -> float:
        """The √[pvv] of no model, against which R² is reckoned."""
        raise LsqError(
            "R² compares a fit with the mean of the observed values, but these are values of "
            "different quantities; judge the adjustment by sigma0, or by p_value"
        )

    def common_sigma(self, stated: bool) -> float | None:
        """The error of every observation, if without the rows they are known to have one."""
        return None

    def regressor_errors(self) -> list[Floats]:
        return []

    def settings(self, model: Model) -> list[np.ndarray]:
        """Columns in all of which two used rows agree if they are replicates."""
        raise LsqError(
            "lack_of_fit() finds replicates from the regressors, and this adjustment has none; "
            "judge it by p_value and diagnostics()"
        )

    def shortfall(self, fitted: Floats) -> float:
        """The least √[pvv] that the model would have, were these values observed; 0 if unknown."""
        return 0.0

    def profile(self, estimate: Estimate, rise: float) -> Floats:
        """Unknowns × 2: the values at which the least [pvv] has grown by the square of `rise`."""
        raise LsqError(
            "there is no profile of a network, nor of a linear problem with nonlinear "
            "conditions; use conf_int() with no method, or state the model with fit_nonlinear"
        )

    def remarks(self, estimate: Estimate) -> list[str]:
        """See `Model.remarks`."""
        return []


def need_least(estimate: Estimate, what: str, *, right_weights: bool = True) -> None:
    """Refuse what rests on a least [pvv], and perhaps on weights that are right."""
    if estimate.robust is not None:
        raise LsqError(
            f"{what} rests on the least [pvv], which a fit with robust= does not seek; {_OWN}"
        )
    if right_weights:
        need_right_weights(estimate.scale, what)


def need_right_weights(scale: str | None, what: str) -> None:
    if scale in SANDWICHES:
        keyword = "cluster=" if scale == "cluster" else "scale='sandwich'"
        raise LsqError(
            f"{what} takes the rows as independent and their weights as right, which {keyword} "
            f"does not; {_OWN}"
        )


def is_profile(method: object) -> bool:
    """Read the `method` of `conf_int`."""
    if not (isinstance(method, str) and method in ("linear", "profile")):
        raise LsqError(f"method is {show(method)}; it must be 'linear' or 'profile'")
    return method == "profile"
