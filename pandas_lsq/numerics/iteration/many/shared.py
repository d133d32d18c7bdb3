"""One adjustment of groups that share some unknowns, at a cost linear in the groups.

For any values of the shared unknowns, every group is brought to its own minimum, and its own
unknowns are eliminated from its equations (Golub and Pereyra's variable projection, with Kaufman's
derivatives). What remains is a small dense problem with the exact gradient and cofactors, so the
search of a single fit serves for it, with its bounds, conditions and proof of a minimum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm
from pandas_lsq.numerics.iteration.dense import Closures, DenseProblem
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.many.batch import Batch, length, matmul
from pandas_lsq.numerics.iteration.many.descent import Ends
from pandas_lsq.numerics.iteration.many.flock import Fault, Flock, joined
from pandas_lsq.numerics.iteration.many.together import approach
from pandas_lsq.numerics.iteration.minimum import Search
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR

_ROUNDS = 4  # in which groups that have failed may be taken in again
_HOPELESS = 5  # failures that condemn a trial point at which most groups have no plain way
# What elimination may leave of the derivatives by a shared unknown, though the groups' own can
# stand in for it: with exact derivatives, and with numerical ones.
_LEFT, _LEFT_BY_DIFFERENCES = 1e-11, 1e-7


@dataclass(frozen=True, kw_only=True)
class Joint:
    """The end of the adjustment.

    In `ends.root`, the columns after the own unknowns' stand for errors common to all the groups.
    """

    ends: Ends
    faults: Ints  # a `Fault` for each group
    shared: Endpoint | None  # None if no group could be fitted


@dataclass(frozen=True, kw_only=True)
class _Profile:
    """The groups at their own minima, for one value of the shared unknowns."""

    shared: Floats
    ends: Ends
    drift: Floats  # own × shared × groups: how those minima move with the shared unknowns
    terms: Floats  # of all the rows, in the shared unknowns alone
    lengths: Floats  # of the derivatives by those, before the elimination
    size: float  # see `DenseProblem`
    scatter: float


class _Lost(Exception):
    """Some groups have lost their minima, so the search must begin again without them."""


class Adjustment:
    def __init__(
        self,
        flock: Flock,
        conditions: Closures | None,  # on the shared unknowns
        independent: Callable[[Floats], list[int]],
    ) -> None:
        self.flock, self.conditions, self.independent = flock, conditions, independent
        self.left = _LEFT if flock.floor == SUMS_FLOOR else _LEFT_BY_DIFFERENCES

    def minimum(self, start: Floats, eligible: Bools) -> Joint:
        """`start` has a column for each group, alike in the shared unknowns."""
        own = self.flock.own
        near = approach(self.flock, start, eligible)
        self.faults = np.zeros(len(eligible), dtype=np.int8)
        shared, end = near[own:, eligible.argmax()], None
        ends = Ends.unsettled(own, len(eligible))
        for _ in range(_ROUNDS):
            starts = [np.where(ends.settled, ends.x, near[:own]), start[:own]]
            again = self._admitted(shared, starts, eligible)
            # A group may have come in, or have found that it stood on a saddle.
            lower = again.scatter < ends.scatter - 1e-9 * norm(ends.scatter[ends.settled])
            same = np.array_equal(again.settled, ends.settled)
            if (
                end is not None
                and same
                and (not (lower & ends.settled).any() or self._is_perfect())
            ):
                break
            end, ends = self._search(shared, again)
            if end is None or not end.converged:
                return Joint(ends=Ends.unsettled(*start.shape), faults=self.faults, shared=end)
            shared = end.x
        assert end is not None
        return Joint(ends=self._joined(end), faults=self.faults * ~ends.settled, shared=end)

    def _is_perfect(self) -> bool:
        return self.best.scatter < 1e-12 * self.best.size

    def _admitted(self, shared: Floats, starts: list[Floats], eligible: Bools) -> Ends:
        """The own minimum of every group that has one, from any of the `starts`."""
        ends = Ends.unsettled(*starts[0].shape)
        self.flock.descend(shared, starts[0], eligible, ends, proved=True)
        for group in np.flatnonzero(eligible & ~ends.settled).tolist():
            distinct = {start[:, group].tobytes(): start[:, group] for start in starts}
            for start in distinct.values():
                if self._settle(shared, start, group, ends):
                    break
        return ends

    def _settle(self, shared: Floats, start: Floats, group: int, ends: Ends) -> bool:
        found = self.flock.search(shared, start, group)
        if isinstance(found, Fault):
            self.faults[group] = found
            return False
        ends.settle(group, found)
        return True

    def _search(self, shared: Floats, ends: Ends) -> tuple[Endpoint | None, Ends]:
        """The minimum for the groups that are settled, less any that fail on the way."""
        bounds, own = self.flock.bounds, self.flock.own
        while ends.settled.any():
            self.best = self.latest = self._profile(shared, ends)
            if not len(shared):
                nothing = np.empty((0, 0))
                end = Endpoint(x=shared, scatter=self.best.scatter, converged=True, root=nothing)
                return replace(end, held=np.empty(0, dtype=bool)), ends
            problem = DenseProblem(
                terms=self._terms,
                size=self.best.size,
                lower=bounds.lower[own:, 0],
                upper=bounds.upper[own:, 0],
                conditions=self.conditions,
                floor=self.flock.floor,
            )
            try:
                end = Search(problem=problem, independent=self.independent).minimum(shared)
                if end.converged and np.isfinite(self._terms(end.x)).all():
                    self.best = self.latest
                    return self._determined(end), self.best.ends
                return replace(end, converged=False), self.best.ends
            except _Lost:
                shared, ends = self.best.shared, self.best.ends
        return None, ends

    def _determined(self, end: Endpoint) -> Endpoint:
        """The solver cannot see that a mixture of its columns is only what elimination has left."""
        assert end.root is not None and end.held is not None
        lost = (norm(end.root) * self.best.lengths * self.left > 1) & ~end.held
        return replace(end, converged=False, inseparable=lost) if lost.any() else end

    def _terms(self, shared: Floats) -> Floats:
        for known in (self.latest, self.best):
            if np.array_equal(known.shared, shared):
                self.latest = known
                return known.terms
        if (ends := self._followed(shared)) is None:
            return np.full(self.best.terms.shape, np.nan)
        self.latest = self._profile(shared, ends)
        # Under conditions the sum may have to rise, and the last point is the nearest.
        if self.latest.scatter < self.best.scatter or self.conditions is not None:
            self.best = self.latest
        return self.latest.terms

    def _followed(self, shared: Floats) -> Ends | None:
        """The own minima, followed from the best point so far; None if `shared` will not do."""
        flock, known = self.flock, self.best.ends
        members, ends = known.settled, Ends.unsettled(*known.x.shape)
        moved = known.x + np.einsum("isg,s->ig", self.best.drift, shared - self.best.shared)
        for start in (flock.own_bounds.clip(moved), known.x):
            if (members & ~ends.settled).any():
                flock.descend(shared, start, members & ~ends.settled, ends, proved=False)
        rough, failures = np.flatnonzero(members & ~ends.settled), 0
        for group in rough.tolist():
            if not self._settle(shared, known.x[:, group], group, ends):
                failures += 1
                most = 2 * len(rough) > members.sum() and failures >= min(_HOPELESS, len(rough))
                if most or self.faults[group] == Fault.OUTSIDE:
                    return None
        if failures:
            known.settled = members & ends.settled
            raise _Lost
        return ends

    def _profile(self, shared: Floats, ends: Ends) -> _Profile:
        own = self.flock.own
        drift = np.zeros((own, len(shared), len(ends.settled)))

        def task(batch: Batch, which: Ints, groups: Ints) -> list[tuple[Floats, Floats]]:
            found = []
            for part, terms in batch.parts(joined(ends.x[:, groups], shared), which):
                here = ends.take(groups[part])
                # The rounding of the own unknowns is part of that of the misfit.
                rounded = np.einsum("ing,ig->ng", np.abs(terms[:own]), np.abs(here.x))
                sizes = [norm(term.ravel("K")) for term in (*terms[own:-1], rounded)]
                sizes[-1] += norm(batch.size[which[part]])
                rest, drift[..., groups[part]] = _eliminated(terms, here)
                found.append((rest.reshape(len(rest), -1), np.array(sizes)))
            return found

        parts = [part for batch in self.flock.each(task, ends.settled) for part in batch]
        terms = np.hstack([rest for rest, _ in parts])
        sizes = norm(np.array([sizes for _, sizes in parts]), axis=0)
        terms[:-1][norm(terms[:-1]) < self.left * sizes[:-1]] = 0.0
        return _Profile(
            shared=shared.copy(),
            ends=ends,
            drift=drift,
            terms=terms,
            lengths=sizes[:-1],
            size=float(sizes[-1]),
            scatter=float(norm(terms[-1])),
        )

    def _joined(self, end: Endpoint) -> Ends:
        assert end.root is not None and end.held is not None
        own, ends = self.flock.own, self.best.ends
        common = Ends.unsettled(len(end.x), 1)
        common.settle(0, end)
        root = np.zeros((own + len(end.x), own + len(end.x), len(ends.settled)))
        root[:own, :own], root[own:, own:] = ends.root, common.root
        root[:own, own:] = np.einsum("isg,st->itg", self.best.drift, common.root[..., 0])
        held = joined(ends.held, end.held) & ends.settled  # type: ignore[arg-type,operator]
        x = np.where(ends.settled, joined(ends.x, end.x), np.nan)
        return replace(ends, x=x, root=np.where(ends.settled, root, np.nan), held=held)


def _eliminated(terms: Floats, ends: Ends) -> tuple[Floats, Floats]:
    """The terms of the shared unknowns and the misfit, less all that the own unknowns can take up;
    and the `drift` of these."""
    own = len(ends.x)
    axes, rest = np.einsum("ing,ijg->jng", terms[:own], ends.root), terms[own:]
    shares = np.einsum("ing,jng->ijg", axes, rest)
    drift = -matmul(ends.root, shares[:, :-1])
    if ends.kink.any():  # a minimum cannot leave its kink, the way that the misfit still pulls
        pull = np.nan_to_num(shares[:, -1] / length(shares[:, -1])) * ends.kink
        shares = shares - pull[:, None] * np.einsum("ig,ijg->jg", pull, shares)
    return rest - np.einsum("ing,ijg->jng", axes, shares), drift
