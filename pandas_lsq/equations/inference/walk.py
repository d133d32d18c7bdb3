"""The way along the profile of one unknown, from its estimate to one of its limits."""

from __future__ import annotations

import math

import numpy as np

from pandas_lsq.equations.inference.surface import ProfilePoint, Surface
from pandas_lsq.numerics.arrays import Floats, norm

_EVALUATIONS = 2000  # of the model for one limit, for each unknown; most limits take some 50
_GROWTH = 4.0  # of the distance in one step, at most, so that the others can follow their valley
_FAR = 1e4  # linear limits, beyond which a profile that has levelled off is taken to stay so
_LEVEL = 1e-3  # it has, if a step gains less than this share of what it lacks
_TOLERANCE = 1e-9  # of a limit, as a share of its distance
_FELT = 1e-4  # a smaller move of the residuals, as a share of that to a limit, has no sure sense
# An unknown or a derivative that grows exponentially would overflow long before `_FAR`.
_HUGE = 1e12  # once one has grown so much, a profile is judged by its last long step
_VAST = 1e60  # and after this, a jump of [pvv] up or down is put down to overflow


class LowerMinimum(Exception):
    def __init__(self, x: Floats) -> None:
        self.x = x


class _Decided(Exception):
    """The argument is the limit."""


class _Passed(Exception):
    """A point seemed outside only because the others were started from afar."""


