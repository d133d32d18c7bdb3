"""Errors in the regressors too: the point of a curve that lies nearest to each row."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, norm

_STEPS = 100  # a few, but for rows near a centre of curvature
_FLAT = 1e-5  # a step of so many standard errors changes the cost in its tenth digit
_ARRIVED = 1e-4  # within so many, the distance from the tangent is that from the curve


class Feet(NamedTuple):
    """The feet of the perpendiculars from the rows to the curve."""

    moves: Floats  # rows × regressors, from the observed values
    distance: Floats  # signed, in standard errors
    effective: Floats  # the error of the response, with those of the regressors carried into it


class _Probe(NamedTuple):
    distance: Floats  # from the tangent
    effective: Floats
    step: Floats  # to the nearest point of the tangent
    cost: Floats  # the squared distance from the point of the curve itself


def nearest_points(
    model: Callable[[Floats], tuple[Floats, Floats]],
    *,
    observed: Floats,
    sigma: Floats,
    errors: Floats,
) -> Feet:
    """`model` gives its values and derivatives by the regressors, once these are so moved.

    Each row is a small problem of its own, and all take their steps together.
    """

    def probe(shifts: Floats) -> _Probe:
        value, slopes = model(shifts * errors)
        slopes = np.where(errors > 0, slopes * errors, 0.0)
        effective = np.hypot(sigma, norm(slopes))
        distance = (observed - value + (slopes * shifts).sum(axis=1)) / effective
        return _Probe(
            distance=distance,
            effective=effective,
            step=slopes * (distance / effective)[:, None] - shifts,
            cost=np.square((observed - value) / sigma) + np.square(shifts).sum(axis=1),
        )

    shifts, stride = np.zeros(errors.shape), np.ones(len(observed))
    best = probe(shifts)
    tolerance = 1e-11 + 16 * EPS * np.abs(observed) / sigma
    for _ in range(_STEPS):
        length = norm(best.step)
        if not (length * stride > tolerance).any():
            break
        trial = shifts + best.step * stride[:, None]
        tried = probe(trial)
        # Close in, the cost is flat to rounding, and a shrinking step is the better guide.
        better = np.where(length > _FLAT, tried.cost < best.cost, norm(tried.step) < length)
        shifts[better] = trial[better]
        for kept, new in zip(best, tried, strict=True):
            kept[better] = new[better]
        stride = np.where(better, np.minimum(1.25 * stride, 1.0), stride / 2)
    direct = np.copysign(np.sqrt(best.cost), best.distance)
    distance = np.where(norm(best.step) < _ARRIVED, best.distance, direct)
    return Feet(moves=shifts * errors, distance=distance, effective=best.effective)
