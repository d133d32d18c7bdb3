"""Growing a frame of placed points outwards along the observations."""

from __future__ import annotations

import cmath
import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import NamedTuple

from pandas_lsq.networks.start.loci import Arc, Circle, Locus, Ray, places
from pandas_lsq.numerics.arrays import Floats, Ints

NORTH = -1  # stands for a target due north; the zeros of sets and distant marks are −2, −3, ...
_LOOK_AHEAD = 12  # points placed to judge between two places of an earlier one
_GUESSES = 4  # such choices that may be open at once
_FIRM = 0.05  # loci that cross at about 18°; flatter crossings wait for more observations


class Plan(NamedTuple):
    """Observations in a plane: angles from a `zero`, or lengths where that is the station."""

    station: Ints
    target: Ints
    zero: Ints
    value: Floats  # angles in radians


@dataclass(eq=False)
class Bundle:
    """Lines from one station whose angles with each other are known."""

    station: int
    headings: dict[int, complex]


class Links:
    """The observations, by the points that they touch."""

    def __init__(self, plan: Plan) -> None:
        self.lengths: dict[int, dict[int, float]] = defaultdict(dict)
        self.bundles: dict[int, list[Bundle]] = defaultdict(list)  # those at or towards a point
        self.northed: dict[Bundle, complex] = {}  # what turns a bundle's headings into azimuths
        self.neighbours: dict[int, dict[int, None]] = defaultdict(dict)
        turns: dict[int, dict[int, dict[int, complex]]] = defaultdict(lambda: defaultdict(dict))
        for station, target, zero, value in zip(*(column.tolist() for column in plan), strict=True):
            for other in (target, zero):
                if other >= 0 and other != station:
                    self.neighbours[station][other] = self.neighbours[other][station] = None
            if zero == station:
                self.lengths[station][target] = self.lengths[target][station] = value
                continue
            turn = cmath.rect(1.0, value)
            turns[station][zero][target], turns[station][target][zero] = turn, 1 / turn
        for station, graph in turns.items():
            while graph:
                self._bind(station, graph)

    def _bind(self, station: int, graph: dict[int, dict[int, complex]]) -> None:
        """Take one connected group of lines out of `graph`, as a bundle."""
        queue = [next(iter(graph))]
        headings = {queue[0]: 1 + 0j}
        for line in queue:
            for other, turn in graph.pop(line).items():
                if other not in headings:
                    headings[other] = headings[line] * turn
                    queue.append(other)
        bundle = Bundle(station, {line: h for line, h in headings.items() if line >= 0})
        for point in (station, *bundle.headings):
            self.bundles[point].append(bundle)
        if NORTH in headings:
            self.northed[bundle] = 1 / headings[NORTH]


