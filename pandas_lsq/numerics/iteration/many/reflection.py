"""A step that meets a bound, by Coleman and Li's (1996) rule, which `approach` has SciPy follow.

Three ways are weighed by the linearised equations: to stop short of the bound, to rebound from it,
and to go straight downhill. All is in the trust region's measure, in which that is a ball.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.iteration.many.batch import dot, times
from pandas_lsq.numerics.iteration.trust import WAY_TO_BOUND


def reflected(
    step: Floats, normal: Floats, downhill: Floats, radius: Floats, room: tuple[Floats, Floats]
) -> Floats:
    """The best of the three. `room` has the changes that would reach the lower and upper bounds."""

    def to_bounds(origin: Floats, way: Floats) -> Floats:
        return np.where(way == 0, np.inf, (np.where(way > 0, room[1], room[0]) - origin) / way)

    def best_along(origin: Floats, way: Floats, least: Floats | float, most: Floats) -> Floats:
        stride = dot(way, downhill - times(normal, origin)) / dot(way, times(normal, way))
        return np.where(least <= most, origin + np.clip(stride, least, most) * way, np.nan)

    def farthest(origin: Floats, way: Floats) -> tuple[Floats, Floats]:
        """How far the region and the bounds let this way be followed, and how far it is safe."""
        along, square = dot(origin, way), dot(way, way)
        rim = (np.sqrt(along**2 + square * (radius**2 - dot(origin, origin))) - along) / square
        wall = to_bounds(origin, way).min(axis=0)
        return np.minimum(rim, wall), np.where(wall < rim, WAY_TO_BOUND * wall, rim)

    here = np.zeros(step.shape)
    shares = to_bounds(here, step)
    share = shares.min(axis=0)
    corner, rebound = share * step, np.where(shares == share, -step, step)
    limit, safe = farthest(corner, rebound)
    choices = [
        WAY_TO_BOUND * corner,
        best_along(corner, rebound, (1 - WAY_TO_BOUND) * share / limit, safe),
        best_along(here, downhill, 0.0, farthest(here, downhill)[1]),
    ]
    gains = np.array([dot(each, 2 * downhill - times(normal, each)) for each in choices])
    return np.choose(np.where(np.isnan(gains), -np.inf, gains).argmax(axis=0), choices)
