"""The datum of a network: what the observations leave open, and what settles it.

Places are arrays of points × axes: (height), or (east, north, height). Their coordinates, counted
along the rows, fall into parts that no observation links. A part may be open to any mixture of
seven motions. The kinds of its observations stop some outright, and each coordinate that is fixed
or observed stops one mixture more.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks.cofactors import NetworkCofactors
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.solvers.blocks import components
from pandas_lsq.numerics.solvers.sparse import Normal

TURN, SCALE, TILTS = 3, 4, slice(5, 7)  # the first three motions are shifts


def _none(*shape: int) -> Ints:
    return np.empty(shape, np.intp)


@dataclass(frozen=True, kw_only=True)
class Bonds:
    """What the observations do to the coordinates. Masks are points × axes."""

    live: Bools  # those that are observed at all
    links: Ints  # 2 × pairs of coordinates that meet in a row
    control: Bools | bool = False  # those that are observed directly
    # For the turn, the scale and the tilts: coordinates whose part cannot make that motion.
    stops: tuple[Ints, Ints, Ints] = (_none(0), _none(0), _none(0))
    level: Ints = field(default_factory=lambda: _none(2, 0))  # lines of points that cannot tilt
    ties: Ints = field(default_factory=lambda: _none(2, 0))  # coordinates with correlated errors
    bearings: Ints = field(default_factory=lambda: _none(0))  # the station of each angular unknown
    per_radian: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Datum:
    """The unknowns are the coordinates, and then the `bearings`."""

    bonds: Bonds
    parts: Ints  # points × axes. Part 0 has the coordinates that nothing observes
    fixed: Bools
    free: Bools  # the coordinates that are to move least, in the parts with some freedom
    stopped: Bools  # parts × motions
    defects: Ints  # of each part

    @classmethod
    def of(cls, bonds: Bonds, *, fixed: Bools, chosen: Bools) -> Datum:
        """`chosen` are the coordinates that `free=` names."""
        live = bonds.live
        found = components(live.size, bonds.links).reshape(live.shape)
        numbers = np.cumsum(np.bincount(found[live], minlength=live.size) > 0, dtype=np.intp)
        parts = np.where(live, numbers[found], 0)
        stopped = _stopped(parts, bonds, fixed)
        datum = cls(
            bonds=bonds, parts=parts, fixed=fixed, free=chosen, stopped=stopped, defects=_none(0)
        )
        sizes = np.linalg.eigvalsh(datum._resistance(datum._anywhere))
        defects = (sizes <= 1e-12 * sizes[:, -1:]).sum(axis=1)
        return replace(datum, defects=defects, free=chosen & ~fixed & (defects > 0)[parts])

    @property
    def defect(self) -> int:
        return int(self.defects.sum())

    @property
    def pinned(self) -> Bools:
        return (self.fixed | self.bonds.control) & self.bonds.live

    @cached_property
    def _anywhere(self) -> Floats:
        """Places in no special position. They tell the defect before any coordinate is known."""
        return np.random.default_rng(0).uniform(-1, 1, self.parts.shape)

    def _total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each part, of one value for each coordinate."""
        return np.bincount(self.parts.ravel(), values.ravel(), len(self.stopped))

    def _resistance(self, arms: Floats) -> Floats:
        """For each part, a matrix whose null space is the mixtures of motions that are open."""
        points, axes = np.nonzero(self.pinned)
        rows, parts = _moves(arms[points])[np.arange(len(axes)), axes], self.parts[points, axes]
        if not self.stopped[:, TILTS].all():
            a, b = self.bonds.level[:, ~self.stopped[self.parts[self.bonds.level[0], 2], 5]]
            tilts = np.zeros((len(a), rows.shape[1]))
            tilts[:, TILTS] = (arms[b] - arms[a])[:, :2]
            rows, parts = np.vstack([rows, tilts]), np.append(parts, self.parts[a, 2])
        rows = rows * ~self.stopped[parts]
        matrices = self.stopped[:, None] * np.eye(rows.shape[1])
        np.add.at(matrices, parts, rows[:, None] * rows[:, :, None])
        return matrices

    def _mixtures(self, arms: Floats) -> Floats:
        """Parts × motions × the greatest defect: what is open, and then zeros."""
        axes = np.linalg.eigh(self._resistance(arms))[1][:, :, : self.defects.max()]
        return axes * (np.arange(axes.shape[2]) < self.defects[:, None, None])

    @cached_property
    def open(self) -> Bools:
        """Parts × motions: those that have a share in some open mixture."""
        if not self.defect:
            return np.zeros_like(self.stopped)
        return np.abs(self._mixtures(self._anywhere)).max(axis=2) > 1e-7

    @cached_property
    def groups(self) -> Ints:
        """For each part, a number that it shares with any whose errors may depend on its own."""
        parts, top = self.parts, self.parts.max(axis=1, keepdims=True)
        of_points = np.array([np.where(parts > 0, parts, top), top + 0 * parts]).reshape(2, -1)
        return components(len(self.stopped), np.hstack([of_points, parts.ravel()[self.bonds.ties]]))

    @cached_property
    def _part_of_unknown(self) -> Ints:
        return np.append(self.parts, self.parts[self.bonds.bearings, 0])

    def _of_unknowns(self, of_coordinates: np.ndarray) -> np.ndarray:
        return np.append(of_coordinates, np.zeros(len(self.bonds.bearings), of_coordinates.dtype))

    def motions(self, places: Floats, convergence: Floats | None = None) -> Floats:
        """Unknowns × ways: changes that no observation sees. Parts of one group have ways of their
        own. Where `places` are on a map, `convergence` is the bearing of north there."""
        if not self.defect:
            return np.zeros((len(self._part_of_unknown), 0))
        own = self.parts[:, 0]  # only the parts that have an east can turn, and so need arms
        count = np.maximum(np.bincount(own), 1)
        arms = places - np.column_stack([np.bincount(own, x) / count for x in places.T])[own]
        sizes = np.sqrt(np.bincount(own, np.square(arms).sum(axis=1)) / count)
        sizes = np.where(sizes > 0, sizes, 1.0)[own]
        arms = arms / sizes[:, None]
        mixtures, stations = self._mixtures(arms), self.bonds.bearings
        moves = _moves(arms)
        if convergence is not None:
            east, north = moves[:, 0].copy(), moves[:, 1].copy()
            sine, cosine = np.sin(convergence)[:, None], np.cos(convergence)[:, None]
            moves[:, 0], moves[:, 1] = cosine * east - sine * north, sine * east + cosine * north
        ways = np.einsum("pam,pamw->paw", moves, mixtures[self.parts]) * ~self.fixed[:, :, None]
        ways = ways.reshape(self.parts.size, -1)
        if len(stations):
            turns = mixtures[own[stations], TURN] * (self.bonds.per_radian / sizes[stations, None])
            ways = np.vstack([ways, turns])
        return self._side_by_side(ways)

    def _side_by_side(self, ways: Floats) -> Floats:
        if self.defect == ways.shape[1]:  # a single free part
            return ways
        order = np.argsort(self.groups, kind="stable")
        totals = np.bincount(self.groups, self.defects).astype(np.intp)
        before = np.empty(len(order), np.intp)  # the ways of earlier parts of the same group
        before[order] = np.cumsum(self.defects[order]) - self.defects[order]
        before -= (np.cumsum(totals) - totals)[self.groups]
        wide = np.zeros((len(ways), totals.max() + ways.shape[1]))
        columns = before[self._part_of_unknown, None] + np.arange(ways.shape[1])
        np.put_along_axis(wide, columns, ways, axis=1)
        return wide[:, : totals.max()]

    def _orthonormal(self, motions: Floats, members: Bools) -> Floats:
        """Over these coordinates of each group; a way that they cannot tell from others is 0."""
        groups, members = self.groups[self._part_of_unknown], self._of_unknowns(members)
        ways, size = motions.T.copy(), self.parts.size
        for count, way in enumerate(ways):
            whole = np.bincount(groups[:size], np.square(way[:size]))
            for earlier in ways[:count]:
                way -= np.bincount(groups, way * earlier * members)[groups] * earlier
            squares = np.bincount(groups, way * way * members)
            way /= np.sqrt(np.where(squares > 1e-20 * whole, squares, np.inf))[groups]
        return ways.T

    def lacking(self, among: Bools | bool = True) -> Bools:
        """The parts that the free coordinates `among` these cannot settle."""
        if not self.defect:
            return self.defects > 0
        members = self.free & among
        if members[(self.defects > 0)[self.parts] & ~self.fixed].all():
            return np.zeros(len(self.defects), dtype=bool)
        ways = self._orthonormal(self.motions(self._anywhere), members)[: members.size]
        return self._total(np.square(ways).sum(axis=1) * members.ravel()) < self.defects - 0.5

    def review(self, names: pd.Index, *, asked: bool) -> None:
        """Warn where `free=` does nothing, or joins parts that have nothing in common."""
        if asked and not self.defect:
            warn(
                "free= has no effect, as the fixed points settle the datum; unfix them to float it"
            )
        for parts in self.parts.T if self.defect else ():
            sizes = np.bincount(parts, parts > 0, len(self.defects))
            floating = (self.defects > 0) & (sizes > 0)
            if floating.any() and (sizes > 1).sum() > 1:
                smallest = np.where(floating, sizes, np.inf).argmin()
                warn(
                    f"no observation links {listing(names[parts == smallest])} with the other "
                    "points; each free part has a datum of its own, so differences between parts "
                    "mean nothing"
                )
                return

    def anchors(self, motions: Floats, merit: np.ndarray) -> Bools:
        """The unknowns to hold in solving: those that are not, and the fewest that stop all motion.

        Any would do, but the equations are best conditioned with points of high `merit`.
        """
        held = self._of_unknowns(self.fixed | ~self.bonds.live)
        if not self.defect:
            return held
        ways, groups = motions[: self.parts.size].copy(), self.groups[self.parts.ravel()]
        axes, starts = self.parts.shape[1], np.append(0, np.cumsum(np.bincount(groups))[:-1])
        left = np.bincount(self.groups, self.defects)[: len(starts)]
        merit = (self.free * np.square(merit / merit.max())[:, None]).ravel() + 1e-300
        # A part that floats is first held by its best point; then by those far from it.
        floating = np.bincount(groups, self.pinned.ravel()) == 0
        first = np.lexsort((-merit, groups))[starts[floating & (left > 0)]]
        merit.reshape(-1, axes)[first // axes] *= 1e30
        for count in range(ways.shape[1]):  # Gram and Schmidt, with a pivot in each group
            lengths = np.sqrt(np.square(ways).sum(axis=1))
            usable = lengths * (lengths > 1e-9)
            of_point = np.sqrt(np.square(usable).reshape(-1, axes).sum(axis=1)).repeat(axes)
            best = np.lexsort((-usable, -of_point * merit * (usable > 0), groups))[starts]
            held[best[count < left]] = True
            pivots = (ways[best] / np.maximum(lengths[best], 1e-300)[:, None])[groups]
            ways -= pivots * (ways * pivots).sum(axis=1, keepdims=True)
        return held

    def nearest(self, motions: Floats, gap: Floats) -> Floats:
        """The mixture of `motions` that best closes the `gap` of the free coordinates."""
        if not self.defect:
            return np.zeros(len(motions))
        members, groups = self.free & ~np.isnan(gap), self.groups[self._part_of_unknown]
        wanted = self._of_unknowns(np.where(members, gap, 0.0))
        change = np.zeros(len(wanted))
        for way in self._orthonormal(motions, members).T:
            change += np.bincount(groups, way * wanted)[groups] * way
        return change

    def turn(self, places: Floats, gap: Floats) -> Floats:
        """The change of the unknowns that turns each free part to face its given places (Helmert).

        `nearest` follows the tangent, which will not do for a turn of more than a few degrees.
        """
        own, members = self.parts[:, 0], (self.free & ~np.isnan(gap))[:, :2]
        pins, pinned = self.pinned[:, :2].all(axis=1), self.pinned[:, :2].any(axis=1)

        def total(values: Any) -> np.ndarray:
            return np.bincount(own, values, len(self.defects))[own]

        def mean(z: np.ndarray) -> np.ndarray:
            about = np.where(total(pinned) > 0, pins, members.any(axis=1))
            return (total(z.real * about) + 1j * total(z.imag * about)) / np.maximum(
                total(about), 1
            )

        z, wanted = (as_complex(p) for p in (places, np.where(members, gap[:, :2], 0.0)))
        arms = z - mean(z)
        match = (
            (arms + wanted - mean(wanted) * (total(pinned) == 0))
            * arms.conj()
            * members.any(axis=1)
        )
        able = self.open[own, TURN] & (total(pinned) == total(pins)) & (total(pins) < 2)
        angles = np.arctan2(total(match.imag), total(match.real)) * able
        moves = arms * np.expm1(1j * angles) * ~pins
        change = np.column_stack([moves.imag, moves.real, np.zeros(len(z))])
        return np.append(change, angles[self.bonds.bearings] * self.bonds.per_radian)

    def cofactors(self, normal: Normal, motions: Floats) -> NetworkCofactors:
        """Carry to this datum the cofactors of equations solved with the `anchors` held."""
        return NetworkCofactors(
            normal=normal,
            parts=self.groups[self._part_of_unknown] if self.defect else 0 * self._part_of_unknown,
            motions=self._orthonormal(motions, self.free) if self.defect else motions,
            datum=self._of_unknowns(self.free),
        )


def as_complex(places: Floats) -> np.ndarray:
    """north + i·east, whose argument is an azimuth."""
    return places[:, 1] + 1j * places[:, 0]


def _moves(arms: Floats) -> Floats:
    """Points × axes × motions. The turn is clockwise; a tilt raises the east, or the north."""
    if arms.shape[1] == 1:
        return np.ones((len(arms), 1, 1))
    east, north, height = arms.T
    moves = np.zeros((len(arms), 3, 7))
    moves[:, :, :3], moves[:, :, SCALE] = np.eye(3), arms
    moves[:, 0, TURN], moves[:, 1, TURN] = north, -east
    moves[:, 2, TILTS], moves[:, 0, 5], moves[:, 1, 6] = arms[:, :2], -height, -height
    return moves


def _stopped(parts: Ints, bonds: Bonds, fixed: Bools) -> Bools:
    count, axes = parts.max() + 1, parts.shape[1]
    sizes = np.column_stack([np.bincount(axis, minlength=count) for axis in parts.T])
    stopped = np.ones((count, 7 if axes > 1 else 1), dtype=bool)
    stopped[:, :axes] = sizes == 0
    if axes > 1:
        stopped[:, TURN] = stopped[:, SCALE] = (sizes[:, :2] == 0).any(axis=1)
        stopped[:, TILTS] = (sizes == 0).any(axis=1, keepdims=True)
        motions: tuple[int | slice, ...] = TURN, SCALE, TILTS
        for motion, coordinates in zip(motions, bonds.stops, strict=True):
            stopped[np.bincount(parts.ravel()[coordinates], minlength=count) > 0, motion] = True
        # Two points cannot spin about their own line, so the tilts make any turn of theirs.
        stopped[:, TURN] |= ~stopped[:, 5] & (sizes[:, 0] == 2)
    stopped[np.bincount(parts[bonds.live & ~fixed], minlength=count) == 0] = True
    return stopped
