"""The observation equations of a plane network, and their iteration (Airy Art. 102-104).

The unknowns are each point's east and north in turn, and then the orientation of each set. The
methods of `Geometry` take them as one vector `x`; elsewhere a place is north + i·east.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.errors import ConvergenceError, LsqError
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.networks import model
from pandas_lsq.networks.datum import Datum
from pandas_lsq.networks.survey import ANGLE, DIRECTION, DISTANCE, Points, Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm
from pandas_lsq.numerics.iteration.loop import iterate
from pandas_lsq.numerics.iteration.sparse import SparseProblem
from pandas_lsq.numerics.solvers.sparse import Equations, Normal

_ITERATIONS = 60  # three or four from good coordinates; a blunder slows every one


@dataclass(frozen=True, kw_only=True)
class AdjustedNet:
    places: np.ndarray  # from `Plane.origin`
    orientations: Floats
    residuals: Floats
    scatter: float
    normal: Normal
    gross: Bools  # rows too far out to be errors of measurement


@dataclass(frozen=True)
class Plane:
    points: Points
    sightings: Sightings
    datum: Datum

    @cached_property
    def origin(self) -> complex:
        """Taken out of all coordinates, so that those near 5,000,000 lose no digits."""
        known = self.points.places[~np.isnan(self.points.places) & (self.datum.degree > 0)]
        return complex(np.round(known[0])) if len(known) else 0j

    @cached_property
    def given(self) -> np.ndarray:
        return self.points.places - self.origin

    @cached_property
    def per_radian(self) -> float:
        return self.sightings.circle / math.tau

    @cached_property
    def set_stations(self) -> Ints:
        rows = self.sightings
        stations = np.zeros(len(rows.set_names), dtype=np.intp)
        stations[rows.sets[rows.sets >= 0]] = rows.station[rows.sets >= 0]
        return stations

    @cached_property
    def owners(self) -> Ints:
        """The point that each unknown belongs to."""
        return np.append(np.arange(len(self.given)).repeat(2), self.set_stations)

    @cached_property
    def unknowns(self) -> pd.Index:
        names = [f"{axis}_{name}" for name in self.points.names for axis in ("east", "north")]
        return pd.Index(names + [f"orientation_{name}" for name in self.sightings.set_names])

    def values(self, z: np.ndarray, orientations: Floats) -> Floats:
        z = np.where(self.points.fixed, self.points.places, z + self.origin)
        return _joined(z, orientations % self.sightings.circle)

    def orientations(self, z: np.ndarray) -> Floats:
        """Each set's mean azimuth of its zero, long lines counting most."""
        rows, count = self.sightings, len(self.set_stations)
        own = rows.sets >= 0
        zeros = (
            (z[rows.target] - z[rows.station])
            * np.exp(-1j * rows.table.columns[0] / self.per_radian)
        )[own]
        north, east = (
            np.bincount(rows.sets[own], part, count) for part in (zeros.real, zeros.imag)
        )
        return np.arctan2(east, north) * self.per_radian

    def begin(self, z: np.ndarray) -> tuple[PlaneGeometry, Floats]:
        """The geometry, and its unknowns at the places `z`."""
        z = self.datum.settle(z, self.given)[0]
        held = np.append(self.datum.anchors(z), np.zeros(len(self.set_stations), dtype=bool))
        return PlaneGeometry(plane=self, held=held), _joined(z, self.orientations(z))

    def adjust(self, z: np.ndarray) -> AdjustedNet:
        """Gauss-Newton steps from the places `z`, shortened where they would do harm."""
        table, (geometry, start) = self.sightings.table, self.begin(z)
        problem = SparseProblem(
            geometry=geometry, observed=table.columns[0], root_weights=table.root_weights()
        )
        last = iterate(problem.step, start, limit=_ITERATIONS, damping=problem.advance)
        if last is None:  # singular from the first, which this call explains
            equations = geometry.equations(start, problem.root_weights)
            model.factorise(equations, self.points.names[self.owners])
        assert last is not None
        x = problem.advance(last)
        if not last.converged or problem.normal is None:
            worst = self.points.names[np.argsort(-np.abs(geometry.split(last.correction)[0]))[:3]]
            raise ConvergenceError(
                f"the network did not converge, least of all at {listing(worst)}; check the "
                "approximate coordinates and the observations there, and angle_unit=",
                pd.Series(self.values(*geometry.split(x)), self.unknowns),
            )
        residuals, (places, orientations) = geometry.misfit(x), geometry.split(x)
        return AdjustedNet(
            places=places,
            orientations=orientations,
            residuals=residuals,
            scatter=float(norm(residuals * problem.root_weights)),
            normal=problem.normal,
            gross=self.gross(residuals),
        )

    def gross(self, residuals: Floats) -> Bools:
        """Out by a hundredth of the line or of a radian, and far beyond the stated error too."""
        rows = self.sightings
        whole = np.where(rows.kind == DISTANCE, rows.table.columns[0], self.per_radian)
        return np.abs(residuals) > np.maximum(0.01 * whole, 30 * rows.table.given())


