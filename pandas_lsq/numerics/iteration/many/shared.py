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
from pandas_lsq.numerics.iteration.linearised import Linearised
from pandas_lsq.numerics.iteration.many.descent import Ends
from pandas_lsq.numerics.iteration.many.flock import Fault, Flock, joined
from pandas_lsq.numerics.iteration.many.profile import Profile
from pandas_lsq.numerics.iteration.many.starts import Start, starts
from pandas_lsq.numerics.iteration.many.together import approach
from pandas_lsq.numerics.iteration.minimum import Search

_ROUNDS = 4  # in which groups that have failed may be taken in again
_LOWER = 1 - 1e-6  # a scatter must fall below this share of another to be a different one
_FEW = 32  # groups, such as blanks, that had better be searched singly than hold up every pass
_HOPELESS = 5  # failures that condemn a trial point at which most groups have no plain way


@dataclass(frozen=True, kw_only=True)
class Joint:
    """The end of the adjustment.

    In `ends.root`, the columns after the own unknowns' stand for errors common to all the groups.
    """

    ends: Ends
    faults: Ints  # a `Fault` for each group
    shared: Endpoint | None  # None if no group could be fitted

    @property
    def converged(self) -> bool:
        return self.shared is not None and self.shared.converged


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

    def minimum(self, start: Floats, eligible: Bools) -> Joint:
        """`start` has a column for each group, alike in the shared unknowns."""
        best, *others = tried = starts(self.flock, start, eligible)
        found = self._from(best, [each.x for each in tried], eligible)
        # The given start keeps its chance, though it seemed the worse.
        if not found.converged and not best.given:
            again = self._from(others[0], [each.x for each in tried], eligible)
            return again if again.converged else found
        return found

    def _from(self, start: Start, rivals: list[Floats], eligible: Bools) -> Joint:
        """Each group's own minimum is the lowest that any of the `rivals` leads to."""
        own = self.flock.own
        self.faults = np.zeros(len(eligible), dtype=np.int8)
        self.kinks = np.zeros(len(eligible), dtype=bool)
        self.slow = np.zeros(len(eligible), dtype=bool)  # those that plain steps have failed
        shared, again = self._near(start.x, start.near, eligible)
        if again.settled.any() and (self.faults[~again.settled] > Fault.OUTSIDE).any():
            near = approach(
                self.flock, start.x, again.settled
            )  # those may have led the rest astray
            shared, again = self._near(start.x, near, again.settled)
        for _ in range(_ROUNDS):
            end, ends = self._search(shared, again)
            if end is None or not end.converged:
                return Joint(ends=Ends.unsettled(*start.x.shape), faults=self.faults, shared=end)
            shared = end.x
            again = self._admitted(
                shared, [np.where(ends.settled, ends.x, start.x[:own])], eligible
            )
            self._lower(shared, rivals, again)
            # A group may have come in, or have found that it stood on a saddle.
            lower = again.scatter < ends.scatter - 1e-9 * end.scatter - 1e-12 * self.best.size
            if np.array_equal(again.settled, ends.settled) and not (lower & ends.settled).any():
                break
        assert end is not None
        faults = np.where(self.faults == Fault.NONE, Fault.NOT_CONVERGED, self.faults)
        whole = self._joined(end)
        if (flat := self.flock.flat_shared(whole)).any():
            end = replace(end, flat=flat)
        return Joint(ends=whole, faults=faults * (eligible & ~ends.settled), shared=end)

    def _near(self, start: Floats, near: Floats, members: Bools) -> tuple[Floats, Ends]:
        """Shared unknowns near their minimum, and the own minima there."""
        own = self.flock.own
        shared = near[own:, :1].ravel()
        return shared, self._admitted(shared, [near[:own], start[:own]], members)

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

    def _lower(self, shared: Floats, rivals: list[Floats], ends: Ends) -> None:
        """Enter any lower minima to which the way from these starts is plain."""
        for rival in rivals if self.flock.own else ():
            found = Ends.unsettled(*ends.x.shape)
            self.flock.descend(shared, rival[: self.flock.own], ends.settled, found, proved=True)
            level = _LOWER * ends.scatter - 1e-12 * self.flock.size
            lower = np.flatnonzero(found.settled & (found.scatter < level))
            ends.put(lower, found.take(lower))
            self.kinks[lower] = False

    def _settle(self, shared: Floats, start: Floats, group: int, ends: Ends) -> bool:
        found = self.flock.search(shared, start, group, kink=bool(self.kinks[group]))
        if isinstance(found, Fault):
            self.faults[group] = found
            return False
        ends.settle(group, found)
        self.kinks[group] = found.kink
        return True

    def _search(self, shared: Floats, ends: Ends) -> tuple[Endpoint | None, Ends]:
        """The minimum for the groups that are settled, less any that fail on the way."""
        bounds, own = self.flock.bounds, self.flock.own
        while ends.settled.any():
            self.best = self.latest = Profile.of(self.flock, shared, ends)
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
                if self.conditions is None and (idle := self._idle(shared)).any():
                    return Endpoint(x=shared, scatter=np.inf, inseparable=idle), ends
                end = Search(problem=problem, independent=self.independent).minimum(shared)
                if end.converged and np.isfinite(self._terms(end.x)).all():
                    self.best = self.latest
                    return self._determined(self._unkinked(problem, end)), self.best.ends
                return replace(end, converged=False), self.best.ends
            except _Lost:
                shared, ends = self.best.shared, self.best.ends
        return None, ends

    def _idle(self, shared: Floats) -> Bools:
        """The unknowns with no slope here or nearby, which a search would be long in giving up."""
        idle, bounds = norm(self.best.terms[:-1]) == 0, self.flock.bounds
        for share in (1e-3, -1e-3, 0.1, -0.1):
            if idle.any():
                near = shared + share * np.where(shared == 0, 1.0, shared)
                near = near.clip(
                    bounds.lower[self.flock.own :, 0], bounds.upper[self.flock.own :, 0]
                )
                idle &= ~np.nan_to_num(self._terms(near)[:-1]).any(axis=1)
        return idle

    def _unkinked(self, problem: DenseProblem, end: Endpoint) -> Endpoint:
        """Other errors would move an own minimum off its kink, so the cofactors let it go."""
        assert end.held is not None
        if not self.best.ends.kink.any():
            return end
        self.best = Profile.of(self.flock, end.x, self.best.ends, caught=False)
        terms = np.vstack([self.best.terms[:-1], 0 * self.best.terms[-1]])  # asks for no move
        rows = np.vstack([problem.closures(end.x, end.active)[1], np.eye(len(end.x))[end.held]])
        pinned = replace(problem, conditions=lambda _: (np.zeros(len(rows)), rows))
        step = pinned.step(Linearised(end.x, terms), list(range(len(rows))))
        return end if step is None or step.inseparable is not None else replace(end, root=step.root)

    def _determined(self, end: Endpoint) -> Endpoint:
        """The solver cannot see that a mixture of its columns is only what elimination has left."""
        assert end.root is not None and end.held is not None
        lost = (norm(end.root) * self.best.noise > 1) & ~end.held
        return replace(end, converged=False, inseparable=lost) if lost.any() else end

    def _terms(self, shared: Floats) -> Floats:
        for known in (self.latest, self.best):
            if np.array_equal(known.shared, shared):
                self.latest = known
                return known.terms
        if (ends := self._followed(shared)) is None:
            return np.full(self.best.terms.shape, np.nan)
        self.latest = Profile.of(self.flock, shared, ends)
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
            if (smooth := members & ~ends.settled & ~known.kink & ~self.slow).any():
                flock.descend(shared, start, smooth, ends, proved=False)
        rough, failures = np.flatnonzero(members & ~ends.settled), 0
        self.slow[rough] = len(rough) <= _FEW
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
