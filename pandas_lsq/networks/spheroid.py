"""The ellipsoid as ground (Airy Art. 102): places are longitude, latitude and height.

A correction is a move in metres to the east, to the north and up, and is carried out by turning
the normal. So neither the date line nor a pole is a special place.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import number, show, suggestion
from pandas_lsq.networks.flat import Term
from pandas_lsq.numerics.arrays import Floats, Ints

_AT_POLE = 1.0  # metres from the axis, within which the meridians are not followed


def _pyproj(use: str) -> Any:
    try:
        import pyproj
    except ImportError:
        raise LsqError(f"{use} needs pyproj; pip install 'pandas-lsq[geo]'") from None
    return pyproj


def read_ellipsoid(ellipsoid: Any) -> tuple[float, float]:
    """Its half axis and its flattening."""
    if isinstance(ellipsoid, str):
        pyproj = _pyproj("an ellipsoid by name")
        known = {name.casefold(): name for name in pyproj.get_ellps_map()}
        if (name := known.get(ellipsoid.replace(" ", "").casefold())) is None:
            raise LsqError(
                f"ellipsoid={show(ellipsoid)} is not among pyproj.get_ellps_map(), which has "
                f"'GRS80' and 'WGS84'; or give (a, 1/f){suggestion(ellipsoid, known.values())}"
            )
        geod = pyproj.Geod(ellps=name)
        return geod.a, geod.f
    if not (isinstance(ellipsoid, tuple | list | np.ndarray) and np.shape(ellipsoid) == (2,)):
        raise LsqError(f"ellipsoid is {show(ellipsoid)}; give a name such as 'GRS80', or (a, 1/f)")
    a = number("the ellipsoid's a", ellipsoid[0], 0, strict=True)
    if ellipsoid[1] in (0, np.inf):  # both are written for a sphere
        return a, 0.0
    inverse = number("the ellipsoid's 1/f", ellipsoid[1])
    if not 10 <= inverse < a / 2:
        raise LsqError(
            f"ellipsoid= takes a and 1/f, as (6378137, 298.257222101), but {inverse:g} looks like "
            "f or b; 1/f must be 10 or more, or inf for a sphere"
        )
    return a, 1 / inverse


@dataclass(frozen=True, kw_only=True)
class Spheroid:
    a: float
    flattening: float
    refraction: float | None = None
    geoid: Floats | None = None  # its height at each point

    @property
    def radius(self) -> float:
        return self.a * (1 - self.flattening / 3)

    @property
    def bending(self) -> float:
        return -(self.refraction or 0.0) / (2 * self.radius)

    @property
    def eccentricity2(self) -> float:
        return self.flattening * (2 - self.flattening)

    def at(self, places: Floats) -> SpheroidScene:
        return SpheroidScene(self, places)

    def geodetic(self, xyz: Floats) -> Floats:
        """Places from geocentric coordinates. Each round gains a factor of the eccentricity²."""
        e2, (x, y, z) = self.eccentricity2, xyz.T
        across = np.hypot(x, y)
        latitude = np.arctan2(z, across * (1 - e2))
        for _ in range(8 if e2 < 0.01 else 24):
            sine = np.sin(latitude)
            latitude = np.arctan2(z + e2 * self.a * sine / np.sqrt(1 - e2 * sine**2), across)
        sine = np.sin(latitude)
        height = across * np.cos(latitude) + z * sine - self.a * np.sqrt(1 - e2 * sine**2)
        return np.column_stack([np.degrees(np.arctan2(y, x)), np.degrees(latitude), height])

    def moved(self, places: Floats, moves: Floats) -> Floats:
        """A coordinate whose move is 0 stays to the last digit."""
        scene = self.at(places)
        east, north = (moves[:, :2] / scene.radii).T
        sine, cosine = scene.sine, scene.cosine
        # The new normal, in the old meridian's plane and across it.
        outward, upward = cosine - north * sine, sine + north * cosine
        longitude = places[:, 0] + np.degrees(np.arctan2(east, outward))
        latitude = np.degrees(np.arctan2(upward, np.hypot(outward, east)))
        latitude = np.where(north == 0, places[:, 1], latitude)
        return np.column_stack([longitude, latitude, places[:, 2] + moves[:, 2]])

    def gap(self, places: Floats, given: Floats) -> Floats:
        """The moves that lead to the `given` places; NaN where those are."""
        scene, there = self.at(places), self.at(np.where(np.isnan(given), places, given))
        return np.where(np.isnan(given), np.nan, scene.to_horizon(there.xyz - scene.xyz))

    def extent(self, places: Floats) -> float:
        return 2 * self.a  # degrees of longitude round more coarsely than x, y and z


@dataclass(frozen=True)
class SpheroidScene:
    """Answers as `FlatScene` does."""

    ground: Spheroid
    places: Floats

    @cached_property
    def sine(self) -> Floats:
        return np.sin(np.radians(self.places[:, 1]))

    @cached_property
    def cosine(self) -> Floats:
        return np.cos(np.radians(self.places[:, 1]))

    @cached_property
    def axes(self) -> Floats:
        """Points × (east, north, up) × (x, y, z)."""
        longitude = np.radians(self.places[:, 0])
        s, c, sine, cosine = np.sin(longitude), np.cos(longitude), self.sine, self.cosine
        entries = [-s, c, 0 * s, -sine * c, -sine * s, cosine, cosine * c, cosine * s, sine]
        return np.column_stack(entries).reshape(-1, 3, 3)

    @cached_property
    def radii(self) -> Floats:
        """Of curvature at each point's height: to the east, and to the north."""
        e2 = self.ground.eccentricity2
        w2 = 1 - e2 * self.sine**2
        across = self.ground.a / np.sqrt(w2)
        return np.column_stack([across, across * (1 - e2) / w2]) + self.places[:, 2:]

    @cached_property
    def xyz(self) -> Floats:
        xyz = self.axes[:, 2] * self.radii[:, :1]
        xyz[:, 2] -= self.ground.eccentricity2 * (self.radii[:, 0] - self.places[:, 2]) * self.sine
        return xyz

    @cached_property
    def twist(self) -> Floats:
        """What an azimuth gains, in radians, as its station moves a metre to the east."""
        across = self.radii[:, 0] * self.cosine
        return self.sine / np.where(across > _AT_POLE, across, np.inf)

    def to_horizon(self, vectors: Floats, at: Ints | slice = slice(None)) -> Floats:
        return np.einsum("nij,nj->ni", self.axes[at], vectors)

    def chord(self, a: Ints, b: Ints, heights: Floats | None = None) -> Floats:
        """In x, y and z."""
        lines = self.xyz[b] - self.xyz[a]
        if heights is not None:
            lines += heights[1, :, None] * self.axes[b, 2] - heights[0, :, None] * self.axes[a, 2]
        return lines

    def sight(self, a: Ints, b: Ints, heights: Floats | None = None) -> Floats:
        return self.to_horizon(self.chord(a, b, heights), a)

    def term(self, a: Ints, b: Ints, lines: Floats, value: Floats, slopes: Floats) -> Term:
        # The station takes its horizon with it, which turns the line the other way.
        moment, station = np.cross(lines, slopes), -slopes
        station[:, 0] -= moment[:, 1] / self.radii[a, 0] + moment[:, 2] * self.twist[a]
        station[:, 1] += moment[:, 0] / self.radii[a, 1]
        target = self.to_horizon(np.einsum("ni,nij->nj", slopes, self.axes[a]), b)
        return Term(value=value, station=station, target=target)

    def distance(self, a: Ints, b: Ints) -> Term:
        """The geodesic, which an end shortens by moving along it."""
        geod = _pyproj("a distance on the ellipsoid").Geod(
            a=self.ground.a, f=self.ground.flattening
        )
        # Lists, since pyproj takes an array of one number for a scalar.
        ends = [self.places[end, axis].tolist() for end in (a, b) for axis in (0, 1)]
        forward, backward, lengths = map(np.array, geod.inv(*ends))

        def slopes(end: Ints, azimuths: Floats) -> Floats:
            lowered = 1 - self.places[end, 2:] / self.radii[end]
            along = np.column_stack([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])
            return np.column_stack([-along * lowered, np.zeros(len(end))])

        return Term(value=lengths, station=slopes(a, forward), target=slopes(b, backward))

    def levels(self, a: Ints) -> Floats:
        geoid = self.ground.geoid
        return self.places[a, 2] - (0.0 if geoid is None else geoid[a])


