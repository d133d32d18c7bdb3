"""The table of observations."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import find, need_frame, numbers_of
from pandas_lsq.intake.messages import in_rows, plain, refuse_rows, suggestion
from pandas_lsq.intake.rows import read_rows
from pandas_lsq.networks import kinds
from pandas_lsq.networks.kinds import ANGLE, DIRECTION, KINDS, ZENITH
from pandas_lsq.networks.names import Register, distinct, refuse_absent, review_dittos, spelled
from pandas_lsq.networks.points import has
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table
from pandas_lsq.numerics.solvers.blocks import Correlations

CIRCLES = {"deg": 360.0, "gon": 400.0, "rad": 2 * math.pi}
_DITTOS = {'"', "''", "〃", "”", '-"-', "-//-", "do.", "Do.", "ditto", "Ditto"}
_HEIGHTS = ("instrument_height", "target_height")


@dataclass(frozen=True, kw_only=True)
class Sightings:
    """The usable rows. Points are positions in `Points`.

    The `bearings` are unknown azimuths: of the zero of a set of directions, or of a distant mark.
    """

    index: pd.Index  # of all the rows
    used: Bools
    table: Table  # the values and their errors
    circle: float  # a full turn
    kind: Ints
    named: Ints  # the station, target and backsight as they were booked, −1 for none
    # These three are the station again where there is no such point, or it is a distant mark.
    station: Ints
    target: Ints
    backsight: Ints
    heights: Floats | None  # 2 × rows: of instrument and target
    zero: Ints  # the bearing from which each row is reckoned, else −1
    mark: Ints  # the bearing that stands for its target, else −1
    bearings: list[str]  # their names
    bearing_stations: Ints
    sets: int  # so many bearings come first, and are zeros of sets
    second_face: Bools
    guessed_face: Bools  # from the order of the readings alone
    back: Bools  # azimuths from a mark, and not to it
    collimation: float = 0.0  # what a direction has too much on the first face
    index_error: float = 0.0  # what a zenith angle has too much on either
    by_instrument: bool = False  # whether some errors come from its specification
    correlations: Correlations | None = None

    @property
    def values(self) -> Floats:
        return self.table.columns[0]

    @property
    def per_radian(self) -> float:
        return self.circle / math.tau

    @cached_property
    def of_kind(self) -> dict[int, Ints]:
        """The rows of each kind that is present."""
        present = np.flatnonzero(np.bincount(self.kind)).tolist()
        return {kind: np.flatnonzero(self.kind == kind) for kind in present}

    def first_face(self, values: Floats) -> Floats:
        """Readings as the first face would give them, and the other way about."""
        if not (turned := self.second_face ^ self.back).any():
            return values
        other = np.where(self.kind == ZENITH, self.circle - values, values + self.circle / 2)
        return np.where(turned, other, values)

    @property
    def face_errors(self) -> Floats | float:
        """What those two add to each reading."""
        if not (self.collimation or self.index_error):
            return 0.0
        turning = self.collimation * (self.kind == DIRECTION) * (1 - 2 * self.second_face)
        return turning + self.index_error * (self.kind == ZENITH)

    def with_sigmas(self, sigmas: Floats) -> Sightings:
        return replace(self, table=replace(self.table, kind="sigma", weights=sigmas, sigma=1.0))

    def mentions(self, count: int) -> Ints:
        """How many rows name each of so many points."""
        return np.bincount(self.named[self.named >= 0], minlength=count)

    def on_frame(self, flags: Bools) -> Bools:
        full = np.zeros(len(self.used), dtype=bool)
        full[self.used] = flags
        return full


def read_kinds(frame: pd.DataFrame, missing: str) -> Ints:
    """The code of each row's kind, −1 where it is blank."""
    need_frame(frame)
    series, what = find(frame, "kind", "the")
    codes, items = distinct(series, what)
    refuse_absent(what, frame.index, codes < 0, missing)
    found = [KINDS.index(plain(item)) if plain(item) in KINDS else -1 for item in items]
    kind = np.array([*found, -1])[codes]
    if (odd := (kind < 0) & (codes >= 0)).any():
        remedy = f"the kinds are {', '.join(KINDS)}{suggestion(items[codes[odd][0]], KINDS)}"
        refuse_rows(f"{what} is not known", frame.index, odd, series.array, remedy)
    return kind


@dataclass(frozen=True, kw_only=True)
class Book:
    """The rows before their points are looked up."""

    frame: pd.DataFrame
    table: Table
    kind: Ints
    used: Bools
    ends: list[tuple[Ints, list[Hashable]]]  # station, target and backsight, as from `distinct`


def read_book(frame: pd.DataFrame, kind: Ints, sigma: Hashable | Floats, missing: str) -> Book:
    rows = read_rows(frame, [("value", "value")], sigma=sigma, missing=missing)
    used = rows.usable()
    review_dittos("the column 'kind'", frame.index, used & (kind < 0))
    used = used & (kind >= 0)
    roles = {"station": used, "target": ~kinds.IS_CONTROL[kind], "backsight": kind == ANGLE}
    ends: list[tuple[Ints, list[Hashable]]] = []
    for name, needed in roles.items():
        if not (needed := needed & used).any() and name != "station":
            ends.append((np.full(len(frame), -1), []))
            continue
        series, what = find(frame, name, "the")
        codes, items = distinct(series, what)
        refuse_absent(what, frame.index, needed & (codes < 0), missing)
        review_dittos(what, frame.index, needed & (codes < 0))
        ends.append((np.where(needed, codes, -1), items))
        used = used & ~(needed & (codes < 0))
    if not used.any():
        raise LsqError("no row has all of kind, station, target, value and sigma")
    _refuse_control_with_target(frame, used & kinds.IS_CONTROL[kind])
    ends = [(codes[used], items) for codes, items in ends]
    return Book(frame=frame, table=rows.table.take(used), kind=kind[used], used=used, ends=ends)


