"""Getting near a minimum from a hard start, by SciPy's trust regions.

They judge by the sum of squares itself, which is flat to half of float64's digits. So they only
get near, and `descent.polish` finishes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.errors import filtering
from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.linearised import Linearised
from pandas_lsq.numerics.iteration.trust import reach, units
from pandas_lsq.numerics.iteration.valley import far_end

_HUGE = 1e100  # stands for a residual outside the model's domain
_STIFFNESSES = (1.0, 1e2, 1e5)  # of the penalty on conditions; a stiff one at once would jam
_SAME_VALLEY = 1 - 1e-7  # a descent that keeps this share of the scatter has found no way out
_CRAWL = 40  # evaluations, after which a descent is suspected of having no end


@dataclass(frozen=True, kw_only=True)
class Approach:
    x: Floats
    endless: bool = False  # whether `x` lies far down a valley that has no minimum


class _Endless(Exception):
    """A descent has entered a valley with no minimum. The argument is a point far down it."""


class _Lookout:
    """Looks ahead of a long descent, each time that its length has doubled."""

    def __init__(self, problem: DenseProblem) -> None:
        self.problem, self.count, self.next_look = problem, 0, _CRAWL
        self.least = np.inf

    def see(self, here: Linearised) -> None:
        self.count += 1
        if not here.scatter < self.least:
            return
        self.least = here.scatter
        if self.count >= self.next_look and self.problem.conditions is None:
            self.next_look *= 2
            if (far := far_end(self.problem, here.x)) is not None:
                raise _Endless(far)


def approaches(problem: DenseProblem, start: Floats) -> Iterator[Approach]:
    """Points near a minimum, by one scaling of the trust region after another."""
    rows = len(problem.linearise(start).misfit)
    for method, by_slopes in (("trf", False), ("trf", True), ("lm", True)):
        if method == "lm" and (problem.bounded or rows < len(start)):
            continue  # MINPACK takes no bounds, and no fewer rows than unknowns
        near = Approach(x=start)
        for stiffness in (1.0,) if problem.conditions is None else _STIFFNESSES:
            near = _descend(problem, near.x, method, by_slopes, stiffness)
        yield near
        yield _once_more(problem, near, method, by_slopes, stiffness)


def _once_more(
    problem: DenseProblem, near: Approach, method: str, by_slopes: bool, stiffness: float
) -> Approach:
    """In units that suit the new place. The first long steps may find a way out of a valley."""
    if near.endless:
        there = problem.linearise(near.x)
        level = _SAME_VALLEY * there.scatter - 8 * problem.rounding(there)
        tried = _descend(problem, near.x, method, by_slopes, stiffness, limit=_CRAWL // 2)
        if problem.linearise(tried.x).scatter > level:
            return replace(tried, endless=True)
    return _descend(problem, near.x, method, by_slopes, stiffness)


def _descend(
    problem: DenseProblem,
    start: Floats,
    method: str,
    by_slopes: bool,
    stiffness: float,
    limit: int | None = None,
) -> Approach:
    from scipy.optimize import least_squares

    first = problem.linearise(start)
    length, unit = first.scatter or problem.size or 1.0, units(problem, first)
    if problem.conditions is not None:
        pull = norm(problem.conditions(start)[1] * reach(problem, first))
        penalty = stiffness / np.where(pull > 0, pull, 1.0)
    del first
    last: dict[bytes, tuple[Floats, Floats]] = {}  # SciPy asks for values and slopes in turn
    lookout = _Lookout(problem)

    def both(scaled: Floats) -> tuple[Floats, Floats]:
        if (key := scaled.tobytes()) not in last:
            here = problem.linearise(scaled * unit)
            lookout.see(here)
            r, slopes = -here.misfit / length, here.slopes / length
            if problem.conditions is not None:
                values, rows = problem.conditions(scaled * unit)
                r = np.concatenate([r, values * penalty])
                slopes = np.vstack([slopes, rows * penalty[:, None]])
            if not (np.abs(r).max() < _HUGE and np.abs(slopes * unit).max() < _HUGE):
                r, slopes = np.full(len(r), _HUGE), np.zeros(slopes.shape)
            last.clear()
            last[key] = r, slopes * unit
        return last[key]

    with np.errstate(all="ignore"), filtering("ignore"):
        try:
            result = least_squares(
                lambda x: both(x)[0].copy(),
                start / unit,
                lambda x: both(x)[1].copy(),
                bounds=(problem.lower / unit, problem.upper / unit),
                method=method,
                x_scale="jac" if by_slopes else 1.0,
                ftol=1e-14,
                xtol=1e-15,
                gtol=1e-15,
                max_nfev=limit or 1000 + 100 * len(start),
            )
        except np.linalg.LinAlgError:
            return Approach(x=start)
        except _Endless as endless:
            return Approach(x=endless.args[0], endless=True)
    return Approach(x=result.x * unit)