class Walk:
    """The profile of one unknown, on one side of its estimate."""

    def __init__(self, surface: Surface, *, which: int, stride: Floats) -> None:
        """Distances are in `stride`s, the move of all the unknowns to the linear limit."""
        self.surface, self.which, self.stride = surface, which, stride
        origin, region = surface.origin, surface.region
        self.bound = float((region.upper if stride[which] > 0 else region.lower)[which])
        self.reach = self.distance(self.bound)
        # The farthest point known to be inside, and how unknowns and residuals were moving there.
        self.near, self.last, self.heading = 0.0, origin, stride
        terms = surface.terms(origin.x)
        self.residuals, self.drift = terms[-1] / surface.rise, -stride @ terms[:-1] / surface.rise
        self.steepest, self.swelling = np.abs(terms[:-1]).max(), 1.0
        self.heights = {0.0: 0.0}  # 1 at the limit
        self.outside, self.leap = math.inf, 0.0  # the nearest point outside, and the step to it
        self.settled = True  # of that point
        self.inside: list[Floats] = []
        self.allowance = _EVALUATIONS * len(stride)
        self.limit = math.nan

    def distance(self, value: float) -> float:
        return float((value - self.surface.origin.x[self.which]) / self.stride[self.which])

    def value(self, distance: float) -> float:
        region, which = self.surface.region, self.which
        value = self.surface.origin.x[which] + distance * self.stride[which]
        return float(np.clip(value, region.lower[which], region.upper[which]))

    def go(self, far: float = 0.5) -> None:
        """Find the `limit`; NaN if it is not reached within the allowance."""
        try:
            self.limit = self._outward(far)
        except _Decided as decided:
            self.limit = decided.args[0]

    def go_past(self, known: list[Floats]) -> bool:
        """Go on, if one of these points leads to a valley that is lower than ours at the limit."""
        if not math.isfinite(self.limit) or self.limit == self.bound:
            return False
        distance = min(self.distance(self.limit) * 1.001, self.reach)
        beyond = [x for x in known if self.distance(x[self.which]) > distance]
        if not beyond:
            return False
        nearest = min(beyond, key=lambda x: self.distance(x[self.which]))
        try:
            point = self._lowest([nearest], distance)
        except _Decided:
            self.limit = math.nan
            return False
        if not 0 <= (growth := self.surface.growth(point.scatter)) < 1:
            return False
        self.drift = np.zeros(len(self.drift))  # the residuals jump to the other valley's
        self._advance(distance, point)
        self.heading, self.drift = np.zeros(len(self.stride)), np.zeros(len(self.drift))
        self.heights, self.outside, self.settled = {distance: math.sqrt(growth)}, math.inf, True
        self.go(1.1 * distance)
        return True

    def _outward(self, far: float) -> float:
        while (near := self.near) < self.reach:
            far = min(far, self.reach)
            if (height := self._height(far)) >= 1:
                try:
                    return self._crossing(far)
                except _Passed:
                    far = max(far, 1.1 * self.near)
                    continue
            gain, lack = height - self.heights[near], 1 - height
            if far > _FAR and gain < _LEVEL * lack:
                break
            # Should the profile near its end only as 1/distance, it has about `gain` yet to rise.
            if self.swelling > _HUGE and far > max(10, 1.9 * near) and abs(gain) < 0.1 * lack:
                break
            # A little past where the last two points aim, so as to have the limit between.
            ahead = 1.1 * lack * (far - near) / gain if gain > 0 else math.inf
            far = min(far + max(ahead, 0.01 * far), _GROWTH * far)
        return self.bound

    def _crossing(self, far: float) -> float:
        from scipy.optimize import brentq

        def excess(distance: float) -> float:
            height = self._height(distance)
            # The bracket closes, but not on a height of 1: judge its far end again, from nearby.
            if self.leap > 4 * (self.outside - self.near) and self.heights[self.near] < 0.999:
                self._judge_again()
            return height - 1

        found = brentq(excess, self.near, far, xtol=1e-15, rtol=_TOLERANCE, disp=False)
        if abs(self._height(found) - 1) < 1e-3:
            return self.value(found)
        self._judge_again()
        # A true jump: the edge of the model's domain, or else that of float64.
        return math.nan if self.swelling > _VAST else self.value(self.near)

    def _judge_again(self) -> None:
        distance, self.outside = self.outside, math.inf
        del self.heights[distance]
        if self._height(distance) < 1:
            self.heights = {distance: self.heights[distance]}
            raise _Passed

    def _height(self, distance: float) -> float:
        if distance in self.heights:
            return self.heights[distance]
        x, ahead = self.last.x, distance - self.near
        point = self._lowest([x + self.heading * ahead, x], distance)
        growth = self.surface.growth(point.scatter)
        if growth < 1 and not self._advance(distance, point):
            growth = math.inf
        elif growth < -0.01:
            raise _Decided(math.nan) if self.swelling > _VAST else LowerMinimum(point.x)
        if growth >= 1 and distance < self.outside:
            self.outside, self.leap = distance, ahead
            self.settled = point.settled or growth == math.inf
        self.heights[distance] = math.sqrt(min(max(growth, 0.0), 100.0))  # finite, for the search
        return self.heights[distance]

    def _lowest(self, starts: list[Floats], distance: float) -> ProfilePoint:
        if self.allowance <= 0:
            raise _Decided(math.nan)
        surface, before = self.surface, self.surface.evaluations
        starts = [np.clip(x, surface.region.lower, surface.region.upper) for x in starts]
        for start in starts:
            start[self.which] = self.value(distance)
        point = surface.lowest(starts, self.which)
        self.allowance -= max(surface.evaluations - before, 1)
        return point

    def _advance(self, distance: float, point: ProfilePoint) -> bool:
        """Unless the residuals have turned back: the step may then have leapt a ridge.

        So it is when k in A x/(k + x) goes from large to negative, past the poles.
        """
        surface, ahead = self.surface, distance - self.near
        terms, sizes = surface.terms(point.x), np.abs(surface.origin.x) + np.abs(self.stride)
        swelling = max(
            float((np.abs(point.x) / np.where(sizes > 0, sizes, math.inf)).max()),
            float(np.nan_to_num(np.abs(terms[:-1])).max() / self.steepest),
        )
        level = abs(point.scatter - self.last.scatter) <= 1e-6 * point.scatter
        if level and swelling > _VAST and distance > 1.1 * self.near:
            raise _Decided(self.bound)
        residuals = terms[-1] / surface.rise
        drift = (residuals - self.residuals) / ahead
        lower = surface.growth(point.scatter) < -0.01
        if drift @ self.drift < 0 and norm(self.drift) * ahead > _FELT and not lower:
            return False
        self.heading, self.drift = (point.x - self.last.x) / ahead, drift
        self.near, self.last, self.residuals, self.swelling = distance, point, residuals, swelling
        self.inside.append(point.x)
        return True
