"""The kinds of observation, and what each can tell. The tables are indexed by a kind's code."""

from __future__ import annotations

from functools import cache

import numpy as np

from pandas_lsq.numerics.arrays import Bools

KINDS = (
    *("distance", "direction", "angle", "azimuth", "slope", "zenith", "rise"),
    *("d_east", "d_north", "dx", "dy", "dz", "east", "north", "height", "x", "y", "z"),
)
DISTANCE, DIRECTION, ANGLE, AZIMUTH, SLOPE, ZENITH, RISE = range(7)
D_EAST, D_NORTH, DX, DY, DZ, EAST, NORTH, HEIGHT, X, Y, Z = range(7, len(KINDS))
AXES, LETTERS = ("east", "north", "height"), "enh"


def _among(*kinds: int) -> Bools:
    return np.isin(np.arange(len(KINDS)), kinds)


IS_BEARING = _among(DIRECTION, ANGLE, AZIMUTH)
IS_ANGULAR = IS_BEARING | _among(ZENITH)
IS_LENGTH = _among(DISTANCE, SLOPE)
IS_CONTROL = _among(EAST, NORTH, HEIGHT, X, Y, Z)
IS_GEOCENTRIC = _among(DX, DY, DZ, X, Y, Z)
IS_COMPONENT = _among(D_EAST, D_NORTH, DX, DY, DZ)
# Whether the heights of instrument and target enter.
IS_RAISED = IS_COMPONENT | _among(SLOPE, ZENITH, RISE)

# What would change, were the whole net to turn about the vertical, or to change its scale.
STOPS_TURN = IS_COMPONENT | _among(AZIMUTH)
STOPS_SCALE = IS_COMPONENT | _among(DISTANCE, SLOPE, RISE)
STOPS_TILT = IS_COMPONENT | IS_BEARING
LEVELS_ITS_LINE = _among(DISTANCE, ZENITH, RISE)  # these stop a tilt along their own line alone


@cache
def reach(curved: bool) -> Bools:
    """Kinds × axes: the coordinates that each kind bears on.

    On the ellipsoid a target's height moves it sideways in the station's horizon, so there the
    components of a vector bear on all three.
    """
    everything = IS_GEOCENTRIC | _among(SLOPE, ZENITH) | (IS_COMPONENT & curved)
    level = everything | IS_BEARING | _among(DISTANCE)
    return np.column_stack(
        [
            level | _among(D_EAST, EAST),
            level | _among(D_NORTH, NORTH),
            everything | _among(RISE, HEIGHT),
        ]
    )
