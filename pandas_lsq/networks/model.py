"""What levelling and plane networks share: connected parts, the solver's checks, and the rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.equations.model import Model, Observed, standardize
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.solvers.sparse import SINGULAR, WEAK, Equations, Normal

_UNEVEN = (
    "the weights differ too widely, or the net is too slender, for float64; where a tiny sigma is "
    "meant to hold something exactly, fix the point or use a thousandth of the other sigmas"
)


def connected_parts(size: int, first: Ints, second: Ints) -> Ints:
    """For each point, the number of the part that these lines join it to."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    lines = csr_matrix((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(lines, directed=False)[1].astype(np.intp)


def best_of_parts(parts: Ints, merit: Floats) -> Ints:
    """The point of greatest merit in each part."""
    order = np.lexsort((-merit, parts))
    return order[np.flatnonzero(np.diff(parts[order], prepend=-1))]


def review_free(names: pd.Index, parts: Ints, floating: Bools, asked: bool) -> None:
    """Warn where `free=` does nothing, or joins parts that have nothing to do with each other."""
    if asked and not floating.any():
        warn("free= has no effect, as the fixed points settle the datum; unfix them to float it")
    observed = np.bincount(parts) > 1
    if floating.any() and observed.sum() > 1:
        smallest = np.where(floating, np.bincount(parts), len(parts) + 1).argmin()
        warn(
            f"no observation links {listing(names[parts == smallest])} with the other points; "
            "each free part has a datum of its own, so differences between parts mean nothing"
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
