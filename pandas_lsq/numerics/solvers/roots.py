"""Square roots of the cofactors of many groups, and the errors of their fitted values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints, Table, norm
from pandas_lsq.numerics.solvers.dense import Solution

_CHUNK_CELLS = 1 << 17  # so that the roots of some rows' groups stay in the cache


@dataclass(frozen=True, kw_only=True)
class Roots:
    """For each group a matrix R, with R Rᵀ its cofactors. Rows alike in all are held once."""

    common: Floats  # rows × width; 0 in the rows at `places`
    places: Ints
    own: Floats  # places × width × groups

    def take(self, groups: Ints, rows: Ints) -> Floats:
        """Groups × rows × width."""
        out = np.repeat(self.common[None, rows], len(groups), axis=0)
        for row, place in zip(*np.nonzero(rows[:, None] == self.places), strict=True):
            out[:, row] = self.own[place][:, groups].T
        return out

    def times(self, vectors: Floats, groups: Ints) -> Floats:
        """Rᵀ v for each column v, with the R of its group."""
        out = self.common.T @ vectors if self.common.any() else 0.0
        for place, own in zip(self.places, self.own, strict=True):
            out = out + own.take(groups, axis=1) * vectors[place]
        return np.broadcast_to(out, (self.common.shape[1], len(groups)))


@dataclass(frozen=True)
class RootedSolution(Solution):
    """A solution with the roots of every group."""

    roots: Roots  # for the user's columns
    term_roots: Roots  # for the terms of `basis`, where offsets do no harm

    def hat_root(self, table: Table) -> Floats:
        """Width × rows: for rows of one group, the transposed root of their fitted values."""
        groups = table.slots()
        with np.errstate(all="ignore"):
            return self.term_roots.times(self.basis.terms(table.columns, groups)[0][:-1], groups)

    def fitted_errors(self, table: Table) -> Floats:
        """The error of each row's fitted value."""
        parts = table.chunks(max(_CHUNK_CELLS // self.basis.size, 1024))
        with np.errstate(all="ignore"):
            return np.concatenate([[], *(norm(self.hat_root(part), axis=0) for part in parts)])
