"""The value of each kind of observation in a network, from the coordinates of its points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

BEARINGS = ("direction", "angle", "azimuth")


@dataclass(frozen=True, kw_only=True)
class Earth:
    """Flat if it has no half axis `a`; else places are longitude, latitude and height."""

    a: float = 0.0
    flattening: float = 0.0
    refraction: float | None = None

    def up(self, places: Any) -> Any:
        lam, phi = np.radians(places[:, :2].T)
        return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])

    def geocentric(self, places: Any) -> Any:
        up, squeeze = self.up(places), np.array([1, 1, 1 - self.flattening])
        foot = self.a * up * squeeze**2 / np.linalg.norm(up * squeeze, axis=1, keepdims=True)
        return foot + up * places[:, 2:]

    def line(self, start: Any, end: Any) -> Any:
        """East, north and up, in the horizon of `start`."""
        if not self.a:
            return (end - start).T
        lam, up = np.radians(start[:, 0]), self.up(start)
        east = np.column_stack([-np.sin(lam), np.cos(lam), 0 * lam])
        chord = self.geocentric(end) - self.geocentric(start)
        return [(chord * axis).sum(axis=1) for axis in (east, np.cross(up, east), up)]

    def metres(self, places: Any) -> Any:
        """Points × axes: the length of a unit of each coordinate."""
        if not self.a:
            return np.ones(places.shape)
        spans = [
            self.geocentric(places + h) - self.geocentric(places - h) for h in 1e-3 * np.eye(3)
        ]
        return np.linalg.norm(spans, axis=2).T / 2e-3 * [1, 1, 0] + [0, 0, 1]

    def bending(self) -> float:
        if self.a:
            return -(self.refraction or 0.0) / (2 * self.a * (1 - self.flattening / 3))
        return 0.0 if self.refraction is None else (1 - self.refraction) / (2 * 6_371_000)


@dataclass(frozen=True, kw_only=True)
class Lines:
    earth: Earth
    kinds: Any  # by name
    ends: Any  # station, target and backsight; the station again where a row has no such line
    heights: Any  # of instrument and target
    geoid: Any
    circle: float

    @property
    def angular(self) -> Any:
        return np.isin(self.kinds, [*BEARINGS, "zenith"])

    def values(self, places: Any) -> Any:
        """`places` has the coordinates of the three `ends` of each row."""
        earth, lift = self.earth, np.array([0, 0, 1.0])
        start, end = (places[j] + self.heights[j, :, None] * lift for j in (0, 1))
        east, north, up = earth.line(start, end)
        level, behind = np.hypot(east, north), earth.line(places[0], places[2])
        azimuth = np.arctan2(east, north) * (self.ends[1] != self.ends[0])
        azimuth -= np.arctan2(behind[0], behind[1]) * (self.ends[2] != self.ends[0])
        found = dict.fromkeys(BEARINGS, azimuth) | {
            "zenith": math.pi / 2 - np.arctan2(up, level) + earth.bending() * level,
            "distance": level,
            "slope": np.hypot(level, up),
            "rise": (end - start)[:, 2] - np.diff(self.geoid[self.ends[:2]], axis=0)[0],
            "d_east": east,
            "d_north": north,
        }
        found |= dict(zip(("east", "north", "height"), start.T, strict=True))
        if earth.a:
            here, there = earth.geocentric(start), earth.geocentric(end)
            found |= dict(
                zip(("x", "y", "z", "dx", "dy", "dz"), [*here.T, *(there - here).T], strict=True)
            )
            if "distance" in self.kinds:
                from pyproj import Geod

                ends = [place[:, axis].tolist() for place in (start, end) for axis in (0, 1)]
                found["distance"] = np.array(Geod(a=earth.a, f=earth.flattening).inv(*ends)[2])
        values = np.select([self.kinds == kind for kind in found], list(found.values()))
        return values * np.where(self.angular, self.circle / math.tau, 1.0)

    def wrapped(self, differences: Any) -> Any:
        return differences - self.angular * self.circle * np.round(differences / self.circle)

    def slopes(self, places: Any) -> Any:
        """Rows × coordinates, for each metre of these, from differences of the fourth order."""
        own, metres = places[self.ends], self.earth.metres(places)[self.ends]
        if not self.earth.a:  # or the steps would be lost in large coordinates
            own = own - own[0]
        lengths = np.array(
            [np.linalg.norm(self.earth.line(own[0], end), axis=0) for end in own[1:]]
        )
        steps = 1e-3 * np.where(lengths > 0, lengths, np.inf).min(axis=0)
        steps = np.where(np.isinf(steps) | np.isin(self.kinds, ["dx", "dy", "dz"]), 100.0, steps)
        design, rows = np.zeros((len(self.kinds), places.size)), np.arange(len(self.kinds))
        for end, axis in np.ndindex(3, 3):
            move = np.zeros(own.shape)
            move[end, :, axis] = steps / np.maximum(
                metres[end, :, axis], 10 * steps * bool(self.earth.a)
            )
            near, far = (
                self.wrapped(self.values(own + h) - self.values(own - h)) for h in (move, 2 * move)
            )
            slope = (8 * near - far) / (12 * move[end, :, axis] * metres[end, :, axis])
            if axis == 2:  # on the ellipsoid a height turns a line a little, but cannot be found so
                slope *= ~np.isin(self.kinds, BEARINGS)
            design[rows, 3 * self.ends[end] + axis] += slope
        return design