@dataclass
class Frame:
    """Placed points and oriented bundles. Both only grow, so a trial is undone by popping."""

    links: Links
    scaled: bool = True  # whether distances mean anything here
    at: dict[int, complex] = field(default_factory=dict)
    facing: dict[Bundle, complex] = field(default_factory=dict)
    torn: dict[int, None] = field(default_factory=dict)  # points that had two places

    def orient(self, bundle: Bundle, facing: complex) -> list[int]:
        """Carry an orientation along lines sighted from both ends; return the points affected."""
        self.facing[bundle] = facing
        queue = [bundle]
        for known in queue:
            for other in self.links.bundles[known.station]:
                if other not in self.facing and other.station in known.headings:
                    back = -self.facing[known] * known.headings[other.station]
                    self.facing[other] = back / other.headings[known.station]
                    queue.append(other)
        return [point for known in queue for point in (known.station, *known.headings)]

    def put(self, placed: dict[int, complex]) -> list[int]:
        """Place points; return those about which more is now known."""
        self.at.update(placed)
        woken = [other for point in placed for other in self.links.neighbours[point]]
        for bundle in (bundle for point in placed for bundle in self.links.bundles[point]):
            if bundle not in self.facing and bundle.station in self.at:
                origin, seen = self.at[bundle.station], bundle.headings.items()
                total = sum((self.at[t] - origin) / heading for t, heading in seen if t in self.at)
                if total:
                    woken += self.orient(bundle, total / abs(total))
        return woken

    def _loci(self, point: int) -> list[Locus]:
        at = self.at
        lengths = self.links.lengths[point].items() if self.scaled else ()
        loci: list[Locus] = [Circle(at[other], length) for other, length in lengths if other in at]
        for bundle in self.links.bundles[point]:
            facing = self.facing.get(bundle)
            if bundle.station != point:
                if facing and bundle.station in at:
                    loci.insert(0, Ray(at[bundle.station], facing * bundle.headings[point]))
                continue
            seen = [(at[t], heading) for t, heading in bundle.headings.items() if t in at]
            if facing:
                loci += [Ray(z, -facing * heading) for z, heading in seen]
            else:
                ring = [*seen, seen[0]] if len(seen) > 2 else seen
                loci += [Arc(a, b, to / fro) for (a, fro), (b, to) in pairwise(ring) if a != b]
        return loci

    def grow(self, woken: Iterable[int], limit: float = math.inf) -> tuple[float, list[int]]:
        """Place what has one place only. Return the sum of misfits, and the points with two."""
        queue = dict.fromkeys(woken)
        flat: list[tuple[float, int, int, float, list[complex]]] = []
        torn: dict[int, None] = {}
        tickets, total, stop = count(), 0.0, len(self.at) + limit
        while (queue or flat) and len(self.at) < stop:
            if queue:
                del queue[point := next(iter(queue))]
                if point in self.at:
                    continue
                found, misfit, firmness = places(self._loci(point))
                if len(found) > 1:
                    torn[point] = None
                if len(found) != 1:
                    continue
                if firmness < _FIRM:
                    heapq.heappush(flat, (-firmness, next(tickets), point, misfit, found))
                    continue
            else:
                *_, point, misfit, found = heapq.heappop(flat)
                if point in self.at:
                    continue
            total += misfit
            queue.update(dict.fromkeys(p for p in self.put({point: found[0]}) if p not in self.at))
        return total, [point for point in torn if point not in self.at]

    def _trial(self, point: int, z: complex, guesses: int) -> float:
        """The least misfit of the next few points, were `point` at `z`."""
        marks = len(self.at), len(self.facing)
        total, torn = self.grow(self.put({point: z}), _LOOK_AHEAD)
        total += sum(places(self._loci(p))[1] for p in torn)  # both places may fit badly
        if guesses and len(self.at) < marks[0] + _LOOK_AHEAD:
            costs = [
                min((self._trial(p, w, guesses - 1) for w in places(self._loci(p))[0]), default=0.0)
                for p in torn[:2]
            ]
            total += max(costs, default=0.0)
        while len(self.at) > marks[0]:
            self.at.popitem()
        while len(self.facing) > marks[1]:
            self.facing.popitem()
        return total

    def complete(self, woken: Iterable[int]) -> None:
        """Grow, and settle a point with two places wherever later points tell them apart."""
        while True:
            self.torn.update(dict.fromkeys(self.grow(woken)[1]))
            self.torn = {point: None for point in self.torn if point not in self.at}
            choices = (self._choose(p, guesses) for guesses in range(_GUESSES) for p in self.torn)
            if (choice := next(filter(None, choices), None)) is None:
                return
            woken = self.put(choice)

    def _choose(self, point: int, guesses: int) -> dict[int, complex] | None:
        found = places(self._loci(point))[0]
        if len(found) < 2:
            return None
        costs = [self._trial(point, z, guesses) for z in found]
        # One place must fit clearly worse, and by more than errors of measurement could explain.
        if max(costs) > 5 * min(costs) + 0.003 * abs(found[0] - found[1]):
            return {point: found[costs.index(min(costs))]}
        return None

    def guess(self, side: int) -> None:
        """Take the first or second place of a torn point, and grow on from it."""
        point = next(iter(self.torn))
        self.complete(self.put({point: places(self._loci(point))[0][side]}))
