"""The one iteration: linearise, solve, move, and stop when the steps come to nothing.

Nonlinear fits, networks and curved conditions all run this loop. A problem brings a function that
solves its equations, with their weights, as linearised at a point. The loop alone decides on the
end, from how far that solution would move the model.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from pandas_lsq.numerics.arrays import Floats

# A step is measured against a share of the scatter plus a multiple of the rounding. The second
# term serves a perfect fit, which has no scatter.
NEGLIGIBLE_MOVE, NEGLIGIBLE_ROUNDINGS = 1e-12, 8  # the cofactors too then have 12 digits
CLOSE_MOVE, CLOSE_ROUNDINGS = 1e-6, 64  # numerical derivatives may allow no better


@dataclass(frozen=True, kw_only=True)
class Step:
    """What the equations linearised at `x` ask for. All lengths are of unit weight."""

    x: Floats
    correction: Floats
    target: Floats  # x + correction, but exactly on any bound or value that is prescribed
    move: float  # how far the correction moves the model
    scatter: float  # √[pvv] at `x`
    rounding: float  # how much of that the last digits of the data and of `x` may make
    misclosure: float = 0.0  # the largest among any conditions, if it is more than rounding

    @property
    def is_negligible(self) -> bool:
        """Whether nothing is to be gained after this step."""
        limit = NEGLIGIBLE_MOVE * self.scatter + NEGLIGIBLE_ROUNDINGS * self.rounding
        return self.move <= limit and not self.misclosure

    @property
    def slack(self) -> float:
        """The move beyond rounding, as a share of the scatter."""
        return max(self.move - CLOSE_ROUNDINGS * self.rounding, 0.0) / (self.scatter or 1e-300)

    @property
    def converged(self) -> bool:
        """Whether `x` will do, should later steps get no smaller."""
        return self.slack <= CLOSE_MOVE and not self.misclosure


AnyStep = TypeVar("AnyStep", bound=Step)


def iterate(
    step_at: Callable[[Floats], AnyStep | None],
    start: Floats,
    *,
    limit: int,
    damping: Callable[[AnyStep], Floats | None] | None = None,
) -> AnyStep | None:
    """The last of at most `limit` steps, whose `converged` is the verdict; None if there was none.

    The iteration ends when a step is negligible, or has converged and is no smaller than the one
    before. `damping` says where to go on from, or gives up with None, as `step_at` may. Without it
    steps are whole, so one that grows is dropped and ends the iteration.
    """
    x: Floats | None = start
    last: AnyStep | None = None
    for _ in range(limit):
        if x is None or (step := step_at(x)) is None:
            break
        stalled = last is not None and not (
            step.move < last.move or step.misclosure < last.misclosure
        )
        if stalled and damping is None:
            break
        last = step
        if step.is_negligible or (stalled and step.converged):
            break
        x = step.target if damping is None else damping(step)
    return last
