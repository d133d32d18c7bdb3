"""The observation equations of a plane network, and their iteration (Airy Art. 102-104).

The unknowns are each point's east and north in turn, and then the orientation of each set.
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
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm
from pandas_lsq.numerics.solvers.sparse import SINGULAR, Equations, Normal

_ITERATIONS = 60


@dataclass(frozen=True)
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
        return np.append(np.column_stack([z.imag, z.real]), orientations % self.sightings.circle)

    def misfit(self, z: np.ndarray, orientations: Floats) -> Floats:
        """Observed − computed."""
        rows = self.sightings
        line, back = z[rows.target] - z[rows.station], z[rows.backsight] - z[rows.station]
        angle = np.angle(np.where(rows.kind == ANGLE, line * back.conj(), line)) * self.per_radian
        gap = rows.table.columns[0] - angle + np.append(orientations, 0.0)[rows.sets]
        gap -= rows.circle * np.round(gap / rows.circle)
        return np.where(rows.kind == DISTANCE, rows.table.columns[0] - np.abs(line), gap)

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

    def equations(self, z: np.ndarray, held: Bools) -> Equations:
        rows = self.sightings
        line, back = z[rows.target] - z[rows.station], z[rows.backsight] - z[rows.station]
        for other, span in ((rows.target, line), (rows.backsight, back)):
            for row in np.flatnonzero(span == 0)[:1]:
                a, b = self.points.names[[rows.station[row], other[row]]]
                raise LsqError(
                    f"the points {show(a)} and {show(b)} have the same coordinates, but one is "
                    "observed from the other; correct them, or leave unknown ones blank"
                )
        across = 1j * self.per_radian
        ahead = np.where(rows.kind == DISTANCE, line / np.abs(line), across / line.conj())
        behind = np.where(rows.kind == ANGLE, -across / back.conj(), 0)
        ends = [(rows.station, -ahead - behind), (rows.target, ahead)]
        ends += [(rows.backsight, behind)] * bool((rows.kind == ANGLE).any())
        columns = [2 * point + axis for point, _ in ends for axis in (0, 1)]
        slopes = [part for _, slope in ends for part in (slope.imag, slope.real)]
        if len(self.set_stations):
            columns.append(np.where(rows.sets >= 0, 2 * len(z) + rows.sets, columns[0]))
            slopes.append(-1.0 * (rows.kind == DIRECTION))
        kin = np.append(np.arange(len(z)).repeat(2), len(z) + np.arange(len(self.set_stations)))
        weighted = np.column_stack(slopes) * rows.table.root_weights()[:, None]
        return Equations(np.column_stack(columns), weighted, held, kin)

    def adjust(self, z: np.ndarray) -> AdjustedNet:
        """Gauss-Newton steps from the places `z`, shortened where they would do harm."""
        root_weights, size = self.sightings.table.root_weights(), 2 * len(z)
        z = self.datum.settle(z, self.given)[0]
        orientations = self.orientations(z)
        held = np.append(self.datum.anchors(z), np.zeros(len(orientations), dtype=bool))
        owners = self.points.names[self.owners]
        for turn in range(_ITERATIONS):
            equations = self.equations(z, held)
            normal = model.factorise(equations, owners) if turn == 0 else Normal(equations)
            if not normal.strength >= SINGULAR:
                break
            misfit = self.misfit(z, orientations) * root_weights
            step = normal.correct(misfit)
            moves = step[1:size:2] + 1j * step[:size:2]
            scatter, change = float(norm(misfit)), float(norm(equations.times(step)))
            rounding = EPS * float(
                norm(norm(equations.slopes) * np.abs(z).max())
                + norm(self.sightings.table.columns[0] * root_weights)
            )
            done = change < 1e-7 * scatter / math.sqrt(len(misfit)) + 8 * rounding
            share = 1.0
            while share > 1e-3 and change > 1e-3 * scatter and not done:
                trial = self.misfit(z + share * moves, orientations + share * step[size:])
                if norm(trial * root_weights) < scatter or self._is_small(z, moves):
                    break
                share /= 2
            z, spin = self.datum.settle(z + share * moves, self.given)
            orientations = (
                orientations + share * step[size:] + spin[self.set_stations] * self.per_radian
            )
            if done:
                residuals = self.misfit(z, orientations)
                scatter = float(norm(residuals * root_weights))
                return AdjustedNet(
                    places=z,
                    orientations=orientations,
                    residuals=residuals,
                    scatter=scatter,
                    normal=normal,
                    gross=self._gross(residuals),
                )
            del normal  # or two factorisations are held at once
        worst = self.points.names[np.argsort(-np.abs(moves))[:3]]
        raise ConvergenceError(
            f"the network did not converge, least of all at {listing(worst)}; check the "
            "approximate coordinates and the observations there, and angle_unit=",
            pd.Series(self.values(z, orientations), self.unknowns),
        )

    def _is_small(self, z: np.ndarray, moves: np.ndarray) -> bool:
        """Whether no line changes by a tenth. One very exact row can make such a step look bad."""
        a, b = self.sightings.station, self.sightings.target
        return bool((np.abs(moves[b] - moves[a]) < 0.1 * np.abs(z[b] - z[a])).all())

    def _gross(self, residuals: Floats) -> Bools:
        rows = self.sightings
        whole = np.where(rows.kind == DISTANCE, rows.table.columns[0], self.per_radian)
        return np.abs(residuals) > np.maximum(0.01 * whole, 30 * rows.table.given())
