"""Dense equations linearised at one point, and their solution in plain float64.

Forming normal equations squares the condition. An iteration can bear that: an error in one step is
mended by the next, and the end is set by the gradient alone. The cofactors get a second pass.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, norm

# The least eigenvalue of the scaled normal matrix that float64 is trusted with. A step then has
# eight right digits, and the gradient's rounding shifts the end by 1e-12 of the scatter at most.
_WELL_CONDITIONED = 1e-8
_SAFE = 1e200  # no term that matters to a sum between this and its inverse has left float64


class Linearised:
    """Equations of unit weight. `terms` has a row of derivatives per unknown, then the misfit.

    They may have any value, so the caller silences NumPy's warnings.
    """

    def __init__(self, x: Floats, terms: Floats) -> None:
        self.x, self.terms = x, terms
        self.misfit, self.slopes = terms[-1], terms[:-1].T
        # The scatter is √[pvv].
        total = np.add.reduce(self.misfit * self.misfit)  # in pairs, which keeps the last digits
        self.scatter = math.sqrt(total) if 1 / _SAFE < total < _SAFE else float(norm(self.misfit))
        self._in_range = self.scatter == 0 or 1 / _SAFE < total < _SAFE

    @cached_property
    def downhill(self) -> Floats:
        """The gradient of −[pvv]/2."""
        return self.terms[:-1] @ self.misfit

    @cached_property
    def normal(self) -> Floats | None:
        """The normal matrix; None if a sum is not finite, or is too large or small to trust."""
        normal = _products(self.terms[:-1])
        in_range = all(1 / _SAFE < square < _SAFE for square in normal.diagonal().tolist())
        return normal if in_range and self._in_range else None

    @cached_property
    def lengths(self) -> Floats:
        """Of each unknown's column of derivatives."""
        return norm(self.slopes, axis=0) if self.normal is None else np.sqrt(self.normal.diagonal())

    @cached_property
    def rough_root(self) -> Floats | None:
        """R with R Rᵀ near the cofactors; None unless the equations are well conditioned."""
        return None if self.normal is None else _inverse_root(self.normal, self.lengths)

    def solve(self, held: Bools, forced: Floats) -> tuple[Floats, Floats] | None:
        """The correction and a rough root, with the `held` unknowns corrected as `forced`."""
        if (root := self.rough_root) is None or self.normal is None:
            return None
        if not np.count_nonzero(held):
            return root @ (self.downhill @ root), root
        block = self.normal[np.ix_(~held, ~held)]
        if not len(block) or (part := _inverse_root(block, self.lengths[~held])) is None:
            return None
        root, forced = np.zeros((len(held), len(part))), np.where(held, forced, 0.0)
        root[~held] = part
        return forced + root @ ((self.downhill - self.normal @ forced) @ root), root

    def refined(self, root: Floats) -> Floats:
        """A rough root made as good as the derivatives are (Cholesky's QR, done twice).

        The columns of `slopes @ root` are nearly orthonormal, so their sums lose nothing.
        """
        factor = np.linalg.cholesky(_products(root.T @ self.terms[:-1]))
        return np.linalg.solve(factor, root.T).T


def _products(rows: Floats) -> Floats:
    """`rows @ rows.T`. For a few long rows, BLAS takes a third of the time one row at a time."""
    if len(rows) > 6 or rows.shape[1] < 4000:
        return rows @ rows.T
    products = np.empty((len(rows), len(rows)))
    for i, row in enumerate(rows):
        products[i, i:] = products[i:, i] = rows[i:] @ row
    return products


def _inverse_root(normal: Floats, lengths: Floats) -> Floats | None:
    column = lengths[:, None]
    values, vectors = np.linalg.eigh(normal / (column * lengths))
    return vectors / (column * np.sqrt(values)) if values[0] > _WELL_CONDITIONED else None
