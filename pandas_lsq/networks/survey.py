"""The two tables of a plane network."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import find, need_frame, numbers_of
from pandas_lsq.intake.messages import in_rows, listing, one_of, plain, refuse_rows, suggestion
from pandas_lsq.intake.rows import read_rows
from pandas_lsq.networks.points import Register, distinct, refuse_absent, spelled
from pandas_lsq.numerics.arrays import Bools, Ints, Table

KINDS = ("distance", "direction", "angle", "azimuth")
DISTANCE, DIRECTION, ANGLE, AZIMUTH = range(4)
_CIRCLES = {"deg": 360.0, "gon": 400.0, "rad": 2 * math.pi}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Points:
    """A place is north + i·east, so that its argument is an azimuth."""

    register: Register
    places: np.ndarray  # NaN where not given
    fixed: Bools

    @property
    def names(self) -> pd.Index:
        return self.register.names


@dataclass(frozen=True)
class Sightings:
    """The usable rows. Points are positions in `Points`."""

    index: pd.Index  # of all the rows
    used: Bools
    table: Table  # the values and their errors
    kind: Ints
    station: Ints
    target: Ints
    backsight: Ints  # the target again, except in angles
    sets: Ints  # each direction's set, else −1
    set_names: list[Hashable]
    circle: float  # a full turn

    @property
    def lines(self) -> Ints:
        """2 × lines of points: from each station to its target, and then to its backsight."""
        return np.array([np.tile(self.station, 2), np.append(self.target, self.backsight)])


def read_points(points: pd.DataFrame) -> Points:
    need_frame(points, "points, indexed by name and with east, north and fixed,")
    if isinstance(points.index, pd.RangeIndex) and points.index.name is None:
        for label in points.columns:
            if plain(label) in ("point", "name"):
                raise LsqError(f"points must be indexed by name; use points.set_index({label!r})")
    east, north = (numbers_of(points, name, "the points'")[0] for name in ("east", "north"))
    fixed = np.zeros(len(points), dtype=bool)
    if "fixed" in map(plain, points.columns):
        series, what = find(points, "fixed", "the points'")
        codes, items = distinct(series, what)
        flags = [plain(spelled(item)) for item in items]
        odd = np.array([flag not in _FLAGS for flag in flags] + [False])[codes]
        refuse_rows(
            f"{what} is not understood", points.index, odd, series.array, "use True or False"
        )
        fixed = np.array([_FLAGS.get(flag, False) for flag in flags] + [False])[codes]
    faults = {
        "has an infinite coordinate": np.isinf(east) | np.isinf(north),
        "has one coordinate without the other": np.isnan(east) != np.isnan(north),
        "is fixed but has no coordinates": fixed & np.isnan(east),
    }
    for fault, bad in faults.items():
        refuse_rows(f"a point {fault}", points.index, bad, None, "give both east and north")
    keep = ~(points.index.to_flat_index().isna() & np.isnan(east))  # an empty line of the file
    register = Register(points.index[keep], "the index of points")
    return Points(register, (north + 1j * east)[keep], fixed[keep])


def read_sightings(frame: pd.DataFrame, points: Points, angle_unit: str, missing: str) -> Sightings:
    need_frame(frame)
    one_of("angle_unit", angle_unit, list(_CIRCLES))
    rows = read_rows(frame, [("value", "value")], sigma="sigma", missing=missing)
    kind = _read_kinds(frame, missing)
    used = rows.usable() & (kind >= 0)
    ends: list[Ints] = []
    for name in ("station", "target", "backsight"):
        needed = used & (kind == ANGLE) if name == "backsight" else used
        if name == "backsight" and not needed.any():
            ends.append(ends[1])
            break
        series, what = find(frame, name, "the")
        places = points.register.of_column(series, what, needed)
        refuse_absent(what, frame.index, needed & (places < 0), missing)
        ends.append(np.where(needed, places, ends[-1] if ends else -1))
        used = used & (ends[-1] >= 0)
    station, target, backsight = ends
    if not used.any():
        raise LsqError("no row has all of kind, station, target, value and sigma")
    values, circle = rows.table.columns[0], _CIRCLES[angle_unit]
    same = (station == target) | (station == backsight) | ((kind == ANGLE) & (target == backsight))
    refuse_rows("a point is named twice", frame.index, used & same, None, "correct the names")
    short = used & (kind == DISTANCE) & (values <= 0)
    refuse_rows("a distance is not positive", frame.index, short, values, "correct or drop it")
    if (beyond := used & (kind != DISTANCE) & (np.abs(values) > 1.001 * circle)).any():
        warn(
            f"an angle exceeds a full circle of {circle:g} {in_rows(frame.index, beyond, values)}; "
            f"is angle_unit={angle_unit!r} right?"
        )
    sets, set_names = _read_sets(frame, station, used & (kind == DIRECTION), points.names)
    return Sightings(
        index=frame.index.view(),
        used=used,
        table=rows.table.take(used),
        kind=kind[used],
        station=station[used],
        target=target[used],
        backsight=backsight[used],
        sets=sets[used],
        set_names=set_names,
        circle=circle,
    )


def _read_kinds(frame: pd.DataFrame, missing: str) -> Ints:
    series, what = find(frame, "kind", "the")
    codes, items = distinct(series, what)
    refuse_absent(what, frame.index, codes < 0, missing)
    kinds = [KINDS.index(plain(item)) if plain(item) in KINDS else -1 for item in items]
    kind = np.array([*kinds, -1])[codes]
    if (odd := (kind < 0) & (codes >= 0)).any():
        remedy = f"the kinds are {listing(KINDS)}{suggestion(items[codes[odd][0]], KINDS)}"
        refuse_rows(f"{what} is not known", frame.index, odd, series.array, remedy)
    return kind


def _read_sets(
    frame: pd.DataFrame, station: Ints, directions: Bools, names: pd.Index
) -> tuple[Ints, list[Hashable]]:
    """Directions share an orientation if they have the same station and the same `set`."""
    codes, labels = np.full(len(frame), -1), []
    if "set" in map(plain, frame.columns):
        codes, items = distinct(*find(frame, "set", "the"))
        merged, labels = pd.factorize(pd.Index([spelled(item).strip() for item in items], object))
        codes = np.append(merged, -1)[codes]
    span = len(labels) + 1
    keys, inverse = np.unique((station * span + codes + 1)[directions], return_inverse=True)
    sets = np.full(len(frame), -1)
    sets[directions] = inverse
    several = np.bincount(keys // span, minlength=len(names)) > 1
    return sets, [
        f"{names[point]}_{labels[code - 1]}" if several[point] and code else names[point]
        for point, code in zip(keys // span, keys % span, strict=True)
    ]
