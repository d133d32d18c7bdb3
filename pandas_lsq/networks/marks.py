"""Distant marks, Airy's referring signals (Art. 105): only their azimuths are unknowns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_lsq.intake.messages import refuse_rows
from pandas_lsq.networks.kinds import ANGLE, AZIMUTH, IS_BEARING, RISE, ZENITH
from pandas_lsq.networks.points import Points
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Bools


def with_marks(rows: Sightings, points: Points, *, curved: bool) -> Sightings:
    """A mark is seen from one station alone, by an azimuth and by a direction or an angle.

    On flat ground its azimuth may also be booked from the mark to the station.
    """
    if AZIMUTH not in rows.of_kind:
        return rows
    count, azimuth = len(points.names), rows.kind == AZIMUTH
    station, target, backsight = rows.station, rows.target, rows.backsight

    def among(*ends: tuple[np.ndarray, Bools]) -> Bools:
        return np.bincount(np.concatenate([end[own] for end, own in ends]), minlength=count) > 0

    turned, angle = IS_BEARING[rows.kind] & ~azimuth, rows.kind == ANGLE
    zenith, rise = rows.kind == ZENITH, rows.kind == RISE
    other = ~IS_BEARING[rows.kind] & ~rise & ~zenith
    marks = among((target, turned), (backsight, angle)) & among(
        (target, azimuth), (station, azimuth)
    )
    marks &= ~among((station, turned | other | zenith | (azimuth & curved)), (target, other))
    marks &= ~points.fixed[:, :2].any(axis=1)
    seen = np.concatenate([target[turned | azimuth], backsight[angle], station[azimuth]])
    from_ = np.concatenate([station[turned | azimuth], station[angle], target[azimuth]])
    home = np.zeros(count, np.intp)
    home[seen] = from_
    marks &= np.bincount(seen, from_ != home[seen], count) == 0
    # A zenith angle tells the distance of a point whose height is known, and else nothing.
    tied = points.fixed[:, 2] | among(
        (station, rise), (target, rise | (zenith & (station != home[target])))
    )
    marks &= ~(tied & among((target, zenith)))
    remedy = "with no distance to the mark it tells nothing, so leave it out"
    idle = rows.on_frame(zenith & marks[target])
    refuse_rows("a zenith angle is to a distant mark", rows.index, idle, None, remedy)
    if not marks.any():
        return rows
    bearing = np.where(marks, len(rows.bearings) + np.cumsum(marks) - 1, -1)
    ahead, behind = marks[target] & (turned | azimuth), marks[backsight] & angle
    back = marks[station] & azimuth
    station = np.where(back, target, station)
    return replace(
        rows,
        station=station,
        target=np.where(ahead, station, target),
        backsight=np.where(behind | back, station, backsight),
        zero=np.where(behind, bearing[backsight], rows.zero),
        mark=np.where(ahead, bearing[target], np.where(back, bearing[rows.station], -1)),
        bearings=[*rows.bearings, *(f"azimuth_{name}" for name in points.names[marks])],
        bearing_stations=np.append(rows.bearing_stations, home[marks]),
        back=back,
    )
