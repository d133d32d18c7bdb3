"""Getting near a minimum from a hard start, by SciPy's trust regions.

They judge by the sum of squares itself, which is flat to half of float64's digits. So they only
get near, and `descent.polish` finishes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pandas_lsq.errors import filtering
from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.trust import reach, units

_HUGE = 1e100  # stands for a residual outside the model's domain
_STIFFNESSES = (1.0, 1e2, 1e5)  # of the penalty on conditions; a stiff one at once would jam


def approaches(problem: DenseProblem, start: Floats) -> Iterator[Floats]:
    """Points near a minimum, by one scaling of the trust region after another."""
    rows = len(problem.linearise(start).misfit)
    for method, by_slopes in (("trf", False), ("trf", True), ("lm", True)):
        if method == "lm" and (problem.bounded or rows < len(start)):
            continue  # MINPACK takes no bounds, and no fewer rows than unknowns
        x = start
        for stiffness in (1.0,) if problem.conditions is None else _STIFFNESSES:
            x = _descend(problem, x, method, by_slopes, stiffness)
        yield x
        yield _descend(problem, x, method, by_slopes, stiffness)  # in units that suit the new place


def _descend(
    problem: DenseProblem, start: Floats, method: str, by_slopes: bool, stiffness: float
) -> Floats:
    from scipy.optimize import least_squares

    first = problem.linearise(start)
    length, unit = first.scatter or problem.size or 1.0, units(problem, first)
    if problem.conditions is not None:
        pull = norm(problem.conditions(start)[1] * reach(problem, first))
        penalty = stiffness / np.where(pull > 0, pull, 1.0)
    del first
    last: dict[bytes, tuple[Floats, Floats]] = {}  # SciPy asks for values and slopes in turn

    def both(scaled: Floats) -> tuple[Floats, Floats]:
        if (key := scaled.tobytes()) not in last:
            here = problem.linearise(scaled * unit)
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
                max_nfev=1000 + 100 * len(start),
            )
        except np.linalg.LinAlgError:
            return start
    return result.x * unit
