"""Correlations of rows that fall into blocks, each independent of the others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints

_DEPENDENT = 1e-13  # the share of its variance that a row must have of its own


class Impossible(Exception):
    """No errors can have the correlations of these `rows`, or one follows from the others."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows


def components(size: int, links: Ints) -> Ints:
    """For each of so many things, the number of the part that `links` (2 × links) join it to."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    graph = csr_matrix((np.ones(links.shape[1]), tuple(links)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.intp)


@dataclass(frozen=True, kw_only=True)
class Stack:
    """Blocks of one size."""

    rows: Ints  # blocks × size
    matrices: Floats
    whiteners: Floats  # the inverses of their Cholesky factors

    @cached_property
    def inverses(self) -> Floats:
        return self.whiteners.transpose(0, 2, 1) @ self.whiteners


@dataclass(frozen=True, kw_only=True)
class Correlations:
    """A correlation matrix C. Its inverse P is the matrix of weights."""

    blocks: Ints  # of each row
    stacks: list[Stack]

    @classmethod
    def of(cls, blocks: Ints, pairs: Ints, entries: Floats) -> Correlations:
        """`entries` are those of the `pairs` (2 × pairs) of rows, which lie in the same block."""
        return cls(blocks=blocks, stacks=list(_stacks(blocks, pairs, entries)))

    def _each(self, matrices: Iterator[Floats], values: Floats) -> Floats:
        out = np.empty(len(values))
        for stack, matrix in zip(self.stacks, matrices, strict=True):
            out[stack.rows] = np.einsum("bij,bj->bi", matrix, values[stack.rows])
        return out

    def whiten(self, values: Floats) -> Floats:
        """Independent mixtures, whose squares sum to vᵀPv."""
        return self._each((stack.whiteners for stack in self.stacks), values)

    def weigh(self, values: Floats) -> Floats:
        """P v."""
        return self._each((stack.inverses for stack in self.stacks), values)

    def times(self, values: Floats) -> Floats:
        """C v."""
        return self._each((stack.matrices for stack in self.stacks), values)

    def _sparse(self, matrices: list[Floats]) -> Any:
        from scipy.sparse import csr_matrix

        rows = [s.rows.repeat(s.rows.shape[1]) for s in self.stacks]
        columns = [np.tile(s.rows, s.rows.shape[1]) for s in self.stacks]
        entries, i, j = (np.concatenate(part, axis=None) for part in (matrices, rows, columns))
        return csr_matrix((entries, (i, j)), shape=(len(self.blocks),) * 2)

    @cached_property
    def weights(self) -> Any:
        return self._sparse([stack.inverses for stack in self.stacks])

    @cached_property
    def whitener(self) -> Any:
        return self._sparse([stack.whiteners for stack in self.stacks])

    @cached_property
    def matrix(self) -> Any:
        return self._sparse([stack.matrices for stack in self.stacks])

    @property
    def log_determinant(self) -> float:
        """Of P."""
        return 2 * float(sum(np.log(s.whiteners.diagonal(0, 1, 2)).sum() for s in self.stacks))


def _stacks(blocks: Ints, pairs: Ints, entries: Floats) -> Iterator[Stack]:
    sizes = np.bincount(blocks)[blocks]
    order = np.lexsort((blocks, sizes))
    place = np.empty(len(blocks), np.intp)
    for rows in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        size = sizes[rows[0]]
        place[rows] = np.arange(len(rows))
        own = sizes[pairs[0]] == size
        (block, i), j = np.divmod(place[pairs[0, own]], size), place[pairs[1, own]] % size
        matrices = np.tile(np.eye(size), (len(rows) // size, 1, 1))
        matrices[block, i, j] = matrices[block, j, i] = entries[own]
        rows = rows.reshape(-1, size)
        yield Stack(rows=rows, matrices=matrices, whiteners=_whiteners(matrices, rows))


def _whiteners(matrices: Floats, rows: Ints) -> Floats:
    try:
        roots = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        roots = None
    if roots is None or roots.diagonal(0, 1, 2).min() ** 2 < _DEPENDENT:
        sizes, axes = np.linalg.eigh(matrices)
        worst = sizes[:, 0].argmin()
        shares = np.abs(axes[worst, :, 0])
        raise Impossible(rows[worst, shares > 0.2 * shares.max()])
    return np.linalg.inv(roots)
