"""The table of points: their places, and which coordinates are fixed or define the datum."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import find, need_frame, numbers_of
from pandas_lsq.intake.messages import plain, refuse_rows, show
from pandas_lsq.networks.kinds import AXES, LETTERS
from pandas_lsq.networks.names import Register, distinct, read_free, spelled
from pandas_lsq.networks.spheroid import Spheroid
from pandas_lsq.numerics.arrays import Bools, Floats

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FARTHEST = 0.1  # radii below the surface; x, y and z that lead there are not geocentric
_AGREEING = 0.001  # metres


@dataclass(frozen=True, kw_only=True)
class Points:
    """Arrays are points × (east, north, height); on the ellipsoid, longitude and latitude."""

    register: Register
    listed: int  # the points beyond so many are new
    places: Floats  # NaN where not given
    fixed: Bools
    blank: Bools  # coordinates that are said to be fixed, but are not given
    geoid: Floats | None = None
    xyz: Floats | None = None  # where the place was given so

    @property
    def names(self) -> pd.Index:
        return self.register.names

    def with_register(self, register: Register) -> Points:
        """With blank rows for the points that it adds."""

        def longer(values: Any, filler: Any) -> Any:
            if values is None:
                return None
            more = len(register.names) - len(values), *values.shape[1:]
            return np.concatenate([values, np.full(more, filler)])

        return replace(
            self,
            register=register,
            places=longer(self.places, np.nan),
            fixed=longer(self.fixed, False),
            blank=longer(self.blank, False),
            geoid=longer(self.geoid, np.nan),
            xyz=longer(self.xyz, np.nan),
        )


def has(frame: pd.DataFrame, name: str) -> bool:
    """Whether the frame has such a column, if only spelt otherwise, which `find` points out."""
    return any(plain(label).replace(" ", "_") == name for label in frame.columns)


def read_points(points: pd.DataFrame, axes: Bools, ground: Spheroid | None) -> Points:
    """Only the columns that are needed for the `axes` observed."""
    need_frame(points, "points, indexed by name and with their coordinates and fixed,")
    if isinstance(points.index, pd.RangeIndex) and points.index.name is None:
        for label in points.columns:
            if plain(label) in ("point", "name"):
                raise LsqError(f"points must be indexed by name; use points.set_index({label!r})")
    if ground is None:
        places, xyz = _flat(points, axes), None
    else:
        places, xyz = _curved(points, axes, ground)
    wanted, whole = _read_fixed(points)
    given = ~np.isnan(places)
    # True fixes what is given, so that a benchmark may have a height alone.
    blank = wanted & ~given & axes & ~(whole & (given & axes).any(axis=1))[:, None]
    keep = ~(points.index.to_flat_index().isna() & ~given.any(axis=1))  # an empty line of the file
    geoid = None
    if ground is not None and axes[2] and has(points, "geoid"):
        geoid = _column(points, "geoid")[keep]
    return Points(
        register=Register(points.index[keep], "the index of points"),
        listed=int(keep.sum()),
        places=places[keep],
        fixed=(wanted & given & axes)[keep],
        blank=blank[keep],
        geoid=geoid,
        xyz=None if xyz is None else xyz[keep],
    )


def _column(points: pd.DataFrame, name: str, needed: bool = False) -> Floats:
    if not (has(points, name) or (needed and len(points) and len(points.columns))):
        return np.full(len(points), np.nan)
    values = numbers_of(points, name, "the points'")[0]
    remedy = "correct it, or leave it blank"
    refuse_rows("a point has an infinite coordinate", points.index, np.isinf(values), None, remedy)
    return values


def _together(points: pd.DataFrame, names: tuple[str, ...], needed: bool) -> Floats:
    needed = needed or any(has(points, name) for name in names)
    values = np.column_stack([_column(points, name, needed) for name in names])
    partial = np.isnan(values).any(axis=1) & ~np.isnan(values).all(axis=1)
    remedy = (
        f"give {'both' if len(names) == 2 else 'all of'} {', '.join(names[:-1])} and {names[-1]}"
    )
    refuse_rows("a point has one coordinate without the other", points.index, partial, None, remedy)
    return values


def _flat(points: pd.DataFrame, axes: Bools) -> Floats:
    places = np.full((len(points), 3), np.nan)
    if axes[:2].all():
        if not has(points, "east") and (has(points, "latitude") or has(points, "z")):
            raise LsqError(
                "points has no east and north. For latitude and longitude, or geocentric x, y and "
                "z, pass ellipsoid=; else rename the columns to east, north and height"
            )
        places[:, :2] = _together(points, AXES[:2], needed=True)
    for axis in np.flatnonzero(axes & [not axes[1], not axes[0], True]).tolist():
        places[:, axis] = _column(points, AXES[axis], needed=axes.sum() == 1)
    return places


def _curved(points: pd.DataFrame, axes: Bools, ground: Spheroid) -> tuple[Floats, Floats]:
    geocentric = all(has(points, name) for name in "xyz")
    if not (geocentric or has(points, "latitude")) and has(points, "east"):
        raise LsqError(
            "with ellipsoid=, points needs latitude and longitude, or x, y and z; for east and "
            "north, leave ellipsoid= out"
        )
    level = _together(points, ("longitude", "latitude"), needed=axes[0] and not geocentric)
    beyond = np.abs(level[:, 1]) > 90
    remedy = "give it in degrees, and see that it has not changed places with the longitude"
    refuse_rows("a latitude is beyond 90°", points.index, beyond, level[:, 1], remedy)
    places = np.column_stack([level, _column(points, "height")])
    if not geocentric:
        return places, np.full(places.shape, np.nan)
    xyz = _together(points, ("x", "y", "z"), needed=True)
    deep = np.sqrt(np.square(xyz).sum(axis=1)) < (1 - ground.flattening - _FARTHEST) * ground.a
    remedy = "x, y and z must be geocentric, in the ellipsoid's unit; leave unknown ones blank"
    refuse_rows("a point lies deep within the Earth", points.index, deep, None, remedy)
    found = ground.geodetic(xyz)
    differ = (np.abs(ground.gap(found, places)) > _AGREEING).any(axis=1)
    remedy = "keep one form, or check ellipsoid="
    fault = "x, y and z disagree with the latitude, longitude or height"
    refuse_rows(fault, points.index, differ, None, remedy)
    return np.where(np.isnan(found), places, found), xyz


def _letters(text: str) -> Bools | None:
    if not set(text) <= set(LETTERS) or len(set(text)) < len(text):
        return None
    return np.array([letter in text for letter in LETTERS])


def _read_fixed(points: pd.DataFrame) -> tuple[Bools, Bools]:
    """The coordinates that are to be fixed, and the points for which that was said by a flag."""
    if not has(points, "fixed"):
        return np.zeros((len(points), 3), dtype=bool), np.zeros(len(points), dtype=bool)
    series, what = find(points, "fixed", "the points'")
    codes, items = distinct(series, what)
    texts = [plain(spelled(item)) for item in items]
    masks = [_letters(LETTERS * _FLAGS[t] if t in _FLAGS else t) for t in texts]
    odd = np.array([mask is None for mask in masks] + [False])[codes]
    remedy = f"use True or False, or letters of {LETTERS!r}"
    refuse_rows(f"{what} is not understood", points.index, odd, series.array, remedy)
    if "n" in texts and not any(set(t) <= set(LETTERS) and t not in ("", "n") for t in texts):
        raise LsqError(
            f"{what} has 'n' and no other letters, which could mean 'no' or 'north'; write False "
            "for the first, and for the second give the points that are wholly fixed as 'enh'"
        )
    flags = np.array([text in _FLAGS for text in texts] + [False])
    return np.array([*masks, _letters("")])[codes], flags[codes]


def read_chosen(free: Any, register: Register) -> Bools:
    """The coordinates that define a free datum."""
    if isinstance(free, pd.Series) and len(free) and all(isinstance(v, str) for v in free):
        # A column of names is a list of points; one of letters, on their index, is a mapping.
        is_list = (register.find(free.tolist()) >= 0).all()
        free = free if is_list else free.to_dict()
    chosen = read_free(free, register)[:, None].repeat(3, axis=1)
    if isinstance(free, Mapping):
        for place, (name, text) in zip(register.find(list(free)), free.items(), strict=True):
            if isinstance(text, str):
                if (letters := _letters(plain(text))) is None:
                    raise LsqError(
                        f"free= has {show(text)} for {show(name)}; use letters of {LETTERS!r}"
                    )
                chosen[place] = letters
    return chosen
