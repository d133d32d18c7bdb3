"""The passes over the rows. What they give merges by addition, so partitions share them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats, Ints, keep_freed_memory
from pandas_lsq.numerics.sandwich.segments import Compressing, compressed, distinct, totals

_CHUNK_CELLS = 1 << 17  # so that a chunk's temporaries stay in the cache
_MOST_SLOPES = 200_000_000  # that are kept of the heavy cells: 1.6 GB
NEARLY_ONE = 1 - 1e-5  # a leverage that may be 1, but for the rounding of the root


@dataclass(frozen=True, kw_only=True)
class Adjustments:
    """The plain solutions, with an entry for each group. A single fit is one group."""

    width: int  # of the roots of the cofactors
    own: int  # so many columns of a root are the group's own; the rest are common to all
    sigma0: Floats  # with `joint`, these three are those of the one adjustment
    n: Ints
    dof: Ints
    joint: bool = False

    def __len__(self) -> int:
        return len(self.n)


@dataclass(frozen=True, kw_only=True)
class Orthonormal:
    """The used rows' equations at unit weight, their slopes multiplied by the plain root."""

    read: Callable[[slice | Ints], tuple[Floats, Floats]]  # width × rows of slopes; residuals
    groups: Ints
    clusters: Ints | None  # None where each observation stands alone
    counts: Floats | None = None

    def cells(self, groups: int) -> Ints:
        """A cell is the rows of one group in one cluster."""
        assert self.clusters is not None
        return self.clusters if groups == 1 else self.clusters * groups + self.groups


def _runs(rows: int, width: int) -> Iterator[slice]:
    keep_freed_memory()
    step = max(_CHUNK_CELLS // (width + 2), 4 * width)
    return (slice(at, at + step) for at in range(0, rows, step))


def _squares(slopes: Floats) -> Floats:
    return np.einsum("ij,ij->j", slopes, slopes)


def _read(rows: Orthonormal, run: slice, fits: Adjustments) -> tuple[Floats, Floats]:
    """With the residuals in units of `sigma0`, so that no square overflows."""
    slopes, residuals = rows.read(run)
    size = fits.sigma0[0] if len(fits) == 1 else fits.sigma0[rows.groups[run]]
    return slopes, residuals / np.where(size > 0, size, 1.0)


@dataclass(frozen=True, kw_only=True)
class RowScores:
    """For HC3: rows whose sums of products, in each group, are the meat."""

    scores: Floats
    groups: Ints
    leverage: Floats  # the total of each group
    doubtful: Floats  # rows of leverage near 1, set aside: their slopes, and last the residual
    doubtful_groups: Ints

    @classmethod
    def of(cls, rows: Orthonormal, fits: Adjustments) -> RowScores:
        scores, total = Compressing(fits.width), np.zeros(len(fits))
        doubtful, places = [np.empty((0, fits.width + 1))], [rows.groups[:0]]
        for run in _runs(len(rows.groups), fits.width):
            (slopes, residuals), groups = _read(rows, run, fits), rows.groups[run]
            leverage, counts = _squares(slopes), 1.0 if rows.counts is None else rows.counts[run]
            np.add.at(total, groups, leverage * counts)
            if (near := leverage > NEARLY_ONE).any():
                doubtful.append(np.column_stack([slopes.T[near], residuals[near]]))
                places.append(groups[near])
            factors = residuals * np.sqrt(counts) / np.where(near, np.inf, 1 - leverage)
            scores.add((slopes * factors).T, groups)
        found, groups = scores.result()
        return cls(
            scores=found,
            groups=groups,
            leverage=total,
            doubtful=np.concatenate(doubtful),
            doubtful_groups=np.concatenate(places),
        )

    def __add__(self, other: RowScores) -> RowScores:
        scores, groups = compressed(
            np.concatenate([self.scores, other.scores]), np.append(self.groups, other.groups)
        )
        return RowScores(
            scores=scores,
            groups=groups,
            leverage=self.leverage + other.leverage,
            doubtful=np.concatenate([self.doubtful, other.doubtful]),
            doubtful_groups=np.append(self.doubtful_groups, other.doubtful_groups),
        )


@dataclass(frozen=True, kw_only=True)
class CellScores:
    """For CR1: the sums of each cell that has rows."""

    cells: Ints  # as `Orthonormal.cells` numbers them
    sums: Floats  # the scores; then the leverage in the own columns, and in the common ones

    @classmethod
    def of(cls, rows: Orthonormal, fits: Adjustments) -> CellScores:
        cells, places = distinct(rows.cells(len(fits)))
        sums = np.zeros((fits.width + 2, len(cells)))
        for run in _runs(len(places), fits.width):
            slopes, residuals = _read(rows, run, fits)
            parts = [slopes[: fits.own], slopes[fits.own :]][: 1 + (fits.own < fits.width)]
            # One at a time, so that each is still in the cache when it is scattered.
            columns = chain((slope * residuals for slope in slopes), map(_squares, parts))
            for total, column in zip(sums, columns, strict=False):
                counted = column if rows.counts is None else column * rows.counts[run]
                np.add.at(total, places[run], counted)
        return cls(cells=cells, sums=sums.T)

    def renumbered(self, numbers: Ints, groups: int) -> CellScores:
        """With a new number for each cluster."""
        clusters, own = np.divmod(self.cells, groups)
        return replace(self, cells=numbers[clusters] * groups + own)

    def __add__(self, other: CellScores) -> CellScores:
        cells, places = distinct(np.append(self.cells, other.cells))
        sums = totals(np.concatenate([self.sums, other.sums]), places, len(cells))
        return CellScores(cells=cells, sums=sums)


def _need_room(sizes: Ints, width: int) -> None:
    if (needed := int(np.minimum(sizes, width).sum()) * width) > _MOST_SLOPES:
        raise LsqError(
            f"cluster= needs {needed:,} numbers to find what single clusters determine, past the "
            f"limit of {_MOST_SLOPES:,}; in place of a term of many categories, group by it with "
            "by=, and name the other terms in shared="
        )


@dataclass(frozen=True, kw_only=True)
class CellSlopes:
    """Rows whose sums of products, in each of some cells, are that cell's normal matrix."""

    slopes: Floats
    cells: Ints

    @classmethod
    def of(cls, rows: Orthonormal, fits: Adjustments, wanted: Ints) -> CellSlopes:
        found = Compressing(fits.width)
        if len(wanted):
            cells = rows.cells(len(fits))
            chosen = np.flatnonzero(np.isin(cells, wanted))
            _need_room(np.bincount(distinct(cells[chosen])[1]), fits.width)
            if len(fits) * fits.width > 64:  # a cell at a time, or few would fill up and shrink
                chosen = chosen[np.argsort(cells[chosen], kind="stable")]
            for own in (chosen[run] for run in _runs(len(chosen), fits.width)):
                counts = 1.0 if rows.counts is None else rows.counts[own]
                found.add((rows.read(own)[0] * np.sqrt(counts)).T, cells[own])
        slopes, cells = found.result()
        return cls(slopes=slopes, cells=cells)

    def __add__(self, other: CellSlopes) -> CellSlopes:
        slopes, cells = compressed(
            np.concatenate([self.slopes, other.slopes]), np.append(self.cells, other.cells)
        )
        return CellSlopes(slopes=slopes, cells=cells)
