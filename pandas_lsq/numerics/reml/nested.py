"""The inverse covariance of cells whose groups are nested, in one walk up the tree and one down.

Each group's mean has Airy's weight, 1/(between² + 1/[p]) (Art. 135), and is then one observation
of the group above it. Only means and departures from them are formed, so no digit is lost however
far the constant errors outweigh the ordinary ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.reml.cells import group_sums


class Grouping(NamedTuple):
    codes: Ints
    groups: int


class Inverse(Protocol):
    """V⁻¹. Lists begin with the cells, for which Z is the identity, and go on with the levels."""

    log_determinant: float  # of V

    def whiten(self, columns: Floats) -> Floats:
        """Longer columns, whose plain products are those of `columns` under V⁻¹."""

    def scores(self, whitened: Floats) -> list[Floats]:
        """ZᵀV⁻¹x, from the whitened x. Times a level's variance, these are its constant errors."""

    def diagonals(self) -> list[Floats]:
        """Of ZᵀV⁻¹Z."""


class Nested:
    """`chain` has the finest level first. Each groups the members of the one before."""

    def __init__(self, chain: Sequence[Grouping], variances: Floats, weights: Floats) -> None:
        self.chain = chain
        self.weights, self.totals, self.shares = [weights], [], []
        self.log_determinant = -float(np.log(weights).sum())
        for (codes, groups), variance in zip(chain, variances, strict=True):
            total = np.bincount(codes, self.weights[-1], groups)
            self.totals.append(total)
            self.shares.append(self.weights[-1] / total[codes])
            self.weights.append(total / (1 + variance * total))
            self.log_determinant += float(np.log1p(variance * total).sum())
        self._roots = [np.sqrt(each) for each in self.weights]
        ends = np.cumsum([0, *map(len, self.weights)]).tolist()
        self._parts = list(map(slice, ends, ends[1:]))
        self.length = ends[-1]

    def whiten(self, columns: Floats) -> Floats:
        out = np.empty((len(columns), self.length))
        for depth, (codes, groups) in enumerate(self.chain):
            means = group_sums(codes, columns * self.shares[depth], groups)
            part = np.subtract(columns, means.take(codes, axis=1), out=out[:, self._parts[depth]])
            part *= self._roots[depth]
            columns = means
        np.multiply(columns, self._roots[-1], out=out[:, self._parts[-1]])
        return out

    def scores(self, whitened: Floats) -> list[Floats]:
        found = [whitened[:, at] * root for at, root in zip(self._parts, self._roots, strict=True)]
        for depth in reversed(range(len(self.chain))):
            found[depth] += self.shares[depth] * found[depth + 1].take(self.chain[depth].codes, 1)
        return found

    def diagonals(self) -> list[Floats]:
        found = [self.weights[-1]]
        for depth in reversed(range(len(self.chain))):
            share, above = self.shares[depth], found[0][self.chain[depth].codes]
            found.insert(0, self.weights[depth] * (1 - share) + share * share * above)
        return found