class Chart:
    """A stereographic map of the ground about some places, on which flat methods get near."""

    def __init__(self, ground: Spheroid, places: Floats) -> None:
        known = places[~np.isnan(places[:, 0])] * [1, 1, 0]
        normals = ground.at(np.nan_to_num(known)).axes[:, 2]
        middle = np.nan_to_num(known[[(normals @ normals.sum(axis=0)).argmax()]])
        self.ground, self.centre = ground, ground.at(middle)

    def of(self, places: Floats) -> Floats:
        normals = self.ground.at(places).axes[:, 2] @ self.centre.axes[0].T
        flat = 2 * self.centre.radii * normals[:, :2] / np.maximum(1 + normals[:, 2:], 1e-6)
        return np.column_stack([flat, places[:, 2]])

    def back(self, flat: Floats) -> Floats:
        half = flat[:, :2] / (2 * self.centre.radii)
        x, y, z = (np.column_stack([2 * half, 1 - np.square(half).sum(1)]) @ self.centre.axes[0]).T
        angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return np.column_stack([*angles, flat[:, 2]])

    def convergence(self, places: Floats) -> Floats:
        """The bearing of true north on the map, in radians."""
        places = places * [1, 1, 0]
        north = self.of(self.ground.moved(places, np.tile([0.0, 1.0, 0.0], (len(places), 1))))
        return np.arctan2(*(north - self.of(places))[:, :2].T)
