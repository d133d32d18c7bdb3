"""The equations of several groups that have equally many rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints

CELLS = 1 << 17  # so many numbers at a time stay in the cache
_RIDGE = 1e-14


@dataclass(frozen=True, kw_only=True)
class Stack:
    """Equations of unit weight in the corrections x: residuals = misfits − x · slopes."""

    slopes: Floats  # groups × unknowns × rows; an unknown that is held has only zeros
    misfits: Floats  # groups × rows
    counts: Floats | None  # groups × rows
    dof: Floats
    noise: Floats  # a scale below this is only rounding

    def __len__(self) -> int:
        return len(self.misfits)

    @property
    def unknowns(self) -> int:
        return self.slopes.shape[1]

    @property
    def rows(self) -> int:
        return self.misfits.shape[1]

    @property
    def n(self) -> Floats:
        return np.full(len(self), float(self.rows)) if self.counts is None else self.counts.sum(1)

    def take(self, groups: Ints) -> Stack:
        if len(groups) == len(self) and np.array_equal(groups, np.arange(len(self))):
            return self
        return Stack(
            slopes=self.slopes[groups],
            misfits=self.misfits[groups],
            counts=None if self.counts is None else self.counts[groups],
            dof=self.dof[groups],
            noise=self.noise[groups],
        )

    def with_rows(self, rows: Ints, counts: Floats) -> Stack:
        """Only these rows of each group, standing for so many."""
        return replace(
            self,
            slopes=np.take_along_axis(self.slopes, rows[:, None], 2),
            misfits=np.take_along_axis(self.misfits, rows, 1),
            counts=counts,
        )

    def counted(self, values: Floats) -> Floats:
        return values if self.counts is None else values * self.counts

    def total(self, values: Floats) -> Floats:
        return np.einsum("gn->g", self.counted(values))

    def residuals(self, x: Floats) -> Floats:
        if not x.any():  # as at the start of every round
            return self.misfits.copy()
        moves = x * self.slopes[:, 0] if self.unknowns == 1 else (x[:, None] @ self.slopes)[:, 0]
        return np.subtract(self.misfits, moves, out=moves)

    def project(self, values: Floats) -> Floats:
        """[a·value] for each unknown."""
        return (self.slopes @ self.counted(values)[:, :, None])[:, :, 0]

    def normal(self, weights: Floats) -> Floats:
        """[waa], [wab], ..."""
        weights = self.counted(weights)[:, None]
        total = np.zeros((len(self), self.unknowns, self.unknowns))
        step = max(CELLS // (2 * self.unknowns), 2048)
        for first in range(0, self.rows, step):
            part = self.slopes[:, :, first : first + step]
            total += (part * weights[:, :, first : first + step]) @ part.swapaxes(1, 2)
        return total

    def step(self, weights: Floats, residuals: Floats) -> Floats:
        """The correction by least squares with these weights."""
        return self.answer(self.normal(weights), weights * residuals)

    def answer(self, normal: Floats, pulls: Floats) -> Floats:
        """The correction that balances the rows' pulls. It writes on the `normal` matrix."""
        return solved(normal, self.project(pulls)[:, :, None])[:, :, 0]


def solved(normal: Floats, sides: Floats) -> Floats:
    """Solve normal equations, leaving alone any direction that no row has a weight in."""
    diagonal = np.einsum("gii->gi", normal)
    diagonal += np.where(diagonal > 0, _RIDGE * diagonal, 1.0)
    return sides / normal if normal.shape[1] == 1 else np.linalg.solve(normal, sides)
