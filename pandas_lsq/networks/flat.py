"""Flat ground: places are east, north and height, less an origin, and all verticals are alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints

EARTH_RADIUS = 6_371_000.0  # metres


class Term(NamedTuple):
    """Computed values of lines, and their slopes by the east, north and height of each end."""

    value: Floats
    station: Floats
    target: Floats


@dataclass(frozen=True, kw_only=True)
class Flat:
    origin: Floats  # taken out of all coordinates, so that those near 5,000,000 lose no digits
    refraction: float | None = None

    @property
    def bending(self) -> float:
        """What a zenith angle gains for each unit of distance, in radians."""
        return 0.0 if self.refraction is None else (1 - self.refraction) / (2 * EARTH_RADIUS)

    def at(self, places: Floats) -> FlatScene:
        return FlatScene(places)

    def moved(self, places: Floats, moves: Floats) -> Floats:
        return places + moves

    def gap(self, places: Floats, given: Floats) -> Floats:
        return given - places

    def extent(self, places: Floats) -> float:
        return float(np.abs(places).max())


@dataclass(frozen=True)
class FlatScene:
    places: Floats

    def sight(self, a: Ints, b: Ints, heights: Floats | None = None) -> Floats:
        """Each line from `a` to `b`. `heights` are those of instrument and target, 2 × lines."""
        lines = self.places.take(b, axis=0) - self.places.take(a, axis=0)
        if heights is not None:
            lines[:, 2] += heights[1] - heights[0]
        return lines

    def term(self, a: Ints, b: Ints, lines: Floats, value: Floats, slopes: Floats) -> Term:
        """Of a function of the `lines`, which has these `slopes` by their components."""
        return Term(value=value, station=-slopes, target=slopes)

    def distance(self, a: Ints, b: Ints) -> Term:
        lines = self.sight(a, b)
        lines[:, 2] = 0
        lengths = np.hypot(lines[:, 0], lines[:, 1])
        return self.term(a, b, lines, lengths, lines / lengths[:, None])

    def levels(self, a: Ints) -> Floats:
        """The heights whose differences a level gives."""
        return self.places[a, 2]