@dataclass(frozen=True, kw_only=True)
class PlaneGeometry:
    """The `Geometry` of distances, directions, angles and azimuths in a plane."""

    plane: Plane
    held: Bools  # the fixed coordinates, and just enough others to hold each free part

    def split(self, x: Floats) -> tuple[np.ndarray, Floats]:
        """The places and the orientations."""
        size = 2 * len(self.plane.given)
        return x[1:size:2] + 1j * x[:size:2], x[size:]

    def misfit(self, x: Floats) -> Floats:
        rows, (z, orientations) = self.plane.sightings, self.split(x)
        line, back = z[rows.target] - z[rows.station], z[rows.backsight] - z[rows.station]
        angle = (
            np.angle(np.where(rows.kind == ANGLE, line * back.conj(), line)) * self.plane.per_radian
        )
        gap = rows.table.columns[0] - angle + np.append(orientations, 0.0)[rows.sets]
        gap -= rows.circle * np.round(gap / rows.circle)
        return np.where(rows.kind == DISTANCE, rows.table.columns[0] - np.abs(line), gap)

    def equations(self, x: Floats, root_weights: Floats) -> Equations:
        rows, z = self.plane.sightings, self.split(x)[0]
        line, back = z[rows.target] - z[rows.station], z[rows.backsight] - z[rows.station]
        for other, span in ((rows.target, line), (rows.backsight, back)):
            for row in np.flatnonzero(span == 0)[:1]:
                a, b = self.plane.points.names[[rows.station[row], other[row]]]
                raise LsqError(
                    f"the points {show(a)} and {show(b)} have the same coordinates, but one is "
                    "observed from the other; correct them, or leave unknown ones blank"
                )
        # Each slope is a complex number too: by north, and by east.
        across = 1j * self.plane.per_radian
        ahead = np.where(rows.kind == DISTANCE, line / np.abs(line), across / line.conj())
        behind = np.where(rows.kind == ANGLE, -across / back.conj(), 0)
        ends = [(rows.station, -ahead - behind), (rows.target, ahead)]
        ends += [(rows.backsight, behind)] * bool((rows.kind == ANGLE).any())
        columns = [2 * point + axis for point, _ in ends for axis in (0, 1)]
        slopes = [part for _, slope in ends for part in (slope.imag, slope.real)]
        if len(self.plane.set_stations):
            columns.append(np.where(rows.sets >= 0, 2 * len(z) + rows.sets, columns[0]))
            slopes.append(-1.0 * (rows.kind == DIRECTION))
        # A point's east and north share a unit; each orientation has its own.
        units = np.append(np.arange(len(z)).repeat(2), np.arange(len(z), len(x) - len(z)))
        weighted = np.column_stack(slopes) * root_weights[:, None]
        return Equations(np.column_stack(columns), weighted, self.held, units)

    def extent(self, x: Floats) -> float:
        return float(np.abs(self.split(x)[0]).max())

    def is_small(self, x: Floats, correction: Floats) -> bool:
        """Whether no line changes by a tenth."""
        a, b = self.plane.sightings.station, self.plane.sightings.target
        z, moves = self.split(x)[0], self.split(correction)[0]
        return bool((np.abs(moves[b] - moves[a]) < 0.1 * np.abs(z[b] - z[a])).all())

    def on_datum(self, x: Floats) -> Floats:
        plane, (z, orientations) = self.plane, self.split(x)
        z, turns = plane.datum.settle(z, plane.given)
        return _joined(z, orientations + turns[plane.set_stations] * plane.per_radian)


def _joined(z: np.ndarray, orientations: Floats) -> Floats:
    return np.append(np.column_stack([z.imag, z.real]), orientations)
