"""The datum of a plane network: what the observations leave open, and what settles it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks import model
from pandas_lsq.networks.points import read_free
from pandas_lsq.networks.survey import AZIMUTH, DISTANCE, Points, Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, ratio


@dataclass(frozen=True)
class Datum:
    """`shifts`, `turns` and `stretches` tell, for each part, whether it is free to do so."""

    parts: Ints
    fixed: Bools
    free: Bools  # the points that define the datum of the parts with some freedom
    degree: Ints  # how many observations reach each point
    shifts: Bools
    turns: Bools
    stretches: Bools

    @classmethod
    def read(cls, points: Points, sightings: Sightings, free: Any) -> Datum:
        names, fixed = points.names, points.fixed
        chosen = read_free(free, points.register) & ~fixed
        first, second = (
            np.tile(sightings.station, 2),
            np.append(sightings.target, sightings.backsight),
        )
        degree = np.bincount(np.append(first, second), minlength=len(names))
        if (idle := (degree == 0) & ~fixed).any():
            raise LsqError(
                f"no usable observation reaches {listing(names[idle])}; "
                "observe it, or leave it out of points"
            )
        parts = model.connected_parts(len(names), first, second)
        pins = np.bincount(parts, fixed)
        slack = (pins < 2) & (np.bincount(parts, ~fixed) > 0)
        lacks = [
            np.bincount(parts[sightings.station], sightings.kind == kind, len(pins)) == 0
            for kind in (AZIMUTH, DISTANCE)
        ]
        shifts, turns, stretches = pins == 0, slack & lacks[0], slack & lacks[1]
        floating = shifts | turns | stretches
        needed = 1 * shifts + (turns | stretches)
        for part in np.flatnonzero(np.bincount(parts, chosen) < needed)[:1]:
            ways = {"shift": shifts[part], "turn": turns[part], "change scale": stretches[part]}
            link = " (no observation links them with the others)" * bool(
                (parts != part)[degree > 0].any()
            )
            raise LsqError(
                f"the datum is missing: the points {listing(names[parts == part])}{link} can "
                f"{' and '.join(way for way, can in ways.items() if can)} together; mark "
                f"{needed[part]} more of them as fixed, or pass free=True, "
                "or name at least as many in free="
            )
        model.review_free(names, parts, floating, bool(chosen.any()))
        datum = cls(parts, fixed, chosen & floating[parts], degree, shifts, turns, stretches)
        if (adrift := ~datum._is_tied(points.places)[parts]).any():
            warn(
                f"too few of the datum points among {listing(names[adrift])} have coordinates, so "
                "the result is in a local frame; distances alone may also give its mirror image"
            )
        return datum

    @property
    def defect(self) -> int:
        return int((2 * self.shifts + self.turns + self.stretches).sum())

    def _total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each part."""
        return np.bincount(self.parts, values.real) + 1j * np.bincount(self.parts, values.imag)

    def _is_tied(self, given: np.ndarray) -> Bools:
        """Whether enough of each part's datum points were given coordinates."""
        count = np.bincount(self.parts, self.free & ~np.isnan(given))
        return count >= 1 * self.shifts + (self.turns | self.stretches)

    def _centre(self, z: np.ndarray, members: Bools) -> np.ndarray:
        """What each point's part turns about: its fixed point, or else the mean of `members`."""
        about = np.where(self.shifts[self.parts], members, self.fixed)
        count = np.maximum(np.bincount(self.parts, about), 1)
        return (self._total(np.where(about, z, 0)) / count)[self.parts]

    def anchors(self, z: np.ndarray) -> Bools:
        """Points × (east, north): those fixed, and the fewest more that stop all motion."""
        held = np.column_stack([self.fixed, self.fixed])
        first = model.best_of_parts(
            self.parts, np.where(self.fixed, np.inf, self.degree * self.free)
        )
        held[first[self.shifts]] = True
        arm = z - z[first][self.parts]
        second = model.best_of_parts(self.parts, np.abs(arm) * self.degree**2 * self.free)
        northerly = np.abs(arm[second].real) > np.abs(arm[second].imag)
        held[second[self.turns], 1 * ~northerly[self.turns]] = True
        held[second[self.stretches], 1 * northerly[self.stretches]] = True
        return held

    def unmirrored(self, z: np.ndarray, given: np.ndarray, rows: Sightings) -> np.ndarray:
        """Turn over each free part of distances alone whose mirror image is more like `given`.

        The datum points decide, unless they lie too nearly in a line.
        """

        def lead(members: Bools) -> Floats:
            """How much better the mirror image matches, from −1 to 1."""
            arm, wanted = (np.where(members, w - self._centre(w, members), 0) for w in (z, given))
            mirror, same = (np.abs(self._total(wanted * w)) for w in (arm, arm.conj()))
            return np.nan_to_num(ratio(mirror - same, mirror + same))

        known = ~np.isnan(given)
        trusted = lead(known & self.free)
        better = np.where(np.abs(trusted) > 0.1, trusted, lead(known)) > 0
        angles = np.bincount(self.parts[rows.station], rows.kind != DISTANCE, len(self.turns))
        origin, flipped = self._centre(z, known), better & self.turns & (angles == 0)
        return np.where(flipped[self.parts], origin + (z - origin).conj(), z)

    def settle(self, z: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Move each free part as near as can be to the given places; also return its turn."""
        members = self.free & ~np.isnan(given)
        origin, goal = self._centre(z, members), self._centre(given, members)
        arm, wanted = np.where(members, z - origin, 0), np.where(members, given - goal, 0)
        match, spread = self._total(wanted * arm.conj()), np.bincount(self.parts, np.abs(arm) ** 2)
        tied = np.abs(match) > 0
        turn = np.where(self.turns & tied, np.angle(match), 0.0)
        size = (match * np.exp(-1j * turn)).real / np.where(tied, spread, 1.0)
        factor = (np.where(self.stretches & tied, size, 1.0) * np.exp(1j * turn))[self.parts]
        return z + (goal - origin) + (factor - 1) * (z - origin), turn[self.parts]

    def motions(self, z: np.ndarray, set_stations: Ints, per_radian: float) -> Floats:
        """Unknowns × ways: how each free part can move without changing an observation."""
        arm = z - self._centre(z, self.free)
        ways = [(self.shifts, 1j + 0 * z, 0.0), (self.shifts, 1 + 0 * z, 0.0)]
        ways += [(self.turns, 1j * arm, per_radian), (self.stretches, arm, 0.0)]
        columns = []
        for able, move, spin in ways:
            if able.any():
                own = able[self.parts]
                coordinates = np.column_stack([move.imag, move.real]) * own[:, None]
                columns.append(np.append(coordinates, spin * own[set_stations]))
        return np.array(columns).reshape(len(columns), 2 * len(z) + len(set_stations)).T
