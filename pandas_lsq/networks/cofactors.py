"""The cofactors of a network in its datum, without a dense inverse."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.solvers.sparse import Normal

_AT_ONCE = 2_000_000  # numbers in the right-hand sides of one solve


class NetworkCofactors:
    """A free part is solved with just enough unknowns held, and then carried to its datum.

    `motions` (unknowns × ways) are the changes that no observation sees. They must be orthonormal
    over the `datum` unknowns of each of the `parts`. With G for them and B for their rows in the
    datum, the cofactors are S Q Sᵀ, where S = 1 − G Bᵀ (Baarda's S-transformation).
    """

    def __init__(self, *, normal: Normal, parts: Ints, motions: Floats, datum: Bools) -> None:
        self.normal, self.parts, self.motions, self.datum = normal, parts, motions, datum
        gauge = self.motions * datum[:, None]
        drift = normal.times(gauge)
        self.pull = drift.copy()  # to be such that S Q Sᵀ = Q − G pullᵀ − pull Gᵀ
        for own, motion in zip(gauge.T, self.motions.T, strict=True):
            self.pull -= self._by_part(own[:, None] * drift)[parts] * motion[:, None] / 2
        every = np.arange(len(parts))
        held, variances = normal.cofactors(every, every), self.entries(every, every)
        # What the datum fixes exactly comes out as the rounding of a cancellation.
        self.errors = np.sqrt(np.where(variances > 1e-13 * held, variances, 0.0))

    def _by_part(self, values: Floats) -> Floats:
        totals = np.zeros((self.parts.max() + 1, values.shape[1]))
        np.add.at(totals, self.parts, values)
        return totals

    def entries(self, first: Ints, second: Ints) -> Floats:
        """The cofactors of pairs of unknowns that meet in some observation, or share a unit."""
        moved = self.motions[first] * self.pull[second] + self.pull[first] * self.motions[second]
        return self.normal.cofactors(first, second) - moved.sum(axis=1)

    def columns(self, positions: Ints) -> Floats:
        """Whole columns of the cofactors, but for `motions`, which change no observation."""
        gauge = self.motions * self.datum[:, None]
        units = -(gauge @ self.motions[positions].T) * (
            self.parts[:, None] == self.parts[positions]
        )
        units[positions, np.arange(len(positions))] += 1.0
        return self.normal.times(units)

    def block(self, positions: Ints) -> Floats:
        size, count = len(self.parts), len(positions)
        block, step = np.empty((count, count)), max(1, _AT_ONCE // size)
        for start in range(0, count, step):
            chosen = positions[start : start + step]
            units = np.zeros((size, len(chosen)))
            units[chosen, np.arange(len(chosen))] = 1.0
            block[:, start : start + step] = self.normal.times(units)[positions]
        parts, live = self.parts[positions], self.errors[positions] > 0
        block -= 2 * (self.motions[positions] @ self.pull[positions].T) * (parts == parts[:, None])
        return (block + block.T) / 2 * (live & live[:, None])

    def matrix(self) -> Floats:
        return self.block(np.arange(len(self.parts)))

    def root(self, positions: Ints) -> Floats:
        errors = self.errors[positions]
        safe = np.where(errors > 0, errors, 1.0)
        # Scaled to correlations, so that an eigenvalue of rounding size can be told, and dropped.
        sizes, axes = np.linalg.eigh(self.block(positions) / safe / safe[:, None])
        return errors[:, None] * axes * np.sqrt(np.where(sizes > 1e-15 * len(sizes), sizes, 0.0))


class Reported:
    """The cofactors of the unknowns that a result lists, each in its reported unit."""

    def __init__(self, inner: NetworkCofactors, positions: Ints, factors: Floats) -> None:
        self.inner, self.positions, self.factors = inner, positions, factors
        self.errors = inner.errors[positions] * factors

    def matrix(self) -> Floats:
        return self.inner.block(self.positions) * self.factors * self.factors[:, None]

    def root(self, positions: Ints) -> Floats:
        return self.inner.root(self.positions[positions]) * self.factors[positions, None]
