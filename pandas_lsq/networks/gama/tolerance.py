"""`tol-abs`: Gama rejects the observations that miss its starting coordinates by more than that.

We remove none, and so say where the two answers may part.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.networks.gama.selection import on_lines
from pandas_lsq.networks.gama.settings import USUAL_TOLERANCE
from pandas_lsq.numerics.arrays import Floats


def review_tolerance(
    rows: pd.DataFrame, points: pd.DataFrame, lines: list[int], circle: int, tolerance: float
) -> list[str]:
    misses = 1000 * np.abs(_misses(rows, points, circle))
    if (beyond := np.flatnonzero(misses > tolerance)).size:
        return [
            f"the given coordinates miss {plural(len(beyond), 'observation')} by more than "
            f"tol-abs, {tolerance:g} mm ({on_lines([lines[at] for at in beyond])}; "
            f"index {listing(beyond)}); Gama may reject such rows, but they are kept here: "
            "drop any blunder, or raise tol-abs"
        ]
    # Without given coordinates, the test rests on Gama's own first guesses. At the usual metre,
    # what it rejects is plain in our summary too; a tighter limit may reject much less than that.
    if tolerance < USUAL_TOLERANCE and np.isnan(misses).any():
        return [
            f"tol-abs is only {tolerance:g} mm, so Gama may reject observations of points that "
            "have no given coordinates; all are kept here: look for blunders in diagnostics()"
        ]
    return []


def _misses(rows: pd.DataFrame, points: pd.DataFrame, circle: int) -> Floats:
    """In metres, along or across the sight; NaN where a coordinate is not given."""
    station, target, backsight = (
        points[["east", "north", "height"]].reindex(rows[name]).to_numpy().T
        for name in ("station", "target", "backsight")
    )
    kind, value = rows["kind"].to_numpy(dtype=object), rows["value"].to_numpy()
    east, north, rise = target - station
    rise = rise + (rows["target_height"] - rows["instrument_height"]).to_numpy()
    level = np.hypot(east, north)
    slope = np.hypot(level, rise)
    radians = value * (2 * np.pi / circle)
    turn = radians - np.arctan2(east, north)
    misses = {
        "distance": value - level,
        "slope": value - slope,
        "zenith": slope * (radians - np.arctan2(level, rise)),
        "azimuth": level * _wrapped(turn),
        "angle": level * _wrapped(turn + np.arctan2(*(backsight - station)[:2])),
        "direction": level * _about_zeros(turn, rows),
        "d_east": value - east,
        "d_north": value - north,
        "rise": value - rise,
        "east": value - station[0],
        "north": value - station[1],
        "height": value - station[2],
    }
    return np.select([kind == name for name in misses], list(misses.values()))


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _about_zeros(turns: Floats, rows: pd.DataFrame) -> Floats:
    """Each direction's turn less its set's median, taken about the first lest they straddle π."""
    sets = rows.assign(set=rows["set"].fillna(0)).groupby(["station", "set"]).ngroup().to_numpy()
    turns = _wrapped(turns - pd.Series(turns).groupby(sets).transform("first").to_numpy())
    return turns - pd.Series(turns).groupby(sets).transform("median").to_numpy()
