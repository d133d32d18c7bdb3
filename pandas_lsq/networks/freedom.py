"""The datum of a survey: what its rows bind, and the messages where that is not enough."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing, refuse_rows
from pandas_lsq.networks import kinds
from pandas_lsq.networks.datum import SCALE, TILTS, TURN, Bonds, Datum
from pandas_lsq.networks.points import Points, read_chosen
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Ints


def bonds_of(rows: Sightings, count: int, entangled: Ints | None, *, curved: bool) -> Bonds:
    """For so many points. `entangled` are the pairs of rows that are correlated."""
    reach = kinds.reach(curved)
    live, control = np.zeros((2, count, 3), dtype=bool)
    links = [np.empty((2, 0), np.intp)]
    for kind, own in rows.of_kind.items():
        axes, station = np.flatnonzero(reach[kind]), rows.station[own]
        ends = [rows.target[own], *[rows.backsight[own]] * int(kind == kinds.ANGLE)]
        seen = np.flatnonzero(np.bincount(np.concatenate([station, *ends])))
        live[seen[:, None], axes] = True
        if kinds.IS_CONTROL[kind]:  # it holds its coordinates, but binds none to another
            control[seen[:, None], axes] = True
            continue
        links += [3 * np.array([station, end]) + axes[0] for end in ends]
        links += [3 * seen + np.array([[axes[0]], [axis]]) for axis in axes[1:]]
    first = 3 * rows.station + reach.argmax(axis=1)[rows.kind]  # one coordinate of each row
    level = kinds.LEVELS_ITS_LINE[rows.kind]
    # A distance levels its line only where the heights of both ends are bound to it.
    level &= live[rows.station, 2] & live[rows.target, 2]
    return Bonds(
        live=live,
        links=np.hstack(links),
        control=control,
        stops=(
            first[kinds.STOPS_TURN[rows.kind]],
            first[kinds.STOPS_SCALE[rows.kind]],
            first[kinds.STOPS_TILT[rows.kind]],
        ),
        level=np.array([rows.station[level], rows.target[level]]),
        ties=first[np.empty((2, 0), np.intp) if entangled is None else entangled],
        bearings=rows.bearing_stations,
        per_radian=rows.per_radian,
    )


def read_datum(points: Points, bonds: Bonds, free: Any) -> Datum:
    names, chosen = points.names, read_chosen(free, points.register) & ~points.fixed
    blank = (points.blank & bonds.live).any(axis=1)
    remedy = "give each coordinate that is to be fixed"
    refuse_rows("a point is fixed but has no coordinates", names, blank, None, remedy)
    datum = Datum.of(bonds, fixed=points.fixed, chosen=chosen)
    for part in np.flatnonzero(datum.lacking())[:1]:
        # With the chosen coordinates held too, only the motions remain that they do not settle.
        rest = Datum.of(bonds, fixed=points.fixed | chosen, chosen=chosen)
        raise LsqError(_missing(rest if rest.defects[part] else datum, part, points))
    datum.review(names, asked=bool(chosen.any()))
    if (adrift := datum.lacking(among=~np.isnan(points.places))[datum.parts]).any():
        level = (adrift & np.isnan(points.places))[:, :2].any()
        warn(
            f"too few of the datum points among {listing(names[adrift.any(axis=1)])} have "
            f"{'coordinates' if level else 'heights'}, so the result is in a local frame"
            + "; distances alone may also give its mirror image"
            * int(level)
        )
    return datum


def _missing(datum: Datum, part: int, points: Points) -> str:
    own, can = datum.parts == part, datum.open[part]
    members, axes = own.any(axis=1), own.any(axis=0)
    pinned = (datum.pinned & own).any(axis=0)
    shifts = axes & ~pinned
    ways = {
        "shift" if shifts.sum() > 1 else f"shift in {kinds.AXES[shifts.argmax()]}": shifts.any(),
        "turn": can[TURN],
        "tilt": can[TILTS].any(),
        "change scale": can[SCALE],
    }
    apart = (datum.bonds.live[:, axes].any(axis=1) & ~members).any()
    needed = int(shifts.any()) + int(can[TURN] or can[SCALE]) + int(can[TILTS].any())
    return (
        f"the datum is missing: the points {listing(points.names[members])}"
        f"{' (no observation links them with the others)' * int(apart)} can "
        f"{' and '.join(way for way, able in ways.items() if able)} together; mark {needed} more "
        "of them as fixed, or pass free=True, or name as many more in free="
    )
