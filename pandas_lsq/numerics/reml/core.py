"""The levels that cross the chain of nested ones, and where the groups of the two meet."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.reml.cells import group_sums
from pandas_lsq.numerics.reml.nested import Grouping

MOST_DENSE = 5000  # groups of the core that may all be linked with one another
_ALWAYS_DENSE = 1000
_FULL = 0.04  # with a larger share of its entries filled, a matrix is quicker to treat as dense
_AT_ONCE = 1 << 22  # numbers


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
            out[own] = entries(product, self.rows[own] - first, self.columns[own])
        return out


def entries(matrix: Any, rows: Ints, columns: Ints) -> Floats:
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix.take(rows * matrix.shape[1] + columns))
    return np.asarray(matrix[rows, columns]).ravel()
