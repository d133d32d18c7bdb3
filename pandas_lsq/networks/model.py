"""What `differences` and `network` share: the solver's checks, and the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Model, Observed, standardize
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Floats, Table, ratio
from pandas_lsq.numerics.laws.binning import UNCHECKED
from pandas_lsq.numerics.solvers.blocks import Correlations
from pandas_lsq.numerics.solvers.checking import checks
from pandas_lsq.numerics.solvers.sparse import SINGULAR, WEAK, Equations, Normal

_UNEVEN = (
    "the weights differ too widely, or the net is too slender, for float64; where a tiny sigma is "
    "meant to hold something exactly, fix the point or use a thousandth of the other sigmas"
)


def factorise(equations: Equations, owners: pd.Index) -> Normal:
    """`owners` names the point that each unknown belongs to."""
    normal = Normal(equations)
    if normal.strength >= SINGULAR:
        return normal
    if (loose := equations.loose()).any():
        raise LsqError(
            f"the observations do not determine {listing(owners[loose].unique())}: they allow "
            "a movement that changes none of them; add observations there, "
            "or fix or drop the points"
        )
    raise LsqError(f"the normal equations cannot be solved: {_UNEVEN}")


def review_strength(normal: Normal) -> None:
    if normal.strength < WEAK:
        warn(f"the standard errors may have only two or three right digits: {_UNEVEN}")


@dataclass
class NetworkModel(Model):
    """The rows of a network, with the factorised equations that they gave."""

    rows: Observed
    normal: Normal

    def observed(self) -> Observed:
        return self.rows

    def __post_init__(self) -> None:
        self.independent = self.normal.equations.correlations is None

    @cached_property
    def _leverage(self) -> Floats:
        return self.normal.leverage()

    @cached_property
    def checks(self) -> tuple[Floats, Floats]:
        """Each row's redundancy, and the weight with which a blunder in it alone is found."""
        if (correlations := self.normal.equations.correlations) is not None:
            return checks(self.normal, correlations)
        redundancy = standardize(self._leverage, self._leverage)[0]
        return redundancy, redundancy * (redundancy > UNCHECKED)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        reduced = observed.residuals * observed.table.root_weights()
        redundancy, weights = self.checks
        return redundancy, ratio(self.normal.equations.weigh(reduced), np.sqrt(weights))

    def likeness(self, row: int) -> Floats:
        """The correlation of each row's standardized residual with that of this one."""
        weights = self.checks[1]
        blunder = 1.0 * (np.arange(len(weights)) == row)
        shown = self.normal.equations.weigh(self.normal.unexplained(blunder))
        return np.clip(ratio(shown, np.sqrt(weights * weights[row])), -1, 1)

    def squares(self) -> Squares:
        correlations = self.normal.equations.correlations
        return Squares() if correlations is None else _Entangled(correlations=correlations)


@dataclass(kw_only=True)
class _Entangled(Squares):
    correlations: Correlations

    def reduced(self, values: Floats, table: Table) -> Floats:
        return self.correlations.whiten(values * table.root_weights())

    def log_weights(self) -> float:
        return self.correlations.log_determinant
