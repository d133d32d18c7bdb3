"""Observations in space, reduced roughly to differences of coordinates and to a plan."""

from __future__ import annotations

import numpy as np

from pandas_lsq.networks import kinds
from pandas_lsq.networks.spheroid import Chart
from pandas_lsq.networks.start.growth import NORTH, Plan
from pandas_lsq.networks.start.trees import on_lines, spread
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.solvers.blocks import components

_STEEP = 0.02  # the least gradient at which a difference of heights tells a distance
_PARALLEL = 0.01  # radians within which the meridians of a net count as parallel


class Reduction:
    """Arrays have a value for each row, and NaN where that row cannot give one."""

    def __init__(self, survey: Survey, chart: Chart | None) -> None:
        self.rows, self.chart, self.count = survey.rows, chart, len(survey.live)
        rows = self.rows
        self.values = rows.first_face(rows.values)
        self.values = self.values / np.where(kinds.IS_ANGULAR[rows.kind], rows.per_radian, 1.0)
        self.lift = (
            np.zeros(len(rows.kind)) if rows.heights is None else np.diff(rows.heights, axis=0)[0]
        )
        self.bending = survey.ground.bending + (0.5 / chart.ground.radius if chart else 0.0)

    def distortion(self, length: float) -> float:
        return 0.0 if self.chart is None else length * (1e-4 + length / self.chart.ground.radius)

    def _only(self, kind: int) -> Floats:
        return np.where(self.rows.kind == kind, self.values, np.nan)

    def _beside(self, values: Floats, wanted: Bools, back: float) -> Floats:
        """For the `wanted` rows, what another row of the same line has in `values`."""
        a, b, known = self.rows.station, self.rows.target, ~np.isnan(values)
        found = np.full(len(values), np.nan)
        found[wanted] = on_lines(a[known], b[known], values[known], a[wanted], b[wanted], back)
        return found

    def _turns(self, places: Floats, rough: bool) -> Floats:
        """The bearing of north at each row's station."""
        if self.chart is None:
            return np.zeros(len(self.values))
        turns = self.chart.convergence(self.chart.back(np.nan_to_num(places)))
        unplaced = np.isnan(places[:, 0])
        if not rough:  # near a pole, an azimuth means little until its station is placed
            reach = np.nansum(self._only(kinds.DISTANCE)) + np.nansum(self._only(kinds.SLOPE))
            if (
                abs(self.chart.centre.twist[0]) * reach > _PARALLEL
                or not self.chart.centre.twist[0]
            ):
                turns[unplaced] = np.nan
        return turns[self.rows.station]

    def _vectors(self, places: Floats, rough: bool) -> Floats:
        """Rows × 3, on the map."""
        kind = self.rows.kind
        if self.chart is None:
            return np.column_stack(
                [self._only(k) for k in (kinds.D_EAST, kinds.D_NORTH, kinds.RISE)]
            )
        parts = [
            self._beside(self._only(k), kind == kinds.DX, -1) for k in range(kinds.DX, kinds.DZ + 1)
        ]
        vectors = np.column_stack(parts) @ self.chart.centre.axes[0].T
        north = self._beside(self._only(kinds.D_NORTH), kind == kinds.D_EAST, -1)
        z = (north + 1j * self.values) * np.exp(1j * self._turns(places, rough))
        local = np.column_stack([z.imag, z.real, self._only(kinds.RISE)])
        return np.where((kind == kinds.DX)[:, None], vectors, local)

    def _climbs(self, level: Floats) -> Floats:
        """Differences of height from zenith angles, with slopes or else the `level` distances."""
        zenith, own = self._only(kinds.ZENITH), self.rows.kind == kinds.ZENITH
        slopes = self._beside(self._only(kinds.SLOPE), own, 1)
        level = np.where(np.isnan(level), self._beside(self._only(kinds.DISTANCE), own, 1), level)
        sines = np.where(np.sin(zenith) > 1e-3, np.sin(zenith), np.nan)
        slopes = np.where(np.isnan(slopes), level / sines, slopes)
        return slopes * np.cos(zenith - self.bending * slopes * np.sin(zenith))

    def differences(self, places: Floats, rough: bool = False) -> Floats:
        """Rows × 3: target − station."""
        rows, found = self.rows, self._vectors(places, rough)
        if kinds.ZENITH in rows.of_kind:
            level = np.hypot(*(places[rows.target] - places[rows.station])[:, :2].T)
            found[:, 2] = np.where(rows.kind == kinds.ZENITH, self._climbs(level), found[:, 2])
        found[:, 2] -= self.lift
        return found

    def _rises(self, places: Floats, differences: Floats) -> Floats:
        """From instrument to target, wherever some chain of rows or of known heights tells it."""
        a, b, heights = self.rows.station, self.rows.target, places[:, 2].copy()
        linked = ~np.isnan(differences)
        chains = components(self.count, np.array([a[linked], b[linked]]))
        tied = np.bincount(chains, ~np.isnan(heights)) > 0
        heights[np.unique(chains, return_index=True)[1][~tied]] = 0.0
        heights, chains = spread(heights, a, b, differences), np.where(tied[chains], -1, chains)
        return np.where(chains[a] == chains[b], heights[b] - heights[a] + self.lift, np.nan)

    def _lengths(self, rises: Floats, rough: bool) -> Floats:
        """Level distances from slopes. `rough` ones come from a slope or a zenith angle alone."""
        slopes, zenith = self._only(kinds.SLOPE), self._only(kinds.ZENITH)
        level = slopes * np.abs(np.sin(self._beside(zenith, ~np.isnan(slopes), 1)))
        by_heights = np.sqrt(np.maximum(slopes**2 - rises**2, 0.0))
        level = np.where(np.isnan(level), by_heights, level)
        if rough:
            steep = np.abs(np.cos(zenith)) > _STEEP
            level = np.where(
                np.isnan(level), np.where(steep, rises * np.tan(zenith), slopes), level
            )
        return level

    def plan(self, places: Floats, rough: bool) -> Plan | None:
        """None if there is nothing in it; or, for a `rough` one, nothing more than before."""
        rows, kind = self.rows, self.rows.kind
        a, b = rows.station, rows.target
        bearing = kinds.IS_BEARING[kind]
        if rough and self.chart is None and not {kinds.SLOPE, kinds.ZENITH} & set(rows.of_kind):
            return None
        zero = np.where(kind == kinds.ANGLE, rows.backsight, np.where(bearing, NORTH, a))
        values = np.where(bearing | (kind == kinds.DISTANCE), self.values, np.nan)
        turns = self._turns(places, rough)
        booked = Plan(
            station=a,
            target=np.where(rows.mark < 0, b, NORTH - 1 - rows.mark),
            zero=np.where(rows.zero < 0, zero, NORTH - 1 - rows.zero),
            value=np.where(kind == kinds.AZIMUTH, values + turns, values),
        )
        plans = [booked]
        if kind.max() > kinds.AZIMUTH:
            east, north, up = self.differences(places, rough).T
            north = np.where(np.isnan(north), self._beside(north, ~np.isnan(east), -1), north)
            lengths = np.fmin(np.hypot(east, north), self._lengths(self._rises(places, up), rough))
            lengths[~(lengths > 0)] = np.nan
            azimuths = np.arctan2(east, north) + 0 * lengths
            # These come first, so that a line's own distance or azimuth has the last word.
            plans = [Plan(a, b, a, lengths), Plan(a, b, np.full(len(a), NORTH), azimuths), booked]
        whole = Plan(*map(np.concatenate, zip(*plans, strict=True)))
        usable = ~np.isnan(whole.value)
        return Plan(*(column[usable] for column in whole)) if usable.any() else None
