"""The steps of `elimination` on NumPy arrays of double-doubles, for many groups or many unknowns.

The last axis runs over the groups. What one group does and another does not is chosen by masks.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import EPS, Bools, Doubled, Floats, keep_freed_memory
from pandas_lsq.numerics.sums.brackets import pairs

BATCH = 1 << 15  # entries worked on at once, so that the temporary arrays stay in the cache


def eliminate(
    sums: Doubled,
    shifts: Floats,
    degree: int,
    constraints: Floats,
    floor: float,
    theta: Doubled,
    params: Floats,
    variances: Floats,
    scalars: Floats,
    roots: Floats,
) -> None:
    """As `elimination.eliminate`."""
    size = theta.shape[1]
    step = max(1, BATCH // size**2)
    keep_freed_memory()
    for part in (slice(at, at + step) for at in range(0, len(sums), step)):
        work = Work(sums[part], shifts[part].T, degree)
        if len(constraints):
            work.constrain(constraints)
        pivots, magnitudes, sound = work.orthogonalise(floor)
        columns = unshifted(work.mix, work.shift, degree).real[:-1]
        unseen = ~(sound | work.spent)[:-1]
        inverse = np.where(sound, 1 / np.sqrt(pivots), 0.0)[:-1]
        root = np.where(sound[:-1], columns[:, :-1] * inverse, 0.0)
        theta[part], params[part] = work.mix[:, -1].T, 0.0 - columns[:, -1].T
        variances[part] = np.square(root).sum(axis=1).T
        scalars[part] = np.column_stack([pivots[-1], magnitudes[-1] ** 2, unseen.sum(axis=0)])
        if len(roots):
            roots[0], roots[1] = root[:, :, 0], (work.mix.real[:-1, :-1] * inverse)[:, :, 0]
            roots[2] = np.where(unseen, columns[:, :-1], 0.0)[:, :, 0]


def unshifted(mix: Doubled, shift: Floats, degree: int) -> Doubled:
    """Turn multipliers of the shifted terms into multipliers of the user's columns."""
    out = mix.copy()
    for lowest in range(degree):
        for i in range(degree - 1, lowest - 1, -1):
            out[i] = doubled.sub(out[i], doubled.mul(out[i + 1], shift[0]))
    if len(shift) > 1:
        moved = doubled.mul(out[degree + 1 :], shift[1:, None])
        out[0] = doubled.sub(out[0], doubled.total(moved))
    return out


def _take_out(block: Doubled, column: Doubled, factors: Doubled) -> None:
    """From each column of `block` subtract `column` times that column's factor."""
    step = max(1, BATCH // max(factors.size, 1))
    for rows in (slice(at, at + step) for at in range(0, len(block), step)):
        block[rows] = doubled.sub(block[rows], doubled.mul(column[rows, None], factors))


class Work:
    """The normal equations above `mix`, so that one operation on columns serves both."""

    def __init__(self, sums: Doubled, shift: Floats, degree: int) -> None:
        self.shift, self.degree = shift, degree
        self.size = size = len(shift) + degree
        self.both = np.zeros((2 * size, size, len(sums)), dtype=complex)
        self.normal, self.mix = self.both[:size], self.both[size:]
        first, second = pairs(size)
        self.normal[first, second] = self.normal[second, first] = sums.T
        self.mix[range(size), range(size)] = 1.0
        self.spent = np.zeros((size, len(sums)), dtype=bool)
        self.triangular = True  # whether `mix` is, so that each column ends at its diagonal
        self.depth = 2 * size  # else, the row of `both` at which the columns taken out end

        # Each term's length, and how far the rounding of its float64 input may have moved it.
        self.norms = norms = self.lengths()
        powers = np.arange(1, degree + 1)[:, None]
        self.noise = np.zeros(norms.shape)
        self.noise[1 : degree + 1] = powers * (
            norms[1 : degree + 1] + abs(shift[0]) * norms[:degree]
        )
        self.noise[degree + 1 :] = norms[degree + 1 :] + abs(shift[1:]) * norms[0]
        self.noise *= 2 * EPS

    def lengths(self) -> Floats:
        return np.sqrt(np.abs(self.normal.real[range(self.size), range(self.size)]))

    def constrain(self, constraints: Floats, among: int = -1) -> None:
        """Use each constraint to remove one of the first so many terms: the least disturbing."""
        self.triangular = False
        columns, groups = unshifted(self.mix, self.shift, self.degree), range(self.spent.shape[1])
        rows = np.array(
            [
                doubled.total(doubled.mul(columns[row != 0], row[row != 0, None, None]))
                for row in constraints
            ]
        )
        lengths = self.lengths()
        lengths += 1e-17 * lengths.max(axis=0) + 1e-300
        for row in rows:
            pivot = np.where(self.spent, -1.0, np.abs(row.real) / lengths)[:among].argmax(axis=0)
            self.spent[pivot, groups] = True
            idle = self.spent | (row == 0)
            factors = np.where(idle, 0.0, doubled.div(row, row[pivot, groups]))
            for matrix in (rows, self.both, self.normal.swapaxes(0, 1)):
                _take_out(matrix, matrix[:, pivot, groups], factors)

    def orthogonalise(self, floor: float, stop: int | None = None) -> tuple[Floats, Floats, Bools]:
        """Each term's pivot, the size of what cancelled in it, and whether it is determined.

        With `stop`, only the terms before it are taken out of the others.
        """
        size, normal = self.size, self.normal
        pivots, magnitudes = np.zeros((2, *self.spent.shape))
        sound = np.zeros_like(self.spent)
        for j in range(size if stop is None else stop):
            shares = np.abs(self.mix.real[:, j])
            pivots[j], magnitudes[j] = normal.real[j, j], (shares * self.norms).sum(axis=0)
            if j == size - 1:
                break
            rounding = (shares * self.noise).sum(axis=0)
            sound[j] = ~self.spent[j] & (pivots[j] > floor * magnitudes[j] ** 2 + rounding**2)
            later = slice(j + 1, None)
            wanted = sound[j] & ~self.spent[later]
            factors = np.where(wanted, doubled.div(normal[j, later], normal[j, j]), 0.0)
            normal[later, j] = normal[j, later]  # the two halves may have been rounded apart
            rows = slice(j + 1, size + j + 1 if self.triangular else self.depth)
            _take_out(self.both[rows, later], self.both[rows, j], factors)
        return pivots, magnitudes, sound
