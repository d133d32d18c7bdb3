"""From each group's start to a point that is shown to be its minimum, if the way is plain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.loop import CLOSE_MOVE, NEGLIGIBLE_MOVE
from pandas_lsq.numerics.iteration.many.batch import (
    Batch,
    inverse_root,
    is_finite,
    is_positive,
    matmul,
    plus_diagonal,
    products,
    times,
    transposed,
)
from pandas_lsq.numerics.iteration.many.flat import flat_unknowns
from pandas_lsq.numerics.iteration.many.steps import Bounds, PerGroup, Steps, steps_at
from pandas_lsq.numerics.iteration.many.trust import Regions
from pandas_lsq.numerics.iteration.minimum import FLAT_CURVATURE, SHARP_CURVATURE
from pandas_lsq.numerics.iteration.trust import MOST_SETBACKS, UNSEEN_MOVE

_ROUNDS = 120  # a plain descent takes about ten; large residuals make each gain only a little
_PATIENCE = 40  # setbacks; with more, the way is stuck on a kink or crawls down a valley
# A step of this share of the scatter, and a tenth of the one before, is taken without a look at
# where it leads. That spares a pass in eight, and leaves nine digits in the errors.
_TRUSTED, _QUICK = 1e-9, 0.1
_SHARP_END = 1e-10  # with more slack than this, a search of its own would find more digits
_ONE_PASS = 1e3  # up to this inflation, the sums give cofactors to 12 digits


@dataclass(kw_only=True)
class Ends(PerGroup):
    """See `Endpoint`. Only the groups that are `settled` have meaningful entries."""

    x: Floats
    scatter: Floats
    root: Floats  # with rows of 0 for the unknowns that are held
    held: Bools
    settled: Bools
    kink: Bools

    @classmethod
    def unsettled(cls, unknowns: int, groups: int) -> Ends:
        return cls(
            x=np.full((unknowns, groups), np.nan),
            scatter=np.full(groups, np.nan),
            root=np.full((unknowns, unknowns, groups), np.nan),
            held=np.zeros((unknowns, groups), dtype=bool),
            settled=np.zeros(groups, dtype=bool),
            kink=np.zeros(groups, dtype=bool),
        )

    def settle(self, group: int, end: Endpoint) -> None:
        """Enter the minimum that a search of one group has found."""
        assert end.root is not None and end.held is not None
        root = np.where(end.held[:, None], 0.0, end.root)
        root = root[:, root.any(axis=0)]
        self.root[..., group] = 0.0
        self.root[:, : root.shape[1], group] = root
        self.x[:, group], self.held[:, group] = end.x, end.held
        self.scatter[group], self.kink[group], self.settled[group] = end.scatter, end.kink, True


@dataclass(frozen=True, kw_only=True)
class Descent:
    batch: Batch
    bounds: Bounds
    # Whether to go on past setbacks, bounds and poor conditioning, where `descend` gives up.
    patient: bool = False
    stretch: Floats | float = 1.0  # of each first trust region
    slack: float = _SHARP_END

    def minima(self, start: Floats, which: Ints, *, proved: bool = True) -> Ends:
        """The ends of the groups `which`. Unless `proved`, they are only stationary."""
        ends = Ends.unsettled(*start.shape)
        steps = self.walk(start, which)
        near = np.flatnonzero(steps.sound & (steps.slack < self.slack))
        steps, which = self._last_digits(steps.take(near), which[near]), which[near]
        root = self._root(steps, which)
        settled = is_finite(root)
        if proved:
            settled &= self._curves_up(steps, root, which)
            flat = flat_unknowns(
                self.batch, self.bounds, steps.x, root, steps.scatter, which, held=steps.held
            )
            settled &= ~flat.any(axis=0)
        found = Ends(
            x=np.where(steps.held, steps.target, steps.x),
            scatter=steps.scatter,
            root=root,
            held=steps.held,
            settled=settled,
            kink=np.zeros(len(near), dtype=bool),
        )
        ends.put(near, found)
        return ends

    def walk(self, start: Floats, which: Ints) -> Steps:
        """The last step of each group. In a round, every group that goes on tries one point."""
        steps = self._steps(start, which)
        last, places = steps.take(np.arange(len(which))), np.arange(len(which))
        regions = Regions.around(steps, self.batch.size[which], self.bounds, self.stretch)
        allowed = _PATIENCE if self.patient else MOST_SETBACKS
        before = np.full(len(which), np.inf)  # the move of the step that led here
        for _ in range(_ROUNDS):
            if not self.patient:
                _trust_last(steps, before)
            judged = (steps.slack >= UNSEEN_MOVE) & (
                steps.move**2 >= 64 * steps.rounding * steps.scatter
            )
            going = np.where(judged, regions.setbacks <= allowed, steps.move < before)
            going &= steps.sound & ~steps.is_negligible
            if self.patient:
                lost = ~steps.sound & is_finite(steps.sums) & (regions.setbacks <= allowed)
                going, judged = going | lost, judged | lost
            if not going.all():
                ended, on = np.flatnonzero(~going), np.flatnonzero(going)
                last.put(places[ended], steps.take(ended))
                steps, regions, places = steps.take(on), regions.take(on), places[on]
                before, judged = before[on], judged[on]
            if not len(places):
                return last
            if not judged.any():  # the sums can no longer judge these steps
                before, steps = steps.move, self._steps(steps.target, which[places])
                continue
            trials = regions.trials(steps, judged, self.bounds, self.patient)
            there = self._steps(trials.x, which[places])
            gain = (steps.scatter - there.scatter) * (steps.scatter + there.scatter)
            regions.learn(trials, gain, judged)
            regions.setbacks[trials.cut] = allowed + 1
            refused = judged & (~(gain > 0) | trials.cut)
            back = np.flatnonzero(refused)
            there.put(back, steps.take(back))
            before, steps = np.where(refused, before, steps.move), there
        last.put(places, steps)
        return last

    def _steps(self, x: Floats, which: Ints) -> Steps:
        return steps_at(x, self.batch.sums(x, which), self.batch.size[which], self.bounds)

    def _last_digits(self, steps: Steps, which: Ints) -> Steps:
        """Take a negligible step too, where it matters to a fit that is nearly perfect."""
        matters = steps.is_negligible & (steps.move > NEGLIGIBLE_MOVE * steps.scatter)
        if len(again := np.flatnonzero(matters)):
            final = self._steps(steps.target[:, again], which[again])
            kept = final.sound & (final.slack <= CLOSE_MOVE) & (final.move <= steps.move[again])
            steps.put(again[kept], final.take(np.flatnonzero(kept)))
        return steps

    def _root(self, steps: Steps, which: Ints) -> Floats:
        """Of the cofactors, with the second pass of `Linearised.root` where it is needed."""
        root = inverse_root(steps.normal, steps.held)
        poor = np.flatnonzero(steps.inflation > _ONE_PASS)
        for part, terms in self.batch.parts(steps.x[:, poor], which[poor]):
            first = root.take(poor[part], axis=-1)
            normal = products(np.einsum("ing,ijg->jng", terms[:-1], first))
            root[..., poor[part]] = matmul(first, inverse_root(normal, steps.held[:, poor[part]]))
        return root

    def _curves_up(self, steps: Steps, root: Floats, which: Ints) -> Bools:
        """Whether the true curvatures show neither a saddle nor a kink; see `Chart`."""
        if (perfect := steps.scatter <= 1e4 * steps.rounding).all():  # which needs no proof
            return perfect
        sigma = steps.scatter / np.sqrt(self.batch.rows)
        stride = np.maximum(1e-3 * sigma, 1e3 * steps.rounding)
        bends: Floats = np.empty(root.shape)
        for j in range(len(root)):
            signed = np.where(self.bounds.contain(steps.x + stride * root[:, j]), stride, -stride)
            there = self.batch.downhill(self.bounds.clip(steps.x + signed * root[:, j]), which)
            bends[j] = times(transposed(root), steps.downhill - there) / signed
        bends = plus_diagonal((bends + transposed(bends)) / 2, 1.0 * steps.held)
        # With a margin, so that whatever a single fit would look into is left to it.
        least, most = 2 * FLAT_CURVATURE, 0.9 * SHARP_CURVATURE
        plain = is_positive(plus_diagonal(bends, -least)) & is_positive(plus_diagonal(-bends, most))
        return plain | perfect


def _trust_last(steps: Steps, before: Floats) -> None:
    """Enter as taken the steps that need no check. Their sums stay those of the point before."""
    last = (steps.move < _TRUSTED * steps.scatter) & (steps.move < _QUICK * before)
    if last.any():
        steps.x, steps.move = np.where(last, steps.target, steps.x), np.where(last, 0.0, steps.move)
