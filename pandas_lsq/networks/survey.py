"""A survey: its ground, its points, its rows and its datum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.networks import kinds
from pandas_lsq.networks.datum import Datum
from pandas_lsq.networks.equations import Layout
from pandas_lsq.networks.flat import Flat
from pandas_lsq.networks.points import Points
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.networks.spheroid import Spheroid
from pandas_lsq.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Survey:
    ground: Flat | Spheroid
    points: Points
    rows: Sightings
    datum: Datum
    layout: Layout

    def observing(self, rows: Sightings) -> Survey:
        """With other values, errors or faces."""
        return replace(self, rows=rows)

    @property
    def live(self) -> Bools:
        return self.datum.bonds.live

    @cached_property
    def axes(self) -> Bools:
        """Those that are observed anywhere."""
        return np.asarray(self.live.any(axis=0))

    @property
    def is_rigid(self) -> bool:
        """Whether the motions of the datum are exactly those of a rigid or similar figure."""
        return (
            isinstance(self.ground, Flat) and not self.ground.bending and self.rows.heights is None
        )

    @cached_property
    def given(self) -> Floats:
        """The given places, as the ground reckons them."""
        return self.points.places - (self.ground.origin if isinstance(self.ground, Flat) else 0.0)

    @property
    def marks(self) -> Bools:
        """The points that are distant marks."""
        named = self.rows.named[:, kinds.IS_BEARING[self.rows.kind]]
        return (np.bincount(named[named >= 0], minlength=len(self.live)) > 0) & ~self.live[:, 0]

    @property
    def unlisted_marks(self) -> Bools:
        """They have no coordinates to report."""
        return (np.arange(len(self.live)) >= self.points.listed) & ~self.live.any(axis=1)

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """The places and the bearings."""
        size = self.live.size
        return x[:size].reshape(-1, 3), x[size:]

    @property
    def owners(self) -> pd.Index:
        """The point that each unknown belongs to."""
        points = np.arange(len(self.live)).repeat(3)
        return self.points.names[np.append(points, self.rows.bearing_stations)]

    @cached_property
    def reported(self) -> Ints:
        """The unknowns that a result lists: those that are adjusted or fixed, and the bearings."""
        known = np.append(self.live | self.points.fixed, np.ones(len(self.rows.bearings), bool))
        return np.flatnonzero(known)

    @cached_property
    def unknowns(self) -> pd.Index:
        axes = kinds.AXES if isinstance(self.ground, Flat) else ("longitude", "latitude", "height")
        names, (points, own) = self.points.names.tolist(), np.nonzero(self.live | self.points.fixed)
        labels = [
            f"{axes[a]}_{names[p]}" for p, a in zip(points.tolist(), own.tolist(), strict=True)
        ]
        return pd.Index(labels + self.rows.bearings)

    def as_given(self, places: Floats) -> Floats:
        """In the user's own terms. What was not adjusted is as it was given."""
        if isinstance(self.ground, Flat):
            places = places + self.ground.origin
        else:  # longitudes run from −180°, unless the given ones run from 0°
            places, west = places.copy(), -180.0 * (not (self.points.places[:, 0] > 180).any())
            places[:, 0] -= 360 * np.floor((places[:, 0] - west) / 360)
        return np.where(self.live & ~self.points.fixed, places, self.points.places)

    def values(self, x: Floats) -> Floats:
        """Of the `unknowns`."""
        places, bearings = self.split(x)
        return np.append(self.as_given(places), bearings % self.rows.circle)[self.reported]

    def lines_at(self, places: Floats) -> tuple[Floats, Floats]:
        """From each row's station to its target, and to its backsight."""
        rows, scene = self.rows, self.ground.at(places)
        ahead = scene.sight(rows.station, rows.target, rows.heights)
        return ahead, scene.sight(rows.station, rows.backsight)

    @property
    def given_azimuths(self) -> Floats:
        """Of each row's line, in radians; NaN unless both its ends have a given place."""
        rows, placed = self.rows, ~np.isnan(self.given[:, 0])
        east, north, _ = (
            self.ground.at(np.nan_to_num(self.given)).sight(rows.station, rows.target).T
        )
        known = placed[rows.station] & placed[rows.target] & ((east != 0) | (north != 0))
        return np.where(known, np.arctan2(east, north), np.nan)

    def bearings_at(self, places: Floats) -> Floats:
        """Those of marks from their azimuths; then each set's zero, long lines counting most."""
        rows, count = self.rows, len(self.rows.bearings)
        if not count:
            return np.empty(0)
        turns = np.exp(1j * rows.first_face(rows.values) / rows.per_radian)
        found, told = np.zeros(count, complex), (rows.mark >= 0) & (rows.kind == kinds.AZIMUTH)
        found[rows.mark[told]] = turns[told]
        own = rows.of_kind.get(kinds.DIRECTION, np.empty(0, np.intp))
        lines = self.ground.at(places).sight(rows.station[own], rows.target[own])
        marks = np.append(found, 0)[rows.mark[own]]
        zeros = (lines[:, 1] + 1j * lines[:, 0] + marks) / turns[own]
        found += np.bincount(rows.zero[own], zeros.real, count)
        found += 1j * np.bincount(rows.zero[own], zeros.imag, count)
        return np.angle(found) * rows.per_radian

    def gross(self, residuals: Floats) -> Bools:
        """Out by a hundredth of the line or of a radian, and far beyond the stated error too."""
        rows = self.rows
        whole = np.where(kinds.IS_LENGTH[rows.kind], rows.values, np.inf)
        whole[kinds.IS_ANGULAR[rows.kind]] = rows.per_radian
        return np.abs(residuals) > np.maximum(0.01 * whole, 30 * rows.table.given())
