"""What is peculiar to the datum of a plane network: its messages, and its mirror image."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks.datum import Datum, coordinates
from pandas_lsq.networks.points import read_free
from pandas_lsq.networks.survey import AZIMUTH, DISTANCE, Points, Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, ratio

_DECISIVE = 0.1  # a smaller lead of one image over the other means points nearly in a line


def read_datum(points: Points, sightings: Sightings, free: Any) -> Datum:
    names, kind = points.names, np.tile(sightings.kind, 2)
    chosen = read_free(free, points.register) & ~points.fixed
    datum = Datum.of(
        sightings.lines,
        axes=2,
        fixed=points.fixed,
        chosen=chosen,
        orienting=kind == AZIMUTH,
        scaling=kind == DISTANCE,
    )
    if (idle := (datum.degree == 0) & ~points.fixed).any():
        raise LsqError(
            f"no usable observation reaches {listing(names[idle])}; "
            "observe it, or leave it out of points"
        )
    for part in np.flatnonzero(datum.lacking())[:1]:
        own = datum.parts == part
        ways = {"shift": datum.shifts, "turn": datum.turns, "change scale": datum.stretches}
        link = "" if own[datum.degree > 0].all() else " (no observation links them with the others)"
        raise LsqError(
            f"the datum is missing: the points {listing(names[own])}{link} can "
            f"{' and '.join(way for way, can in ways.items() if can[part])} together; mark "
            f"{datum.needed[part]} more of them as fixed, or pass free=True, "
            "or name at least as many in free="
        )
    datum.review(names, asked=bool(chosen.any()))
    if (adrift := datum.lacking(among=~np.isnan(points.places))[datum.parts]).any():
        warn(
            f"too few of the datum points among {listing(names[adrift])} have coordinates, so "
            "the result is in a local frame; distances alone may also give its mirror image"
        )
    return datum


def unmirrored(datum: Datum, z: np.ndarray, given: np.ndarray, rows: Sightings) -> np.ndarray:
    """Turn over each free part of distances alone whose mirror image is more like `given`.

    The datum points decide, unless they lie too nearly in a line.
    """

    def centre(places: np.ndarray, members: Bools) -> np.ndarray:
        east, north = datum.centre(coordinates(places), members).T
        return north + 1j * east

    def lead(members: Bools) -> Floats:
        """How much better the mirror image matches, from −1 to 1."""
        arm, wanted = (np.where(members, w - centre(w, members), 0) for w in (z, given))
        mirror, same = (
            np.hypot(datum.total(match.real), datum.total(match.imag))
            for match in (wanted * arm, wanted * arm.conj())
        )
        return np.nan_to_num(ratio(mirror - same, mirror + same))

    known = ~np.isnan(given)
    trusted = lead(known & datum.free)
    better = np.where(np.abs(trusted) > _DECISIVE, trusted, lead(known)) > 0
    angles = np.bincount(datum.parts[rows.station], rows.kind != DISTANCE, len(datum.turns))
    origin, flipped = centre(z, known), better & datum.turns & (angles == 0)
    return np.where(flipped[datum.parts], origin + (z - origin).conj(), z)
