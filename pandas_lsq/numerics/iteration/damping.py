"""Shortening a step along its own line, where a whole one would do harm."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.iteration.loop import Step

_LEAST_SHARE = 1e-3  # ten halvings; then the step is taken, in the hope of a better direction
_HARMLESS = 1e-3  # a move of this share of the scatter changes [pvv] by a millionth
_SLOW = 0.7  # steps that shrink faster than this need no help, though they swing
_LEAST_RELAXED = 1 / 8  # any less would take too many steps


def halved(step: Step, scatter_at: Callable[[Floats], float]) -> Floats:
    """The correction, halved until it lowers the sum of squares."""
    share = 1.0
    while share > _LEAST_SHARE and step.move > _HARMLESS * step.scatter:
        if scatter_at(step.x + share * step.correction) < step.scatter:
            break
        share /= 2
    return share * step.correction


class Relaxation:
    """Halves all later steps whenever they swing to and fro.

    This is for steps towards conditions, which the sum of squares cannot judge: it must rise.
    """

    def __init__(self) -> None:
        self.share, self.move = 1.0, np.inf
        self.heading: Floats | None = None

    def share_of(self, move: float, heading: Floats) -> float:
        """`heading` is the correction in a measure that is common to all the unknowns."""
        turned_back = self.heading is not None and heading @ self.heading < 0
        if turned_back and move > _SLOW * self.move:
            self.share = max(self.share / 2, _LEAST_RELAXED)
        self.move, self.heading = move, heading
        return self.share
