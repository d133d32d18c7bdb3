"""Sparse observation equations, solved by SuperLU's factorisation of their normal equations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.numerics import engine
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm
from pandas_lsq.numerics.solvers import selection
from pandas_lsq.numerics.solvers.blocks import Correlations

SINGULAR = 1e-14  # least eigenvalue of the scaled normal matrix; errors are off by ε over it
WEAK = 1e-12
_SELECTION_SECONDS = 5e-7  # what Python takes for each multiplication of the selected inversion


@dataclass(frozen=True)
class Equations:
    """Rows with errors of 1, each with a few `slopes` on the unknowns in `columns`."""

    columns: Ints  # rows × places; an unused place repeats a column, with a slope of 0
    slopes: Floats
    held: Bools  # the unknowns that may not move
    units: Ints  # unknowns with the same number here share a unit, like a point's east and north
    correlations: Correlations | None = None  # of the rows
    apart: bool = False  # whether unknowns that share a unit may meet in no row

    def times(self, x: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.slopes, x[self.columns])

    def weigh(self, values: Floats) -> Floats:
        """The inverse of the correlations, times one value for each row."""
        return values if self.correlations is None else self.correlations.weigh(values)

    def links(self) -> Any:
        """Not 0 where two moving unknowns meet in a row or a block of rows, or are `apart`."""
        from scipy.sparse import csr_matrix

        rows, moving = len(self.columns), ~self.held
        owners = np.arange(rows) if self.correlations is None else self.correlations.blocks
        owners, columns = owners.repeat(self.columns.shape[1]), self.columns.ravel()
        if self.apart:
            owners = np.append(owners, rows + self.units)
            columns = np.append(columns, np.arange(len(moving)))
        kept, shape = moving[columns], (rows + len(moving), moving.sum())
        cells = owners[kept], (np.cumsum(moving) - 1)[columns[kept]]
        meetings = csr_matrix((np.ones(len(cells[0])), cells), shape=shape)
        return (meetings.T @ meetings).tocsc()

    def matrix(self, entries: Floats) -> Any:
        """`entries` in the places of the slopes, for the unknowns that may move."""
        from scipy.sparse import csr_matrix

        columns, moving = self.columns.ravel(), ~self.held
        kept = moving[columns] & (entries.ravel() != 0)
        starts = np.append(0, np.cumsum(kept)[self.columns.shape[1] - 1 :: self.columns.shape[1]])
        parts = entries.ravel()[kept], (np.cumsum(moving) - 1)[columns[kept]], starts
        matrix = csr_matrix(parts, shape=(len(self.columns), moving.sum()))
        matrix.sum_duplicates()
        return matrix

    def scaled(self, slopes: Floats) -> tuple[Any, Floats]:
        """The matrix with columns of length near 1, and the factors that made them so."""
        matrix, units = self.matrix(slopes), self.units[~self.held]
        lengths = np.sqrt(np.bincount(units[matrix.indices], matrix.data**2, len(self.units)))[
            units
        ]
        factors = np.ldexp(1.0, -np.frexp(lengths)[1])
        matrix.data *= factors[matrix.indices]
        return matrix, factors

    def loose(self) -> Bools:
        """The unknowns that can move without changing any observation, whatever the weights."""
        from scipy.sparse import identity

        lengths = norm(self.slopes)[:, None]
        matrix, _ = self.scaled(self.slopes / np.where(lengths > 0, lengths, 1.0))
        factor = factorise(matrix.T @ matrix + SINGULAR * identity(matrix.shape[1]))
        least, direction = _weakest(matrix, factor, 8)
        loose = np.zeros(len(self.held), dtype=bool)
        loose[~self.held] = (np.abs(direction) > 1e-5 * np.abs(direction).max()) & (
            least < SINGULAR
        )
        return loose


def factorise(normal: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(normal.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def selected_inverse(factor: Any, links: Any) -> Any:
    """The lower triangle of the inverse, wherever the factor may have entries.

    It is in the order of elimination, as must be `links`, the pattern of the matrix.
    """
    from scipy.sparse import csc_matrix

    lower, pivots = factor.L, factor.U.diagonal()
    loops: Any = selection
    multiplications = np.square(np.diff(lower.indptr) + 4.0).sum()
    if engine.use_kernels(engine.SELECTED_INVERSE, _SELECTION_SECONDS * multiplications):
        from pandas_lsq.numerics.compiled import selecting

        loops = selecting
    starts, rows = loops.factor_pattern(links.indptr, links.indices)
    values = loops.select_inverse(starts, rows, lower.indptr, lower.indices, lower.data, pivots)
    return csc_matrix((values, rows, starts), shape=lower.shape)


def _weakest(matrix: Any, factor: Any, steps: int) -> tuple[float, Floats]:
    """The least eigenvalue and its direction. Through the rows, it is good far below ε."""
    direction = np.random.default_rng(0).standard_normal(matrix.shape[1])
    with np.errstate(all="ignore"):
        for _ in range(steps):
            direction = factor.solve(direction)
            direction /= norm(direction)
        return float(norm(matrix @ direction)) ** 2, direction


class Normal:
    """The factorised normal equations. Held unknowns have no corrections and no cofactors.

    `strength` is their least eigenvalue once scaled: below `SINGULAR`, nothing else may be used.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, self.moving = equations, np.flatnonzero(~equations.held)
        self._matrix, self._factors = equations.scaled(equations.slopes)
        self.strength = 1.0
        if len(self.moving):
            try:
                on_diagonal = (self._factor.perm_r == self._factor.perm_c).all()
            except RuntimeError:  # a pivot of exactly 0
                on_diagonal = False
            self.strength = _weakest(self._matrix, self._factor, 2)[0] if on_diagonal else 0.0

    @cached_property
    def _factor(self) -> Any:
        matrix, correlations = self._matrix, self.equations.correlations
        normal = matrix.T @ (matrix if correlations is None else correlations.weights @ matrix)
        if self.equations.apart or correlations is not None:
            # The order of elimination must suit every entry that is wanted of the inverse, though
            # the matrix has a 0 there. A real sum would drop such zeros.
            normal = normal + 1j * self._links
            normal.data = normal.data.real.copy()
        return factorise(normal)

    @cached_property
    def _links(self) -> Any:
        return self.equations.links()

    @property
    def log_determinant(self) -> float:
        if not len(self.moving):
            return 0.0
        return float(np.log(self._factor.U.diagonal() / self._factors**2).sum())

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "_factor"}

    def correct(self, misfit: Floats) -> Floats:
        """The corrections to the unknowns that best remove `misfit`."""
        out = np.zeros(len(self.equations.held))
        if len(self.moving):
            downhill = self._matrix.T @ self.equations.weigh(misfit)
            out[self.moving] = self._factor.solve(downhill) * self._factors
        return out

    def unexplained(self, misfit: Floats) -> Floats:
        """What those corrections leave of it."""
        return misfit - self.equations.times(self.correct(misfit))

    def times(self, vectors: Floats) -> Floats:
        """The cofactor matrix times these columns."""
        out, factors = np.zeros(vectors.shape), self._factors[:, None]
        if len(self.moving) and vectors.size:
            out[self.moving] = self._factor.solve(vectors[self.moving] * factors) * factors
        return out

    @cached_property
    def _inverse(self) -> tuple[Any, Ints, Floats]:
        """The selected inverse; and each unknown's place and scale in it, 0 for a held one."""
        order = self._factor.perm_c
        links = self._links[:, np.argsort(order)]
        links.indices = order[links.indices]  # left unsorted, which the search does not mind
        places, scales = (
            np.zeros(len(self.equations.held), np.intp),
            np.zeros(len(self.equations.held)),
        )
        places[self.moving], scales[self.moving] = order, self._factors
        return selected_inverse(self._factor, links), places, scales

    def cofactors(self, first: Ints, second: Ints) -> Floats:
        """Single entries. The two unknowns of each must have a link."""
        if not (len(self.moving) and len(first)):
            return np.zeros(len(first))
        inverse, places, scales = self._inverse
        a, b = places[first], places[second]
        entries = np.asarray(inverse[np.maximum(a, b), np.minimum(a, b)]).ravel()
        return entries * scales[first] * scales[second]

    def leverage(self) -> Floats:
        """Each row's share in its own adjusted value, if the rows are independent; 1 where that
        is so to within rounding."""
        columns, slopes = self.equations.columns.T, self.equations.slopes.T
        total, magnitude = np.zeros((2, columns.shape[1]))
        for a, b in zip(*np.triu_indices(len(columns)), strict=True):
            term = slopes[a] * self.cofactors(columns[a], columns[b]) * slopes[b] * (1 + (a != b))
            total, magnitude = total + term, magnitude + np.abs(term)
        return np.where(1 - total > 16 * EPS * magnitude, np.maximum(total, 0), 1.0)
