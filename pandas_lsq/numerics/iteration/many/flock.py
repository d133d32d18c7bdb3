"""Groups with unknowns in common, and each group's own minimum once those are given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TypeVar

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm
from pandas_lsq.numerics.iteration.chart import Chart
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.kinks import follow_kink
from pandas_lsq.numerics.iteration.many.batch import Batch
from pandas_lsq.numerics.iteration.many.descent import Descent, Ends
from pandas_lsq.numerics.iteration.many.flat import flat_at, flat_unknowns
from pandas_lsq.numerics.iteration.many.steps import Bounds
from pandas_lsq.numerics.iteration.minimum import Search
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR
from pandas_lsq.numerics.threads import split

T = TypeVar("T")
_THREADED_FROM = 100_000  # rows
_ROUGH_END = 1e-3  # the slack that will do for a start


class Fault(IntEnum):
    NONE = 0
    OUTSIDE = 1  # the model's domain
    UNDETERMINED = 2
    NOT_CONVERGED = 3


@dataclass(frozen=True, kw_only=True)
class Flock:
    """Each group's `own` unknowns come first in its equations, and then the shared ones."""

    batches: list[tuple[Ints, Batch]]  # each with its groups
    own: int
    bounds: Bounds
    threaded: bool
    floor: float = SUMS_FLOOR  # see `solve`; it is higher for numerical derivatives
    tick: Callable[[], None] = lambda: None  # called after each pass over the groups

    @property
    def own_bounds(self) -> Bounds:
        return Bounds(lower=self.bounds.lower[: self.own], upper=self.bounds.upper[: self.own])

    @property
    def size(self) -> float:
        """The length of all the observations."""
        return float(norm(np.array([norm(batch.size) for _, batch in self.batches])))

    def each(self, task: Callable[[Batch, Ints, Ints], T], members: Bools) -> list[T]:
        """`task(batch, which, groups)` for the `members` of every batch."""
        work = [
            (batch, which, groups[which])
            for groups, batch in self.batches
            if len(which := np.flatnonzero(members[groups]))
        ]
        rows = sum(batch.rows * len(which) for batch, which, _ in work)
        grain = 1 if self.threaded and rows > _THREADED_FROM else len(work)
        shares = split(lambda a, b: [task(*one) for one in work[a:b]], len(work), grain)
        self.tick()
        return [result for share in shares for result in share]

    def sums(self, x: Floats, members: Bools) -> Floats:
        """Those of `Batch.sums`, and 0 for all but the `members`."""
        sums = np.zeros((len(x) + 1, len(x) + 1, len(members)))

        def task(batch: Batch, which: Ints, groups: Ints) -> None:
            sums[..., groups] = batch.sums(x[:, groups], which)

        self.each(task, members)
        return sums

    def descend(
        self, shared: Floats, start: Floats, members: Bools, ends: Ends, proved: bool
    ) -> None:
        """Enter in `ends` the own minima of those `members` whose way is plain."""
        slack = {} if self.floor == SUMS_FLOOR else {"slack": 1e-7}

        def task(batch: Batch, which: Ints, groups: Ints) -> None:
            inner = self._given(batch, shared)
            if self.own:
                descent = Descent(batch=inner, bounds=self.own_bounds, patient=True, **slack)
                ends.put(groups, descent.minima(start[:, groups], which, proved=proved))
                return
            for part, terms in inner.parts(start[:, groups], which):
                ends.scatter[groups[part]] = norm(terms[0], axis=0)
            ends.settled[groups] = np.isfinite(ends.scatter[groups])

        self.each(task, members)

    def apart(self, start: Floats, members: Bools) -> Ends:
        """Where the `members` come to rest if nothing is shared, as far as the way is plain."""
        ends = Ends.unsettled(*start.shape)

        def task(batch: Batch, which: Ints, groups: Ints) -> None:
            if batch.rows >= len(start):
                descent = Descent(batch=batch, bounds=self.bounds, patient=True, slack=_ROUGH_END)
                ends.put(groups, descent.minima(start[:, groups], which, proved=False))

        self.each(task, members)
        return ends

    def search(self, shared: Floats, start: Floats, group: int, kink: bool) -> Endpoint | Fault:
        """One group's own minimum, by all the means of a single fit. It may start on a `kink`."""
        groups, batch = next(pair for pair in self.batches if group in pair[0])
        inner, which, bounds = (
            self._given(batch, shared),
            np.flatnonzero(groups == group),
            self.own_bounds,
        )
        problem = DenseProblem(
            terms=lambda x: np.ascontiguousarray(inner.terms(x[:, None], which)[..., 0]),
            size=float(batch.size[which[0]]),
            lower=bounds.lower[:, 0],
            upper=bounds.upper[:, 0],
            floor=self.floor,
        )
        if not np.isfinite(problem.terms(start)).all():
            return Fault.OUTSIDE
        if kink and (end := _along_kink(problem, start)) is not None:
            return end
        end = Search(problem=problem, independent=lambda x: []).minimum(start)
        if end.converged:
            return end if flat_at(problem, end) is None else Fault.UNDETERMINED
        return Fault.NOT_CONVERGED if end.inseparable is None else Fault.UNDETERMINED

    def flat_shared(self, ends: Ends) -> Bools:
        """The shared unknowns that rest on rounding alone. `ends` are in all the unknowns."""

        def task(batch: Batch, which: Ints, groups: Ints) -> Bools:
            own = ends.take(groups)
            return flat_unknowns(batch, self.bounds, own.x, own.root, own.scatter, which)

        return np.asarray(np.hstack(self.each(task, ends.settled))[self.own :].any(axis=1))

    def _given(self, batch: Batch, shared: Floats) -> Batch:
        """The equations in the own unknowns alone."""

        def terms(x: Floats, which: Ints) -> Floats:
            found = batch.terms(joined(x, shared), which)
            # Where the derivatives by the shared unknowns are not finite, the domain has ended.
            found[self.own] = found[-1] + 0 * found[self.own : -1].sum(axis=0)
            return found[: self.own + 1]

        return replace(batch, terms=terms)


def _along_kink(problem: DenseProblem, start: Floats) -> Endpoint | None:
    """A short cut: a search would try every smooth way first."""
    step = problem.step(problem.linearise(start), [])
    if step is None or step.inseparable is not None:
        return None
    end = follow_kink(Chart(problem, start, [], step.root, step.held))
    return end if end.converged and end.kink else None


def joined(own: Floats, shared: Floats) -> Floats:
    """All the unknowns of each group."""
    return np.vstack([own, shared[:, None].repeat(own.shape[1], axis=1)])
