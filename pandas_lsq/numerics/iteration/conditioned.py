"""Steps towards curved conditions, for an adjustment that is otherwise linear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats
from pandas_lsq.numerics.iteration.damping import Relaxation
from pandas_lsq.numerics.iteration.dense import Closures
from pandas_lsq.numerics.iteration.loop import Step

# Given the independent conditions' values and derivatives at x, and x: the next x and its errors.
Corrector = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
# No error counts as less than this share of its unknown. The millionth of it at which steps have
# converged is then a hundred roundings.
_LEAST_ERROR = 1e8 * EPS


@dataclass(frozen=True, kw_only=True)
class ConditionedStep(Step):
    heading: Floats  # each correction in its own standard errors, over the largest


class ConditionedProblem:
    """The rows and their weights are with the `corrector`, which solves for given conditions."""

    def __init__(self, conditions: Closures, active: list[int], corrector: Corrector) -> None:
        self.conditions, self.active, self.corrector = conditions, active, corrector
        self.relaxation = Relaxation()
        self.pending: Floats | None = None  # the point reached, until a step from it is found

    def step(self, x: Floats) -> ConditionedStep | None:
        self.pending = x
        values, slopes = (part[self.active] for part in self.conditions(x))
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            return None
        target, errors = self.corrector(values, slopes, x)
        if not np.isfinite(target).all():
            return None
        self.pending = None
        moves = (target - x) / (errors + _LEAST_ERROR * np.abs(target) + 1e-300)
        move = float(np.abs(moves).max())
        return ConditionedStep(
            x=x,
            correction=target - x,
            move=move,
            scatter=1.0,  # the moves are in standard errors already,
            rounding=0.0,  # and these allow for rounding
            target=target,
            heading=moves / (move or 1.0),
        )

    def advance(self, step: ConditionedStep) -> Floats:
        share = self.relaxation.share_of(step.move, step.heading)
        self.pending = step.target if share == 1 else step.x + share * step.correction
        return self.pending