def _refuse_control_with_target(frame: pd.DataFrame, control: Bools) -> None:
    if control.any() and "target" in frame.columns:
        own = frame[control]
        aimed = distinct(*find(own, "target", "the"))[0] >= 0
        aimed &= own["target"].map(spelled).to_numpy() != own["station"].map(spelled).to_numpy()
        remedy = "leave it blank; a difference is a rise, d_east, d_north, dx, dy or dz"
        refuse_rows("an observed coordinate has a target", own.index, aimed, None, remedy)


def read_sightings(book: Book, register: Register, angle_unit: str) -> tuple[Sightings, Register]:
    """The register gains the points that it lacked."""
    listed = len(register.names)
    register, ends = register.with_new(book.ends)
    for ditto in _DITTOS.intersection(register.names[listed:].tolist()):
        raise LsqError(
            f"a point is named {ditto!r}, which is a ditto mark; make those cells blank, and fill "
            "them with .ffill()"
        )
    kind, values, circle = book.kind, book.table.columns[0], CIRCLES[angle_unit]
    index, (station, target, backsight) = book.frame.index[book.used], ends
    same = (station == target) | (station == backsight) | ((target == backsight) & (target >= 0))
    refuse_rows("a point is named twice", index, same, None, "correct the names")
    short = kinds.IS_LENGTH[kind] & (values <= 0)
    refuse_rows("a distance is not positive", index, short, values, "correct or drop it")
    remedy = "it is reckoned from straight up, so subtract an elevation from a right angle"
    refuse_rows(
        "a zenith angle is negative", index, (kind == ZENITH) & (values < 0), values, remedy
    )
    if (beyond := kinds.IS_ANGULAR[kind] & (np.abs(values) > 1.001 * circle)).any():
        warn(
            f"an angle exceeds a full circle of {circle:g} {in_rows(index, beyond, values)}; "
            f"is angle_unit={angle_unit!r} right?"
        )
    zero, stations, labels = _read_sets(book, station, register.names)
    none = np.zeros(len(kind), dtype=bool)
    sightings = Sightings(
        index=book.frame.index.view(),
        used=book.used,
        table=book.table,
        circle=circle,
        kind=kind,
        named=np.array(ends),
        station=station,
        target=np.where(target < 0, station, target),
        backsight=np.where(backsight < 0, station, backsight),
        heights=_read_heights(book, index),
        zero=zero,
        mark=np.full(len(kind), -1),
        bearings=[f"orientation_{label}" for label in labels],
        bearing_stations=stations,
        sets=len(stations),
        second_face=none,
        guessed_face=none,
        back=none,
    )
    return sightings, register


def _read_heights(book: Book, index: pd.Index) -> Floats | None:
    raised, heights = kinds.IS_RAISED[book.kind], np.zeros((2, len(index)))
    for own, name in zip(heights, _HEIGHTS, strict=True):
        if raised.any() and has(book.frame, name):
            values, what = numbers_of(book.frame, name, "the")
            values = np.where(raised, values[book.used], 0.0)
            vast = np.abs(values) > 1e30
            refuse_rows(f"{what} is infinite", index, vast, values, "correct it")
            own[:] = np.nan_to_num(values)
            _review_blank_heights(book, name, index)
    return heights if heights.any() else None


def _review_blank_heights(book: Book, name: str, index: pd.Index) -> None:
    """A height is often booked only when it changes, and perhaps beside a direction."""
    values = numbers_of(book.frame, name, "the")[0][book.used]
    sighted = (book.kind == kinds.SLOPE) | (book.kind == ZENITH)
    booked = np.nan_to_num(values) != 0
    if (blank := sighted & np.isnan(values) & (np.cumsum(booked) > 0)).any():
        warn(
            f"{name} is blank {in_rows(index, blank)} below one that is given, and is taken as 0; "
            "write 0, or if it means 'as above', use .ffill()"
        )


def _read_sets(book: Book, station: Ints, names: pd.Index) -> tuple[Ints, Ints, list[Hashable]]:
    """Directions share an orientation if they have the same station and the same `set`."""
    codes, labels, directions = np.full(len(station), -1), [], book.kind == DIRECTION
    if has(book.frame, "set"):
        codes, items = distinct(*find(book.frame, "set", "the"))
        merged, labels = pd.factorize(pd.Index([spelled(item).strip() for item in items], object))
        codes = np.append(merged, -1)[codes[book.used]]
    span = len(labels) + 1
    keys, inverse = np.unique((station * span + codes + 1)[directions], return_inverse=True)
    sets = np.full(len(station), -1)
    sets[directions] = inverse
    # A set of one direction tells nothing, so its name was meant for the blank rows below it too.
    own, lone = codes[directions], (np.bincount(inverse) == 1)[inverse]
    after = (own[1:] < 0) & (own[:-1] >= 0) & lone[:-1] & (np.diff(station[directions]) == 0)
    if after.any():
        warn(
            f"'set' is blank {in_rows(book.frame.index[book.used][directions][1:], after)} below a "
            "set of one direction; a station's blanks form one set, so if they mean 'as above', "
            "use .ffill()"
        )
    stations = keys // span
    several = np.bincount(stations, minlength=len(names)) > 1
    return (
        sets,
        stations,
        [
            f"{name}_{labels[code - 1]}" if many and code else name
            for name, many, code in zip(
                names[stations], several[stations], keys % span, strict=True
            )
        ],
    )
