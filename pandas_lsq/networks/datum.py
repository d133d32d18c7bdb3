"""The datum of a network: what the observations leave open, and what settles it.

Places are arrays of points × axes: (height), (east, north) or (east, north, height). Those of a
plane may also be given as north + i·east. Each connected part of the net may be open to a shift
along every axis, to a turn about the vertical, and to a change of scale.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks.cofactors import NetworkCofactors
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.solvers.sparse import Normal


@dataclass(frozen=True, kw_only=True)
class Datum:
    """`shifts`, `turns` and `stretches` tell, for each part, whether it is free to do so."""

    axes: int
    parts: Ints  # of each point
    fixed: Bools
    free: Bools  # the points that are to move least, in the parts with some freedom
    degree: Ints  # how many lines reach each point
    shifts: Bools
    turns: Bools
    stretches: Bools

    @classmethod
    def of(
        cls,
        lines: Ints,
        *,
        axes: int,
        fixed: Bools,
        chosen: Bools,
        orienting: Bools | None = None,
        scaling: Bools | None = None,
    ) -> Datum:
        """`lines` are 2 × lines of points, and `chosen` the points that `free=` names.

        A part cannot turn if it has an `orienting` line, nor stretch if it has a `scaling` one.
        Leave either out if every line is so, as differences of coordinates are.
        """
        parts = _connected_parts(len(fixed), lines)
        pins = np.bincount(parts, fixed)
        slack = (pins < 2) & (np.bincount(parts, ~fixed) > 0)  # two fixed points stop every motion

        def open_without(binding: Bools | None) -> Bools:
            if binding is None:
                return np.zeros_like(slack)
            return slack & (np.bincount(parts[lines[0]], binding, len(pins)) == 0)

        shifts, turns, stretches = pins == 0, open_without(orienting), open_without(scaling)
        return cls(
            axes=axes,
            parts=parts,
            fixed=fixed,
            free=chosen & ~fixed & (shifts | turns | stretches)[parts],
            degree=np.bincount(lines.ravel(), minlength=len(fixed)),
            shifts=shifts,
            turns=turns,
            stretches=stretches,
        )

    @property
    def defect(self) -> int:
        return int((self.axes * self.shifts + self.turns + self.stretches).sum())

    @property
    def needed(self) -> Ints:
        """How many free points settle each part: one for its place, one for its turn and scale."""
        return 1 * self.shifts + (self.turns | self.stretches)

    def lacking(self, among: Bools | bool = True) -> Bools:
        """The parts with too few free points `among` these."""
        return self.total(self.free & among) < self.needed

    def review(self, names: pd.Index, *, asked: bool) -> None:
        """Warn where `free=` does nothing, or joins parts that have nothing in common."""
        floating, sizes = self.needed > 0, np.bincount(self.parts)
        if asked and not floating.any():
            warn(
                "free= has no effect, as the fixed points settle the datum; unfix them to float it"
            )
        if floating.any() and (sizes > 1).sum() > 1:
            smallest = np.where(floating, sizes, len(self.parts) + 1).argmin()
            warn(
                f"no observation links {listing(names[self.parts == smallest])} with the other "
                "points; each free part has a datum of its own, so differences between parts mean "
                "nothing"
            )

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each part, of one value for each point."""
        return np.bincount(self.parts, values)

    def centre(self, places: Floats, members: Bools) -> Floats:
        """What each point's part turns about: its fixed point, or else the mean of `members`."""
        about = np.where(self.shifts[self.parts], members, self.fixed)
        sums = np.column_stack([self.total(np.where(about, axis, 0)) for axis in places.T])
        return (sums / np.maximum(self.total(about), 1)[:, None]).take(self.parts, axis=0)

    def anchors(self, places: np.ndarray, merit: np.ndarray | None = None) -> Bools:
        """Points × axes to hold in solving: the fixed, and the fewest more that stop all motion.

        Any would do, but the equations are best conditioned with points of high `merit`, which by
        default is their degree.
        """
        held = self.fixed[:, None].repeat(self.axes, axis=1)
        if not self.defect:
            return held
        merit = self.free * (self.degree if merit is None else merit)
        first = self._best(np.where(self.fixed, np.inf, merit))
        held[first[self.shifts]] = True
        if (self.turns | self.stretches).any():
            # Of a second point, far from the first, hold the axis along which each motion is most.
            places = coordinates(places)
            arms = np.abs(places - places[first][self.parts])
            second = self._best(np.hypot(arms[:, 0], arms[:, 1]) * merit**2)
            along = arms[second, :2].argmax(axis=1)
            held[second[self.turns], 1 - along[self.turns]] = True
            held[second[self.stretches], along[self.stretches]] = True
        return held

    def _best(self, merit: np.ndarray) -> Ints:
        """The point of greatest merit in each part."""
        order = np.lexsort((-merit, self.parts))
        return order[np.flatnonzero(np.diff(self.parts[order], prepend=-1))]

    def settle(self, places: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Move each free part as near as can be to the `given` places (Helmert's transformation).

        Returns the places in the form in which they came, and the clockwise turn at each point.
        """
        if not self.defect:
            return places, np.zeros(len(places))
        moved, turn = self._settled(coordinates(places), coordinates(given))
        return moved[:, 1] + 1j * moved[:, 0] if np.iscomplexobj(places) else moved, turn

    def _settled(self, places: Floats, given: Floats) -> tuple[Floats, Floats]:
        members = self.free & ~np.isnan(given[:, 0])
        shift = self.centre(given - places, members)
        if not (self.turns | self.stretches).any():
            return places + shift, np.zeros(len(places))
        arms = places - self.centre(places, members)
        own = arms * members[:, None]
        wanted = np.where(members[:, None], given - self.centre(given, members), 0)

        def dot(a: Floats, b: Floats) -> Floats:
            return self.total(np.einsum("ij,ij->i", a, b))

        along, across = dot(wanted[:, :2], own[:, :2]), dot(wanted, _sideways(own))
        tied = np.hypot(along, across) > 0  # else the given places tell neither turn nor scale
        turn = np.where(self.turns & tied, np.arctan2(across, along), 0.0)[self.parts]
        turned = arms + np.sin(turn)[:, None] * _sideways(arms)
        turned[:, :2] += (np.cos(turn) - 1)[:, None] * arms[:, :2]
        size = np.ones(len(tied))
        np.divide(dot(wanted, turned), dot(own, own), out=size, where=self.stretches & tied)
        # Added as a change, so that a part which is not free keeps its places to the last digit.
        return places + shift + (size[self.parts, None] * turned - arms), turn

    def cofactors(
        self,
        normal: Normal,
        places: np.ndarray,
        *,
        set_stations: Ints | None = None,
        per_radian: float = 1.0,
    ) -> NetworkCofactors:
        """Carry the cofactors of equations that were solved with the `anchors` held to this datum.

        The unknowns are each point's axes in turn, and then the orientation of a set of directions
        at each of `set_stations`, in a unit of which there are `per_radian`.
        """
        stations = np.empty(0, np.intp) if set_stations is None else set_stations
        parts = np.append(self.parts.repeat(self.axes), self.parts[stations])
        ways = self._ways(coordinates(places))
        motions = np.empty((len(parts), len(ways)))
        for column, (able, move, turn) in zip(motions.T, ways, strict=True):
            column[:] = np.append(move, np.full(len(stations), turn * per_radian)) * able[parts]
        in_datum = np.append(self.free.repeat(self.axes), np.zeros(len(stations), dtype=bool))
        return NetworkCofactors(normal=normal, parts=parts, motions=motions, datum=in_datum)

    def _ways(self, places: Floats) -> list[tuple[Bools, np.ndarray, float]]:
        """For each motion that no observation sees: its parts, each point's move, and its turn.

        About the centre of the free points they are orthogonal there, as `NetworkCofactors` needs.
        """
        ways: list[tuple[Bools, np.ndarray, float]] = []
        if self.shifts.any():
            ways += [(self.shifts, np.tile(unit, len(places)), 0.0) for unit in np.eye(self.axes)]
        if (self.turns | self.stretches).any():
            arms = places - self.centre(places, self.free)
            ways += [(self.turns, _sideways(arms), 1.0), (self.stretches, arms, 0.0)]
        return [way for way in ways if way[0].any()]


def coordinates(places: np.ndarray) -> Floats:
    """As points × axes."""
    return np.column_stack([places.imag, places.real]) if np.iscomplexobj(places) else places


def _sideways(arms: Floats) -> Floats:
    """How the end of each arm moves as it turns clockwise about the vertical, per radian."""
    moves = np.zeros(arms.shape)
    moves[:, 0], moves[:, 1] = arms[:, 1], -arms[:, 0]
    return moves


def _connected_parts(size: int, lines: Ints) -> Ints:
    """For each point, the number of the part that these lines join it to."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    graph = csr_matrix((np.ones(lines.shape[1]), tuple(lines)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.intp)
