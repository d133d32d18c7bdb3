"""Hastening an iteration that would creep to its end, for many groups at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm, ratio
from pandas_lsq.numerics.iteration.loop import CLOSE_MOVE, CLOSE_ROUNDINGS
from pandas_lsq.numerics.robust.stack import solved

_MOST_STEPS = 500
NEGLIGIBLE = 1e-10  # of a standard error


class Leaps:
    """Anderson's acceleration: go where the last few steps, if they were linear, would come to 0.

    A leap after which the step has grown is undone.
    """

    def __init__(self, groups: int, size: int, memory: int) -> None:
        self.target: Floats = np.zeros((groups, size))
        self.step: Floats = np.zeros((groups, size))
        self.targets, self.steps = np.zeros((2, groups, memory, size))  # their last changes
        self.length: Floats = np.full(groups, np.inf)
        self.leapt, self.rest = np.zeros(groups, dtype=bool), np.ones(groups, dtype=np.intp)
        self.turn = 0

    def keep(self, groups: Bools) -> None:
        for name in ("target", "step", "targets", "steps", "length", "leapt", "rest"):
            setattr(self, name, getattr(self, name)[groups])

    def onward(self, x: Floats, step: Floats, length: Floats, reach: Floats) -> Floats:
        """Where to go on from, given the `step` at `x`, its `length`, and the `reach` of a leap.

        None follows a step longer than that, lest it come to another end than the steps would.
        """
        undone = self.leapt & ~(length < self.length)
        target, slot = x + step, self.turn % self.steps.shape[1]
        self.turn += 1
        self.targets[:, slot], self.steps[:, slot] = target - self.target, step - self.step
        target[undone] = self.target[undone]
        self.rest[undone] = 3  # plain steps, which are sure to make headway
        forgotten = (self.rest > 0) | ~(length < reach)
        self.targets[forgotten] = self.steps[forgotten] = 0.0
        self.rest -= self.rest > 0
        self.target, self.step, self.length, self.leapt = target, step, length, ~forgotten
        size = np.where(length > 0, length, 1.0)[:, None]
        changes, heading = self.steps / size[:, None], step / size
        normal = changes @ changes.swapaxes(1, 2)
        np.einsum("gii->gi", normal)[...] *= 1 + 1e-10  # the changes are often nearly parallel
        leap = -(solved(normal, changes @ heading[:, :, None]) * self.targets).sum(axis=1)
        # Steps that grow come to 0 only behind us, at a point that repels the plain iteration.
        self.leapt &= np.einsum("gi,gi->g", leap + step, heading) > 0
        leap *= np.fmin(ratio(reach, np.maximum(norm(leap), reach)), 1)[:, None]
        return target + leap * self.leapt[:, None]


def settle(
    step_at: Callable[[Ints, Floats], tuple[Floats, Floats]], start: Floats, reach: float = 0.1
) -> tuple[Floats, Bools]:
    """Where each group's steps come to nothing, and whether they did.

    The ends are judged as in `iteration.loop`, but for each group by itself.
    `step_at(groups, x)` gives the steps of these groups, and the length of a standard error, in
    which the `reach` of a leap is measured.
    """
    end, settled = start.copy(), np.zeros(len(start), dtype=bool)
    groups, x = np.arange(len(start)), start
    leaps = Leaps(len(start), start.shape[1], memory=min(start.shape[1], 4))
    for _ in range(_MOST_STEPS):
        step, unit = step_at(groups, x)
        length = norm(step)
        end[groups] = x + step
        rounding = CLOSE_ROUNDINGS * EPS * norm(x)
        settled[groups] = close = length <= CLOSE_MOVE * unit + rounding
        stalled = close & ~leaps.leapt & (length >= leaps.length)
        going = (length > NEGLIGIBLE * unit + rounding / 8) & ~stalled
        if not going.any():
            break
        x = leaps.onward(x, step, length, reach * unit)
        if not going.all():
            groups, x = groups[going], x[going]
            leaps.keep(going)
    return end, settled
