"""Places in space: the plan and the heights are found by turns, each helping the other.

On the ellipsoid the work is done on a map, except that geocentric vectors are simply added up.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks import kinds
from pandas_lsq.networks.datum import as_complex
from pandas_lsq.networks.flat import Flat
from pandas_lsq.networks.spheroid import Chart, Spheroid
from pandas_lsq.networks.start import plan, spheres
from pandas_lsq.networks.start.reduction import Reduction
from pandas_lsq.networks.start.trees import spread
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Bools, Floats


def approximate(survey: Survey, given: Floats) -> Floats:
    """A place for every point, from the `given` ones, the control and the other observations."""
    places = _with_vectors(survey, _with_control(survey, given))
    if (np.isnan(places) & survey.live).any():
        if isinstance(survey.ground, Flat):
            places = _Search(survey, places, None).run()
        else:
            places = _on_map(survey, survey.ground, places)
    return np.nan_to_num(places)


def from_fixed_alone(survey: Survey) -> Floats | None:
    """The same without the approximate coordinates; None if there were none to leave out."""
    given, datum, rows = survey.given, survey.datum, survey.rows
    kept = survey.points.fixed | ~survey.live
    kept[:, :2] = kept[:, :2].any(axis=1, keepdims=True)
    if curved := isinstance(survey.ground, Spheroid):  # a free part must be somewhere on the Earth
        kept |= datum.free
    if (kept | np.isnan(given)).all():
        return None
    places = approximate(survey, np.where(kept, given, np.nan))
    if datum.defect and not curved:
        sided = kinds.STOPS_TILT[rows.kind]
        handed = np.bincount(datum.parts[rows.station, 0], sided, len(datum.defects)) > 0
        z = plan.unmirrored(datum, as_complex(places), as_complex(given), handed)
        places[:, 0], places[:, 1] = z.imag, z.real
    return places


def _with_control(survey: Survey, given: Floats) -> Floats:
    rows, places, ground = survey.rows, given.copy(), survey.ground
    for axis in range(3):
        own = rows.of_kind.get(kinds.EAST + axis, np.empty(0, np.intp))
        own = own[np.isnan(given[rows.station[own], axis])]
        origin = ground.origin[axis] if isinstance(ground, Flat) else 0.0
        places[rows.station[own], axis] = rows.values[own] - origin
    return places


def _with_vectors(survey: Survey, places: Floats) -> Floats:
    """Geocentric control and vectors, from the points whose three coordinates are known."""
    rows, ground = survey.rows, survey.ground
    if not (isinstance(ground, Spheroid) and np.isnan(places).any()):
        return places
    xyz = ground.at(places).xyz.copy()
    xyz[np.isnan(xyz).any(axis=1)] = np.nan
    for axis in range(3):
        own = rows.kind == kinds.X + axis
        xyz[rows.station[own], axis] = rows.values[own]
        own = rows.kind == kinds.DX + axis
        xyz[:, axis] = spread(xyz[:, axis], rows.station[own], rows.target[own], rows.values[own])
    xyz[np.isnan(xyz).any(axis=1)] = np.nan
    return np.where(np.isnan(places), ground.geodetic(xyz), places)


def _on_map(survey: Survey, ground: Spheroid, places: Floats) -> Floats:
    parts, placed = survey.datum.parts[:, 0], ~np.isnan(places[:, 0])
    if (nowhere := (np.bincount(parts, placed) == 0)[parts] & survey.live[:, 0]).any():
        raise LsqError(
            f"nothing tells where on the ellipsoid {listing(survey.points.names[nowhere])} lie; "
            "give approximate coordinates for some of them"
        )
    near = places[placed & survey.live.any(axis=1)]
    chart = Chart(ground, near if len(near) else np.zeros((1, 3)))
    flat = chart.of(np.nan_to_num(places))
    flat[np.isnan(places)] = np.nan
    found = _Search(survey, flat, chart).run()
    return np.where(np.isnan(places), chart.back(found), places)


class _Search:
    def __init__(self, survey: Survey, places: Floats, chart: Chart | None) -> None:
        self.survey, self.places, self.torn = survey, places.copy(), set[int]()
        self.reduction = Reduction(survey, chart)

    def _missing(self) -> Bools:
        return np.isnan(self.places) & self.survey.live

    def run(self) -> Floats:
        """Each way is tried only when those before it, which are surer, can find no more."""
        ways: list[Callable[[], None]] = [self._by_differences, self._by_plan, self._by_spheres]
        ways += [self._seed, lambda: self._by_plan(rough=True)]
        while left := self._missing().sum():
            for way in ways:
                way()
                if self._missing().sum() < left:
                    break
            else:
                raise self._failure()
        return self.places

    def _by_differences(self) -> None:
        rows = self.survey.rows
        for axis, differences in enumerate(self.reduction.differences(self.places).T):
            self.places[:, axis] = spread(
                self.places[:, axis], rows.station, rows.target, differences
            )

    def _by_plan(self, rough: bool = False) -> None:
        missing = self._missing()[:, :2]
        # A rough place would choose between two true ones by its own error.
        if not missing.any() or (rough and missing[list(self.torn)].any()):
            return
        if (rows := self.reduction.plan(self.places, rough)) is not None:
            z, torn = plan.grow(rows, as_complex(self.places), self.survey.datum)
            found = np.where(np.isnan(z)[:, None], np.nan, np.column_stack([z.imag, z.real]))
            self.places[:, :2] = np.where(np.isnan(self.places[:, :2]), found, self.places[:, :2])
            self.torn.update(torn)

    def _by_spheres(self) -> None:
        rows, places = self.survey.rows, self.places
        lines = defaultdict(list)
        for row in np.flatnonzero(rows.kind == kinds.SLOPE).tolist():
            a, b, lift = int(rows.station[row]), int(rows.target[row]), self.reduction.lift[row]
            lines[a].append((b, lift, row))
            lines[b].append((a, -lift, row))
        queue, sigmas = (
            dict.fromkeys(p for p in lines if np.isnan(places[p]).any()),
            rows.table.given(),
        )
        while queue:
            del queue[point := next(iter(queue))]
            if not (
                known := [line for line in lines[point] if not np.isnan(places[line[0]]).any()]
            ):
                continue
            others, lifts, own = map(np.array, zip(*known, strict=True))
            centres = places[others] + lifts[:, None] * [0, 0, 1]
            # A map is not the ground, so there a misfit proves less.
            sigma = sigmas[own].max() + self.reduction.distortion(rows.values[own].max())
            found = spheres.cross(centres, rows.values[own], sigma, places[point])
            if len(found) == 1:
                places[point] = found[0]
                queue.update({p: None for p, *_ in lines[point] if np.isnan(places[p]).any()})
            elif found:
                self.torn.add(point)

    def _seed(self) -> None:
        """Begin at 0 where a part has no value at all along some axis."""
        for axis in (2, 0, 1):
            parts, known = self.survey.datum.parts[:, axis], ~np.isnan(self.places[:, axis])
            labels, firsts = np.unique(parts, return_index=True)
            bare = firsts[(np.bincount(parts, known)[labels] == 0) & (labels > 0)]
            if axis < 2:  # the plan chooses its own frame, unless it has nothing to go by
                bare = bare[self.survey.datum.parts[bare, 0] != self.survey.datum.parts[bare, 1]]
            self.places[bare, axis] = 0.0

    def _failure(self) -> LsqError:
        missing, names = self._missing(), self.survey.points.names
        flat = isinstance(self.survey.ground, Flat)
        level = "east and north" if flat else "latitude and longitude"
        wanted = [level] * int(missing[:, :2].any()) + ["height"] * int(missing[:, 2].any())
        remedy = f"give approximate {', and '.join(wanted)} in points"
        if torn := sorted(point for point in self.torn if missing[point].any()):
            # Zenith angles and slopes are not all weighed in the choice.
            fit = "seem to fit" if kinds.ZENITH in self.survey.rows.of_kind else "fit"
            return LsqError(
                f"the observations {fit} two places of {listing(names[torn])} equally well; "
                f"{remedy} to choose"
            )
        return LsqError(
            f"no place can be found for {listing(names[missing.any(axis=1)])}: the observations "
            f"may be too few to determine it; add some, or {remedy}"
        )
