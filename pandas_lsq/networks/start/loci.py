"""Placing one point from placed ones: polar points, intersections and resections alike.

Each observation confines the point to a line or a circle. The places where two of these cross
are tried against all the observations. A place is north + i·east; angles are in radians.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

_CROSSED = 4  # loci that are crossed with each other; all are used to judge
_AT_ODDS = 0.02  # a share of a length that no error of measurement makes


class Ray(NamedTuple):
    origin: complex
    heading: complex  # of length 1

    def gap(self, z: complex) -> tuple[float, complex]:
        """How far `z` is off, and the direction in which that grows."""
        along = (z - self.origin) / self.heading
        if along.real < 0:
            return abs(along), (z - self.origin) / abs(along)
        return along.imag, 1j * self.heading


class Circle(NamedTuple):
    origin: complex
    radius: float

    def gap(self, z: complex) -> tuple[float, complex]:
        reach = abs(z - self.origin)
        return reach - self.radius, (z - self.origin) / (reach or 1.0)


class Arc(NamedTuple):
    """The places from which `second` is seen at an angle clockwise from `origin`."""

    origin: complex
    second: complex
    turn: complex  # of length 1

    def gap(self, z: complex) -> tuple[float, complex]:
        a, b = self.origin - z, self.second - z
        if not (a and b):
            return math.inf, 0j
        lever = min(abs(a), abs(b))
        return lever * cmath.phase(b / a / self.turn), lever * 1j * (1 / a - 1 / b).conjugate()

    def carrier(self) -> Ray | Circle:
        chord = self.second - self.origin
        if abs(self.turn.imag) < 1e-6:  # at 0° or 180° the circle is a straight line
            return Ray(self.origin, chord / abs(chord))
        centre = self.origin + chord / (1 - self.turn**2)
        return Circle(centre, abs(centre - self.origin))


Locus = Ray | Circle | Arc


def _crossings(a: Ray | Circle, b: Ray | Circle) -> Iterator[complex]:
    """Where two lines or circles cross, or else come closest."""
    if isinstance(a, Circle) and isinstance(b, Ray):
        a, b = b, a
    if isinstance(a, Ray):
        other = (b.origin - a.origin) / a.heading
        if isinstance(b, Circle):
            half = math.sqrt(max(b.radius**2 - other.imag**2, 0.0))
            yield from (a.origin + a.heading * (other.real + side) for side in (half, -half))
        elif abs((slant := b.heading / a.heading).imag) > 1e-4:  # parallel lines never cross
            yield b.origin - b.heading * other.imag / slant.imag
    elif isinstance(b, Circle) and (base := abs(b.origin - a.origin)) > 1e-4 * a.radius:
        foot = (a.radius**2 - b.radius**2 + base**2) / (2 * base)
        half = math.sqrt(max(a.radius**2 - foot**2, 0.0))
        for side in (half, -half):
            yield a.origin + (b.origin - a.origin) / base * complex(foot, side)


def _misfit(loci: list[Locus], z: complex) -> float:
    return math.hypot(*(locus.gap(z)[0] for locus in loci))


def _refined(loci: list[Locus], z: complex) -> tuple[float, complex, float]:
    """The misfit and place after a few steps of least squares, and how squarely the loci cross."""
    misfit, firmness = _misfit(loci, z), 0.0
    for _ in range(3):
        gaps = [locus.gap(z) for locus in loci]
        total, skew = sum(abs(g) ** 2 for _, g in gaps), sum(g * g for _, g in gaps)
        pull, firmness = sum(gap * g for gap, g in gaps), (total - abs(skew)) / 2
        if not firmness > 1e-9 * total:
            break
        moved = z - 2 * (total * pull - skew * pull.conjugate()) / (total**2 - abs(skew) ** 2)
        if not (after := _misfit(loci, moved)) < misfit:
            break
        z, misfit = moved, after
    return misfit, z, firmness


def _agreeing(loci: list[Locus], found: list[tuple[float, complex]], misfit: float) -> list[Locus]:
    """The majority that meet closely at one of the crossings, if there is one. A gross blunder
    would else make every place fit equally ill, and each would be tried in turn."""
    count = max(3, len(loci) // 2 + 1)
    if len(loci) <= count:
        return []
    gaps = min(
        ([abs(c.gap(z)[0]) for c in loci] for _, z in found), key=lambda g: sorted(g)[count - 1]
    )
    sound = [locus for locus, gap in zip(loci, gaps, strict=True) if gap < _AT_ODDS * misfit]
    return sound if count <= len(sound) < len(loci) else []


def places(loci: list[Locus]) -> tuple[list[complex], float, float]:
    """The best place, and a second if it fits as well; the best one's misfit and firmness."""
    known = [locus.origin for locus in loci] + [c.second for c in loci if isinstance(c, Arc)]
    shapes = [locus.carrier() if isinstance(locus, Arc) else locus for locus in loci]
    found: list[tuple[float, complex]] = []
    for count, (a, b) in enumerate(combinations(shapes, 2)):
        if found and count >= _CROSSED * len(shapes) // 2 + 2:
            break
        for z in _crossings(a, b):
            reaches = [abs(z - point) for point in known]
            if min(reaches) > 1e-6 * max(reaches):  # arcs always cross at their own ends
                found.append((_misfit(loci, z), z))
    if not found:
        return [], 0.0, 0.0
    found.sort(key=lambda pair: pair[0])
    misfit, best, firmness = _refined(loci, found[0][1])
    reach = min(abs(best - point) for point in known)
    # A rival lies clearly apart from the best place and fits about as well, before and after it is
    # refined.
    for rough, z in found[1:]:
        if abs(z - best) > 0.01 * reach and rough < 5 * misfit + 0.01 * abs(z - best):
            rival, z, _ = _refined(loci, z)
            if abs(z - best) > 0.01 * reach and rival < 3 * misfit + 0.003 * abs(z - best):
                sound = _agreeing(loci, found, misfit) if misfit > _AT_ODDS * reach else []
                chosen = places(sound)[0]
                return chosen if len(chosen) == 1 else [best, z], misfit, firmness
    return [best], misfit, firmness
