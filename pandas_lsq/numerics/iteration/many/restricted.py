"""Linear conditions on each group's unknowns, met by writing some unknowns in terms of the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, balanced, norm
from pandas_lsq.numerics.iteration.many.batch import Batch, diagonal
from pandas_lsq.numerics.iteration.many.descent import Descent, Ends
from pandas_lsq.numerics.iteration.many.steps import Bounds
from pandas_lsq.numerics.iteration.many.trust import reach

_STIFFNESSES = (1.0, 1e2)  # those of `approach`, but for the last, which is beyond float64's sums
_CANCELLED = 1e-13  # a coefficient that falls to this share of its parts is 0


@dataclass(frozen=True, kw_only=True)
class Restriction:
    """The unknowns are `origin + basis @ x[free]`."""

    conditions: Floats  # independent rows c₁ ... cₖ, d with c · x = d
    free: Ints
    origin: Floats
    basis: Floats

    @classmethod
    def of(cls, conditions: Floats, bounds: Bounds, shared: Bools) -> Restriction:
        """`free` lists the `shared` unknowns last, and none of those depends on any other."""
        rows, pivots = conditions.copy(), []
        bounded = np.isfinite(bounds.lower[:, 0]) | np.isfinite(bounds.upper[:, 0])
        for i in range(len(rows)):
            sizes = np.abs(balanced(rows[:, :-1])[i])
            pivots.append(j := int(np.lexsort((-sizes, bounded, shared, sizes == 0))[0]))
            pivot_row = rows[i] / rows[i, j]
            rest = rows - rows[:, [j]] * pivot_row
            rows = np.where(np.abs(rest) > _CANCELLED * np.abs(rows), rest, 0.0)
            rows[i] = pivot_row
        order = np.argsort(shared, kind="stable")
        free = order[~np.isin(order, pivots)]
        origin, basis = np.zeros(len(shared)), np.eye(len(shared))[:, free]
        origin[pivots], basis[pivots] = rows[:, -1], -rows[:, free]
        return cls(conditions=conditions, free=free, origin=origin, basis=basis)

    def whole(self, x: Floats) -> Floats:
        """All the unknowns, from the free ones."""
        return self.origin[:, None] + self.basis @ x

    def batch(self, batch: Batch) -> Batch:
        """The same equations in the free unknowns."""
        if np.array_equal(self.free, np.arange(len(self.origin))):
            return batch

        def terms(x: Floats, which: Ints) -> Floats:
            given = batch.terms(self.whole(x), which)
            found = np.empty_like(given[: len(x) + 1])
            found[-1] = given[-1]
            for j, factors in enumerate(self.basis.T):
                found[j] = sum(factors[i] * given[i] for i in np.flatnonzero(factors))
            return found

        return replace(batch, terms=terms)

    def bounds(self, given: Bounds) -> Bounds:
        """Of the free unknowns, with those of any unknown that follows from just one of them."""
        lower, upper = given.lower[self.free, 0], given.upper[self.free, 0]
        for i in np.flatnonzero(np.count_nonzero(self.basis, axis=1) == 1):
            j = self.basis[i].nonzero()[0][0]
            ends = (np.append(given.lower[i], given.upper[i]) - self.origin[i]) / self.basis[i, j]
            lower[j], upper[j] = max(lower[j], ends.min()), min(upper[j], ends.max())
        return Bounds.of(lower, upper)

    def ends(self, free: Ends) -> Ends:
        """The same ends in all the unknowns."""
        k, groups = len(self.origin), len(free.scatter)
        root, held = np.zeros((k, k, groups)), np.zeros((k, groups), dtype=bool)
        root[:, : len(self.free)] = np.einsum("ij,jkg->ikg", self.basis, free.root)
        held[self.free] = free.held
        return replace(free, x=self.whole(free.x), root=root, held=held)

    def minima(self, descent: Descent, start: Floats, which: Ints) -> Ends:
        """The way of a single fit: under a growing penalty, and then on the conditions."""
        if not len(self.conditions):
            return descent.minima(start, which)
        x, near = start, np.ones(len(which), dtype=bool)
        for stiffness in _STIFFNESSES:
            penalised = self._penalised(descent.batch, x, which, stiffness)
            steps = replace(descent, batch=penalised).walk(x, which)
            x, near = steps.x, near & steps.sound & (steps.slack < 1e-5)
        inner = replace(
            descent, batch=self.batch(descent.batch), bounds=self.bounds(descent.bounds)
        )
        ends = self.ends(inner.minima(inner.bounds.clip(x[self.free]), which))
        # Which of the unknowns in a condition is held at a bound is for the single fit to say.
        tied = ends.held[self.conditions[:, :-1].any(axis=0)].any(axis=0)
        ends.settled &= near & ~tied & descent.bounds.contain(ends.x)
        return ends

    def _penalised(self, batch: Batch, start: Floats, which: Ints, stiffness: float) -> Batch:
        rows, sizes = self.conditions, np.sqrt(diagonal(batch.sums(start, which)))
        pull = norm(rows[:, :-1, None] * reach(sizes[:-1], sizes[-1], batch.size[which]), axis=1)
        factors = np.zeros((len(rows), len(batch.size)))
        factors[:, which] = stiffness * np.where(sizes[-1] > 0, sizes[-1], batch.size[which]) / pull

        def terms(x: Floats, which: Ints) -> Floats:
            extra = rows.T[:, :, None] * factors[:, which]
            extra[-1] -= rows[:, :-1] @ x * factors[:, which]
            return np.concatenate([batch.terms(x, which), extra], axis=1)

        return replace(batch, terms=terms)
