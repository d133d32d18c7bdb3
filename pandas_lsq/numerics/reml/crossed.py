"""The inverse covariance where levels cross.

The levels with the most groups form a `Nested` chain, and are eliminated at little cost. The
constant errors of the others, the core, are then unknowns, each also observed as 0 with its level's
variance. They are counted in standard deviations, so that a level at 0 needs no case of its own.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.reml.cells import group_sums
from pandas_lsq.numerics.reml.core import Core, entries
from pandas_lsq.numerics.reml.nested import Nested
from pandas_lsq.numerics.solvers import sparse

# SciPy and NumPy each bring their own BLAS, whose idle threads spin and hinder the other's. Up to
# so many unknowns, that costs more than SciPy's cheaper solver saves.
_BY_NUMPY = 500
_WEAK = 1e-9  # a pivot below this share of its diagonal has fewer than seven digits
_FAINT = 1e-40  # stands for a variance of 0, beside the inverse of the greatest weight


class Unresolved(ArithmeticError):
    """Crossed constant errors so far outweigh the ordinary ones that float64 cannot hold both."""


class CrossedByRotations:
    """By QR, which keeps every digit but holds a column for each group of the core."""

    def __init__(self, nested: Nested, core: Core, variances: Floats) -> None:
        self.nested, self.core = nested, core
        self.deviations = np.repeat(np.sqrt(variances), core.sizes)
        self.columns = nested.whiten(core.spread(np.eye(core.size)))
        bordered = np.hstack([self.columns * self.deviations[:, None], np.eye(core.size)])
        self.axes, upper = np.linalg.qr(bordered.T)
        pivots = np.abs(upper.diagonal())
        self.log_determinant = nested.log_determinant + 2 * float(np.log(pivots).sum())
        self.strong = np.square(bordered).sum(axis=1) > 2

    def _remainder(self, whitened: Floats) -> Floats:
        out = np.zeros((len(whitened), len(self.axes)))
        out[:, : self.nested.length] = whitened
        for _ in range(2):  # the second turn removes the rounding of the first
            out -= out @ self.axes @ self.axes.T
        return out

    def whiten(self, columns: Floats) -> Floats:
        return self._remainder(self.nested.whiten(columns))

    def scores(self, whitened: Floats) -> list[Floats]:
        rest, errors = whitened[:, : self.nested.length], whitened[:, self.nested.length :]
        # Both are right, but the sums cancel for a large variance, and the errors for a small.
        own = rest @ self.columns.T
        np.divide(-errors, self.deviations, out=own, where=self.strong)
        return [*self.nested.scores(rest), *self.core.by_level(own)]

    def diagonals(self) -> list[Floats]:
        pairs = zip(self.nested.diagonals(), self.nested.scores(self.axes.T), strict=True)
        own = np.square(self._remainder(self.columns)).sum(axis=1)
        chain = [whole - np.square(taken).sum(axis=0) for whole, taken in pairs]
        return [*chain, *self.core.by_level(own)]


class Crossed:
    """By the normal equations of the core, dense or sparse."""

    def __init__(self, nested: Nested, core: Core, variances: Floats) -> None:
        self.nested, self.core, self.dense = nested, core, core.links is None
        self.small = self.dense and core.size <= _BY_NUMPY
        faint = _FAINT / nested.weights[0].max()
        self.deviations = np.repeat(np.sqrt(np.maximum(variances, faint)), core.sizes)
        # The mean of each column of Z in each group of the chain, where it is not 0.
        self.means: list[np.ndarray] = []
        shares = np.tile(nested.shares[0], len(core.codes))
        self.normal = self._of_cells()
        for depth, met in enumerate(core.meetings):
            if depth:
                shares = self.means[-1] * nested.shares[depth][core.meetings[depth - 1].rows]
            self.means.append(np.bincount(met.above, shares, len(met.rows)))
            taken = np.sqrt(nested.totals[depth] - nested.weights[depth + 1])
            values = self.means[-1] * taken[met.rows] * self.deviations[met.columns]
            self.normal = self.normal - met.gram(values, self.dense)
        pivots = self._factorise()
        if not (pivots > _WEAK * (1 + self._own)).all():
            raise Unresolved
        self.log_determinant = nested.log_determinant + float(np.log(pivots).sum())

    def _of_cells(self) -> Any:
        """ZᵀWZ, in standard deviations."""
        from scipy.sparse import coo_matrix, diags

        core, weights, deviations = self.core, self.nested.weights[0], self.deviations
        self._own = core.sums(weights[None])[0] * deviations**2
        normal = np.diag(self._own) if self.dense else diags(self._own, format="csr")
        for a, b in zip(*np.triu_indices(len(core.codes), 1), strict=True):
            first, second = core.codes[a], core.codes[b]
            values = weights * deviations[first] * deviations[second]
            block = coo_matrix((values, (first, second)), shape=normal.shape)
            block = block.toarray() if self.dense else block.tocsr()
            normal = normal + block + block.T
        return normal

    def _factorise(self) -> Floats:
        """Returns the pivots, in the order of the unknowns."""
        from scipy.linalg import lapack
        from scipy.sparse import identity

        if self.small:
            normal = self.normal + np.eye(self.core.size)
            try:
                self.factor: Any = np.linalg.inv(normal)
                return np.square(np.linalg.cholesky(normal).diagonal())
            except np.linalg.LinAlgError:
                raise Unresolved from None
        if self.dense:
            self.factor, failed = lapack.dpotrf(self.normal + np.eye(self.core.size), lower=True)
            return np.square(self.factor.diagonal()) * (not failed)
        try:
            self.factor = sparse.factorise(self.normal + identity(self.core.size))
        except RuntimeError:  # a pivot of exactly 0
            raise Unresolved from None
        return self.factor.U.diagonal()[self.factor.perm_c]

    def _solve(self, sums: Floats) -> Floats:
        from scipy.linalg import lapack

        if self.small:
            return sums @ self.factor
        if self.dense:
            return lapack.dpotrs(self.factor, sums.T, lower=True)[0].T
        return self.factor.solve(sums.T).T

    def _inverse(self) -> Any:
        """Of the normal equations; if they are sparse, only where the groups are linked."""
        from scipy.linalg import lapack

        if self.small:
            return self.factor.copy()
        if self.dense:
            lower = lapack.dpotri(self.factor, lower=True)[0]
            return np.ascontiguousarray(lower + np.tril(lower, -1).T)
        order = self.factor.perm_c
        back = np.argsort(order)
        lower = sparse.selected_inverse(self.factor, self.core.links[back][:, back])
        inverse = self.core.links.tocoo()
        a, b = order[inverse.row], order[inverse.col]
        inverse.data = entries(lower, np.maximum(a, b), np.minimum(a, b))
        return inverse.tocsr()

    def whiten(self, columns: Floats) -> Floats:
        nested, core = self.nested, self.core
        weighted = nested.scores(nested.whiten(columns))[0]
        errors = self._solve(core.sums(weighted) * self.deviations)
        return np.hstack([nested.whiten(columns - core.spread(errors * self.deviations)), errors])

    def scores(self, whitened: Floats) -> list[Floats]:
        own = whitened[:, self.nested.length :] / self.deviations
        return [*self.nested.scores(whitened), *self.core.by_level(own)]

    def diagonals(self) -> list[Floats]:
        inverse, deviations = self._inverse(), self.deviations
        unknown = inverse.diagonal()
        product = self.normal * inverse if self.dense else self.normal.multiply(inverse)
        # 1 − `unknown` is the same as the sum, but cancels for a small variance.
        own = np.where(unknown < 0.5, 1 - unknown, np.asarray(product.sum(axis=1)).ravel())
        if self.dense:
            inverse *= deviations * deviations[:, None]
        else:
            inverse = inverse.multiply(deviations).multiply(deviations[:, None]).tocsr()
        chain = zip(
            self.nested.diagonals(), self.nested.weights, self._spreads(inverse), strict=True
        )
        found = [whole - weights * weights * spread for whole, weights, spread in chain]
        return [*found, *self.core.by_level(own / deviations**2)]

    def _spreads(self, cofactors: Any) -> list[Floats]:
        """For each member of the chain, the variance of m − η under the core's `cofactors`.

        m is its mean of Z, and η the part of Z that the groups above it take for their own constant
        errors. η may be dense, so only ηQ on the member's own pairs and ηQη are handed down.
        """
        nested, core = self.nested, self.core
        found: list[Floats] = []
        product, square = np.zeros(len(self.means[-1])), np.zeros(len(nested.weights[-1]))
        for depth in reversed(range(len(self.means))):
            met, means = core.meetings[depth], self.means[depth]
            times = met.times(means, cofactors)
            own, mixed = group_sums(met.rows, np.array([times, product]) * means, len(square))
            found.insert(0, own - 2 * mixed + square)
            left = nested.weights[depth + 1] / nested.totals[depth]
            taken = 1 - left
            square = taken**2 * own + 2 * taken * left * mixed + left**2 * square
            product = taken[met.rows] * times + left[met.rows] * product
            product, square = product[met.above], square[nested.chain[depth].codes]
        own = sum(entries(cofactors, a, b) for a in core.codes for b in core.codes)
        return [own - 2 * product.reshape(core.codes.shape).sum(axis=0) + square, *found]
