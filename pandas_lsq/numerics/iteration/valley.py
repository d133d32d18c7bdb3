"""Telling a valley that has no end from one that leads to a minimum.

Straight steps crawl down a curved valley for thousands of evaluations, as when a exp(−k t) + c
tends to a line or a spike. A stride that is brought back to the floor before it is judged can be
doubled each time, and so shows in a few dozen where the valley leads.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.linearised import Linearised

_STRIDES = 60  # about twenty are usual
_RETURNS = 4  # steps back to the floor after a stride
_LEVEL = 1e-9  # a stride that gains a smaller share of the scatter has nothing more ahead of it
_DEEPEST = 0.7  # of the scatter at the start; a way that falls lower is more than a valley's tail
_LONG = 0.05  # the share of itself by which a long stride changes some unknown
_SINGULAR = 1e-6  # the least singular value of slopes of unit length, far down such a valley


def far_end(problem: DenseProblem, start: Floats) -> Floats | None:
    """Where the valley has become level and the equations singular; None if it may have an end."""
    if not (here := problem.linearise(start)).sound:
        return None
    radius, before, geometric = here.scatter, 0.0, False
    floor = _DEEPEST * here.scatter
    for _ in range(_STRIDES):
        stride = _within(here.slopes / here.lengths, here.misfit, radius)
        if not norm(stride) > radius / 2:  # the equations see a minimum
            return None
        # An amplitude that offsets an exponential changes by equal factors, not by equal amounts.
        tangent = change = stride / here.lengths
        if geometric:
            factors = np.exp(change / here.x)
            tangent, change = change * factors, here.x * (factors - 1)
        try:
            there = _on_floor(problem, here.x + change, tangent, here.scatter)
        except Exception:  # a stride out of the domain of the user's function
            there = None
        gain = -np.inf if there is None else here.scatter - there.scatter
        # On a plateau too the gains are slight, but they grow. So they do while strides are short.
        if there is not None and max(gain, 0.0) < before and _is_level(problem, here, there):
            return there.x if gain > 0 else here.x
        if there is None or not gain > 0:
            radius, geometric = radius / 2.5, not geometric
        elif there.scatter < floor or (there.x * start < 0).any():  # it may have leapt a minimum
            return None
        elif not there.sound:  # it leads out of the range of float64
            return there.x
        else:
            here, before, radius = there, gain, 2 * float(norm(tangent * there.lengths))
    return None


def _on_floor(problem: DenseProblem, x: Floats, tangent: Floats, level: float) -> Linearised | None:
    """`x` moved across the `tangent`, till it is plain if the floor lies below the scatter `level`.

    None outside the bounds or the domain.
    """
    for _ in range(_RETURNS + 1):
        if not (np.isfinite(x) & (problem.lower <= x) & (x <= problem.upper)).all():
            return None
        there = problem.linearise(x)
        way = tangent * there.lengths
        if not (np.isfinite(there.scatter + way.sum()) and there.lengths.all()):
            return None
        across = np.linalg.svd(way[None])[2][1:].T / there.lengths[:, None]
        slopes = there.slopes @ across
        back = _within(slopes, there.misfit, float(norm(way)))
        if norm(slopes @ back) ** 2 <= 0.1 * abs(level - there.scatter) * (level + there.scatter):
            break
        x = x + across @ back
    return there


def _is_level(problem: DenseProblem, here: Linearised, there: Linearised) -> bool:
    """Whether a long stride has changed nothing, and the equations are all but singular."""
    unseen = _LEVEL * here.scatter + 8 * problem.rounding(here)
    return bool(
        abs(here.scatter - there.scatter) < unseen
        and (np.abs(there.x - here.x) > _LONG * np.abs(here.x)).any()
        and np.linalg.svd(there.slopes / there.lengths, compute_uv=False)[-1] < _SINGULAR
    )


def _within(slopes: Floats, misfit: Floats, radius: float) -> Floats:
    """The best step of about `radius` or less; see `trust`, whose normal equations would not do."""
    left, values, right = np.linalg.svd(slopes, full_matrices=False)
    downhill, squares = values * (misfit @ left), np.square(values) + 1e-40
    for _ in range(20):
        step = downhill / squares
        if not (length := np.sqrt(step @ step)) > 1.05 * radius:
            break
        squares = squares + (length / radius - 1) * length * length / (step @ (step / squares))
    return np.asarray(step @ right)
