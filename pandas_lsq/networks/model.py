"""What levelling and plane networks share: the solver's checks, and the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from pandas_lsq.equations.model import Model, Observed, standardize
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Floats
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

    @cached_property
    def _leverage(self) -> Floats:
        return self.normal.leverage()

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        return standardize(observed.residuals * observed.table.root_weights(), self._leverage)
