"""From a problem that can be solved with any weights, to its robust estimate.

A round solves the problem exactly, and then reweights the equations linearised there until they
settle. The rounds end when that no longer moves the solution: for a linear model with the second,
unless a blunder was so vast that the other residuals had lost their digits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pandas_lsq.errors import ConvergenceError
from pandas_lsq.numerics.arrays import Bools, Floats, keep_freed_memory, norm
from pandas_lsq.numerics.iteration.loop import CLOSE_MOVE, CLOSE_ROUNDINGS
from pandas_lsq.numerics.robust.members import Members, Reduced, Stacking
from pandas_lsq.numerics.robust.reweighting import Settled, efficient, huber, resistant
from pandas_lsq.numerics.robust.scales import median_scale
from pandas_lsq.numerics.robust.search import search
from pandas_lsq.numerics.robust.solution import RobustSolution, Rule
from pandas_lsq.numerics.robust.stack import Stack
from pandas_lsq.numerics.robust.taming import remoteness, taming, taming_values

_MOST_ROUNDS = 50
_MOST_SEARCHES = 12  # each recovers some twelve digits from a vast blunder
_NEGLIGIBLE = 1e-8  # of a standard error
_FAR = 10.0  # likewise; a curve that moves so far was linearised badly, and is searched again


class Rounds:
    """`refit(weights)` solves the problem with the rows' weights multiplied by these.

    `columns` are the rows' own numbers, by which the search of "mm" orders and places them.
    """

    def __init__(self, members: Members, rule: Rule, columns: Sequence[Floats]) -> None:
        self.members, self.rule, self.columns = members, rule, columns
        self.first_weights = np.ones(len(members.groups))  # those of the S-estimate
        self.tame: Floats | None = None
        if rule.estimator == "mm":
            self.distinct, self.remoteness = members.distinct(columns), remoteness(members, columns)
            self.tame = taming(self.remoteness)

    def at_once(self, reduced: Reduced) -> RobustSolution:
        """For equations that are linear, and have small misfits already."""
        found, wanted = RobustSolution.blank(reduced, self.rule), reduced.dof > 0
        keep_freed_memory()
        with np.errstate(all="ignore"):
            self._enter(found, reduced, wanted, self._starts(reduced, wanted))
        return found

    def _stack(self, stacking: Stacking, reduced: Reduced) -> Stack:
        stack = self.members.stack(stacking, reduced)
        # A stated scale is never lost in the rounding: the next round may have more digits.
        return replace(stack, noise=np.minimum(stack.noise, 0.5)) if self.rule.least else stack

    def _enter(
        self, found: RobustSolution, reduced: Reduced, wanted: Bools, starts: Floats | None
    ) -> None:
        for stacking in self.members.stackings(wanted, len(reduced.slopes)):
            stack = self._stack(stacking, reduced)
            found.enter(stack, stacking, self.rule, *self._settle(stack, stacking, starts))

    def solve(
        self, refit: Callable[[Floats | None], Reduced], *, linear: bool, first: Floats | None
    ) -> RobustSolution:
        """The last call of `refit` gives the estimate, and the coordinates of its errors.

        Any `first` weights are tried before those that merely tame wild rows.
        """
        members = self.members
        if self.rule.estimator != "mm":
            self.tame = taming_values(members, self.columns[-1])
        self.weights = np.ones(len(members.groups)) if self.tame is None else self.tame.copy()
        reduced = refit(self.tame) if first is None else self._begin(refit, first)
        self.moves, self.far = np.full(members.count, np.inf), np.ones(members.count, dtype=bool)
        going = np.ones(members.count, dtype=bool)
        keep_freed_memory()
        for number in range(_MOST_ROUNDS):
            reduced = refit(self.weights) if number else reduced
            found, wanted = RobustSolution.blank(reduced, self.rule), going & (reduced.dof > 0)
            going = wanted.copy()
            with np.errstate(all="ignore"):
                starts = self._starts(reduced, going & self.far & (number < _MOST_SEARCHES))
                for stacking in members.stackings(wanted, len(reduced.slopes)):
                    stack = self._stack(stacking, reduced)
                    end, resistant_end, sigma0 = self._settle(stack, stacking, starts)
                    going[stacking.groups] = self._go_on(stack, stacking, end, linear, number)
                    if not going[stacking.groups].any():
                        found.enter(stack, stacking, self.rule, end, resistant_end, sigma0)
            if not going.any():
                break
        # Those that had finished before, since the solver may now have given them other roots.
        earlier = (reduced.dof > 0) & np.isnan(found.sigma0)
        with np.errstate(all="ignore"):
            self._enter(found, reduced, earlier, self._starts(reduced, np.zeros_like(earlier)))
        found.converged &= ~going
        return found

    def _begin(self, refit: Callable[[Floats | None], Reduced], first: Floats) -> Reduced:
        """From a poor start, the rows that tell most are those that miss most, and a curve may not
        be found without them."""
        try:
            reduced = refit(first := np.minimum(first, self.weights))
        except ConvergenceError:
            return refit(self.weights)
        failed = np.isnan(reduced.dof)[self.members.groups]
        self.weights = np.where(failed, self.weights, first)
        return refit(self.weights) if failed.any() else reduced

    def _go_on(
        self, stack: Stack, stacking: Stacking, end: Settled, linear: bool, number: int
    ) -> Bools:
        """Which groups need another round. They get their weights for it."""
        own, vanished = stacking.groups, end.scale <= stack.noise
        rounding = CLOSE_ROUNDINGS * stack.noise * np.sqrt(stack.n)
        moves = np.maximum(norm(end.x) - rounding, 0) / end.scale
        stalled = (moves <= CLOSE_MOVE) & (moves >= self.moves[own])
        # With a scale of 0, only a fit to the exact rows alone is itself exact.
        going = ~((moves <= _NEGLIGIBLE) | stalled) | (vanished & (number == 0))
        self.far[own] = vanished | (moves > (1e6 * np.sqrt(stack.n) if linear else _FAR))
        self.moves[own] = moves
        if going.any():
            fresh = self._positive(end, stack, stacking)
            stacking.put(self.weights, np.where(going[:, None], fresh, stacking.of(self.weights)))
        return going

    def _positive(self, end: Settled, stack: Stack, stacking: Stacking) -> Floats:
        """A rejected row must stay in the fit, to keep its residual, but must not pull."""
        weights = end.final_weights(stack)
        if weights.all():
            return weights
        # The solver must still see such rows, in case they alone bear on some unknown.
        pull = np.where(end.scale <= stack.noise, 1e-3, 1e-12) * end.scale
        least = np.minimum(pull[:, None] / np.abs(end.residuals), 1e-20)
        least *= 1.0 if self.tame is None else stacking.of(self.tame)
        return np.maximum(weights, np.maximum(least, 1e-200))

    def _starts(self, reduced: Reduced, wanted: Bools) -> Floats | None:
        """Of the S-estimates; NaN for the groups that go on from the last round's."""
        if self.rule.estimator != "mm":
            return None
        distinct, starts = self.distinct, np.full((len(wanted), len(reduced.slopes)), np.nan)
        remote = self.remoteness[distinct.places]
        for stacking in distinct.stackings(wanted, 4 * len(reduced.slopes)):
            starts[stacking.groups] = search(distinct.stack(stacking, reduced), stacking.of(remote))
        return starts

    def _settle(
        self, stack: Stack, stacking: Stacking, starts: Floats | None
    ) -> tuple[Settled, Settled | None, Floats]:
        """The estimate, any S-estimate that it began from, and the robust scale."""
        least, most = self.rule.least, self.rule.most
        if starts is None:
            end = huber(stack, least, most)
            return end, None, median_scale(stack, end.residuals) if least else end.scale
        start = starts[stacking.groups]
        if (lacking := np.isnan(start)).any():
            again = stack.step(stacking.of(self.first_weights), stack.misfits)
            start = np.where(lacking, again, start)
        first = resistant(stack, start)
        stacking.put(self.first_weights, first.weights)
        return efficient(stack, first.x, np.clip(first.scale, least, most)), first, first.scale
