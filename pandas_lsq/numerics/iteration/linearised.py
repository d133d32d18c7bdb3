"""Dense equations linearised at one point, and their solution in plain float64.

Forming normal equations squares the condition. An iteration can bear that: an error in one step is
mended by the next, and the end is set by the gradient alone. The cofactors get a second pass.
"""

from __future__ import annotations

import math
from functools import cached_property, reduce

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, norm

# The most that float64 is trusted with of the unknowns' variance inflation, added up. A step then
# has eight right digits, and the gradient's rounding shifts the end by 1e-12 of the scatter.
MOST_INFLATION = 1e8
SAFE_SUM = 1e200  # no term that matters to a sum between this and its inverse has left float64
# Observations summed at a time. BLAS keeps such a run on one thread, where a longer one would
# wait for any busy core. Short runs also gather less rounding.
_RUN = 8192


class Linearised:
    """Equations of unit weight. `terms` has a row of derivatives per unknown, then the misfit.

    They may have any value, so the caller silences NumPy's warnings.
    """

    def __init__(self, x: Floats, terms: Floats) -> None:
        self.x, self.terms = x, terms
        self.misfit, self.slopes = terms[-1], terms[:-1].T
        self._runs = [terms[:, at : at + _RUN] for at in range(0, terms.shape[1], _RUN)]
        total = np.add.reduce(self.misfit * self.misfit)  # in pairs, which keeps the last digits
        in_range = 1 / SAFE_SUM < total < SAFE_SUM
        self.scatter = math.sqrt(total) if in_range else float(norm(self.misfit))  # √[pvv]
        sums = reduce(np.add, map(_sums, self._runs))
        self.normal, self.downhill = sums[:, :-1], sums[:, -1]  # the gradient of −[pvv]/2
        squares = sums.diagonal()
        # Whether every term is finite, and the sums are neither too large nor too small to trust.
        self.sound = (in_range or self.scatter == 0) and all(
            1 / SAFE_SUM < square < SAFE_SUM for square in squares.tolist()
        )
        self.lengths = np.sqrt(squares) if self.sound else norm(self.slopes, axis=0)

    @cached_property
    def inverse(self) -> Floats | None:
        """Of the normal matrix; None unless the equations are well conditioned."""
        return _inverse(self.normal, self.lengths) if self.sound else None

    def correction(self, held: Bools, forced: Floats) -> Floats | None:
        """The solution with the `held` unknowns corrected as `forced`; None if float64 won't do."""
        if (inverse := self.inverse) is None:
            return None
        if not np.count_nonzero(held):
            return inverse @ self.downhill
        free, correction = ~held, np.where(held, forced, 0.0)
        if (
            not free.any()
            or (part := _inverse(self.normal[free][:, free], self.lengths[free])) is None
        ):
            return None
        correction[free] = part @ (self.downhill - self.normal @ correction)[free]
        return correction

    def root(self, held: Bools) -> Floats:
        """R with R Rᵀ = the cofactors of a `correction`, as good as the derivatives are.

        This is Cholesky's QR, done twice. After the first turn the columns of `slopes @ root` are
        nearly orthonormal, so their sums lose nothing.
        """
        root = np.diag(1 / self.lengths)[:, ~held]
        root = root @ np.linalg.inv(np.linalg.cholesky(root.T @ self.normal @ root)).T
        mixed = (root.T @ run[:-1] for run in self._runs)
        normal = reduce(np.add, (run @ run.T for run in mixed))
        return root @ np.linalg.inv(np.linalg.cholesky(normal)).T


def _sums(terms: Floats) -> Floats:
    """The normal matrix, with the right-hand sides as a last column."""
    if len(terms) <= 6 and terms.shape[1] > 2000:  # for a few long rows, dot products are quicker
        return (terms[:-1, None, None, :] @ terms[:, :, None])[:, :, 0, 0]
    return terms[:-1] @ terms.T


def _inverse(normal: Floats, lengths: Floats) -> Floats | None:
    scales = lengths[:, None] * lengths
    try:
        inverse = np.linalg.inv(normal / scales)
    except np.linalg.LinAlgError:
        return None
    inflation = inverse.diagonal().tolist()
    return inverse / scales if min(inflation) > 0 and sum(inflation) < MOST_INFLATION else None
