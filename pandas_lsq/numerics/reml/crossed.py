"""The inverse covariance where levels cross.

The levels with the most groups form a `Nested` chain, and are eliminated at little cost. The
constant errors of the others, the core, are then unknowns, each also observed as 0 with its level's
variance. They are counted in standard deviations, so that a level at 0 needs no case of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.reml.cells import group_sums
from pandas_lsq.numerics.reml.nested import Grouping, Nested
from pandas_lsq.numerics.solvers import sparse

MOST_DENSE = 5000  # groups of the core that may all be linked with one another
_ALWAYS_DENSE = 1000
_FULL = 0.04  # with a larger share of its entries filled, a matrix is quicker to treat as dense
_AT_ONCE = 1 << 22  # numbers
_WEAK = 1e-9  # a pivot below this share of its diagonal has fewer than seven digits
_FAINT = 1e-40  # stands for a variance of 0, beside the inverse of the greatest weight


class Unresolved(ArithmeticError):
    """Crossed constant errors so far outweigh the ordinary ones that float64 cannot hold both."""


class Core:
    """The groups outside the chain, numbered on from level to level."""

    def __init__(self, levels: Sequence[Grouping], chain: Sequence[Grouping]) -> None:
        self.levels, self.chain = levels, chain
        self.sizes = [level.groups for level in levels]
        self.starts = np.cumsum([0, *self.sizes])
        self.size = int(self.starts[-1])
        self.codes = np.array([level.codes for level in levels]) + self.starts[:-1, None]

    def sums(self, columns: Floats) -> Floats:
        """Zᵀx."""
        return np.hstack([group_sums(codes, columns, groups) for codes, groups in self.levels])

    def spread(self, errors: Floats) -> Floats:
        """Zu."""
        return sum((errors.take(own, 1) for own in self.codes[1:]), errors.take(self.codes[0], 1))

    def by_level(self, values: Floats) -> list[Floats]:
        return np.split(values, self.starts[1:-1], axis=-1)

    @cached_property
    def meetings(self) -> list[_Meetings]:
        """For each level of the chain."""
        rows, columns = np.tile(np.arange(self.codes.shape[1]), len(self.codes)), self.codes.ravel()
        found = []
        for codes, groups in self.chain:
            found.append(_Meetings(codes[rows], columns, (groups, self.size)))
            rows, columns = found[-1].rows, found[-1].columns
        return found

    @cached_property
    def links(self) -> Any:
        """Which groups of the core meet in the normal equations; None to take them as dense."""
        top = self.meetings[-1]
        if self.size <= _ALWAYS_DENSE or (self.size <= MOST_DENSE and top.products > 2e7):
            return None
        pattern = top.sparse(np.ones(len(top.rows)))
        links = (pattern.T @ pattern).tocsr()
        # Elimination fills a band, and SuperLU does some thirty times less work a second than BLAS.
        return None if self.size <= MOST_DENSE and 100 * band_work(links) > self.size**3 else links


def band_work(links: Any) -> float:
    """The multiplications that a factorisation needs in a banded order, hubs last."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    degrees = np.diff(links.indptr)
    plain = np.flatnonzero(degrees <= 10 * degrees.mean())
    rest = links[plain][:, plain].tocsr()
    order = reverse_cuthill_mckee(rest, symmetric_mode=True)
    rest = rest[order][:, order].tocsr()
    widths = np.arange(len(plain)) - np.minimum.reduceat(rest.indices, rest.indptr[:-1])
    return float(np.square(widths + float(len(degrees) - len(plain))).sum())


class _Meetings:
    """The pairs of a group of the chain and one of the core that have a cell in common."""

    def __init__(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> None:
        """Given the pairs of the level below; `above` then says which of these each falls in."""
        places, self.shape = rows.astype(np.int64) * shape[1] + columns, shape
        self.full = shape[0] * shape[1] * _FULL <= len(places)
        if self.full:  # a table is quicker than a sort
            seen = np.zeros(shape[0] * shape[1], dtype=bool)
            seen[places] = True
            self.places = np.flatnonzero(seen)
            numbers = np.empty(len(seen), dtype=np.intp)
            numbers[self.places] = np.arange(len(self.places))
            self.above = numbers[places]
        else:
            self.places, self.above = np.unique(places, return_inverse=True)
        self.rows, self.columns = np.divmod(self.places, shape[1])
        self.pointers = np.searchsorted(self.rows, np.arange(shape[0] + 1))
        self.products = float(np.square(np.diff(self.pointers), dtype=float).sum())

    def sparse(self, values: Floats) -> Any:
        from scipy.sparse import csr_matrix

        return csr_matrix((values, self.columns, self.pointers), shape=self.shape)

    def _dense(self, values: Floats) -> Floats:
        matrix = np.zeros(self.shape)
        matrix.ravel()[self.places] = values
        return matrix

    def gram(self, values: Floats, dense: bool) -> Any:
        matrix: Any = self._dense(values) if self.full and dense else self.sparse(values)
        product = matrix.T @ matrix
        return product.toarray() if dense and not self.full else product

    def times(self, values: Floats, square: Any) -> Floats:
        """The entries of the matrix of `values` times `square` that lie on these pairs."""
        dense = isinstance(square, np.ndarray)
        if self.full and dense:
            return (self._dense(values) @ square).take(self.places)
        matrix, out = self.sparse(values), np.empty(len(values))
        step = max(_AT_ONCE // self.shape[1], 1) if dense else 4096
        for first in range(0, self.shape[0], step):
            own = slice(self.pointers[first], self.pointers[min(first + step, self.shape[0])])
            product = matrix[first : first + step] @ square
            out[own] = _entries(product, self.rows[own] - first, self.columns[own])
        return out


def _entries(matrix: Any, rows: Ints, columns: Ints) -> Floats:
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix.take(rows * matrix.shape[1] + columns))
    return np.asarray(matrix[rows, columns]).ravel()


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

        if self.dense:
            return lapack.dpotrs(self.factor, sums.T, lower=True)[0].T
        return self.factor.solve(sums.T).T

    def _inverse(self) -> Any:
        """Of the normal equations; if they are sparse, only where the groups are linked."""
        from scipy.linalg import lapack

        if self.dense:
            lower = lapack.dpotri(self.factor, lower=True)[0]
            return np.ascontiguousarray(lower + np.tril(lower, -1).T)
        order = self.factor.perm_c
        back = np.argsort(order)
        lower = sparse.selected_inverse(self.factor, self.core.links[back][:, back])
        inverse = self.core.links.tocoo()
        a, b = order[inverse.row], order[inverse.col]
        inverse.data = _entries(lower, np.maximum(a, b), np.minimum(a, b))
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
        own = sum(_entries(cofactors, a, b) for a in core.codes for b in core.codes)
        return [own - 2 * product.reshape(core.codes.shape).sum(axis=0) + square, *found]
