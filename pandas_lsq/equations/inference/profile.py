"""Limits from the profile of [pvv]: one unknown is held, and the others are fitted again."""

from __future__ import annotations

import math

import numpy as np

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.surface import ProfilePoint, Surface
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import EPS, Floats, norm

_STEPS = 150  # outward; most limits take three, and an infinite one ten
_GROWTH = 4.0  # of the distance in one step, at most, so that the others can follow their valley
_FAR = 1e4  # linear limits, beyond which a profile that has levelled off is taken to stay so
_LEVEL = 1e-3  # it has, if a step gains less than this share of what it lacks
_TOLERANCE = 1e-9  # of a limit, as a share of its distance
_FELT = 1e-4  # a smaller move of the residuals, as a share of that to a limit, has no sure sense
_VAST = 1e60  # no derivative grows so much on the way to a true edge, and leaves [pvv] low
_RETRIES = 8  # of points that seemed outside only because they were started from afar


class _LowerMinimum(Exception):
    def __init__(self, x: Floats) -> None:
        self.x = x


class _Endless(Exception):
    """The profile is level, and would end only by overflow, as where exp(−k t) nears 1e308."""


class _Walk:
    """The profile of one unknown, on one side of its estimate."""

    def __init__(
        self, surface: Surface, origin: ProfilePoint, *, which: int, stride: Floats, rise: float
    ) -> None:
        """Distances are in `stride`s, the move of all the unknowns to the linear limit."""
        self.surface, self.origin, self.which = surface, origin, which
        self.stride, self.rise = stride, rise
        # The farthest point known to be inside, and how unknowns and residuals were moving there.
        self.near, self.last, self.heading = 0.0, origin, stride
        terms = surface.terms(origin.x)
        self.residuals, self.drift = terms[-1] / rise, -stride @ terms[:-1] / rise
        self.steepest = np.abs(terms[:-1]).max()
        self.heights = {0.0: 0.0}  # 1 at the limit
        self.settled = True  # of the last point that was outside

    def value(self, distance: float) -> float:
        region, which = self.surface.region, self.which
        value = self.origin.x[which] + distance * self.stride[which]
        return float(np.clip(value, region.lower[which], region.upper[which]))

    def height(self, distance: float) -> float:
        if distance in self.heights:
            return self.heights[distance]
        region, ahead = self.surface.region, distance - self.near
        aim = np.clip(self.last.x + self.heading * ahead, region.lower, region.upper)
        starts = [aim, self.last.x.copy()]
        for start in starts:
            start[self.which] = self.value(distance)
        point, least = self.surface.lowest(starts, self.which), self.origin.scatter
        growth = (point.scatter - least) / self.rise * ((point.scatter + least) / self.rise)
        if growth < -0.01:
            raise _LowerMinimum(point.x)
        if growth >= 1:
            self.settled = point.settled or point.scatter == math.inf
        elif not self._advance(distance, point):
            growth = math.inf
        self.heights[distance] = math.sqrt(min(max(growth, 0.0), 100.0))  # finite, for the search
        return self.heights[distance]

    def _advance(self, distance: float, point: ProfilePoint) -> bool:
        """Unless the residuals have turned back: the step may then have leapt a ridge.

        So it is when k in A x/(k + x) goes from large to negative, past the poles.
        """
        terms, ahead = self.surface.terms(point.x), distance - self.near
        level = abs(point.scatter - self.last.scatter) <= 1e-6 * point.scatter
        if level and np.abs(terms[:-1]).max() / _VAST > self.steepest:
            raise _Endless
        residuals = terms[-1] / self.rise
        drift = (residuals - self.residuals) / ahead
        if drift @ self.drift < 0 and norm(self.drift) * ahead > _FELT:
            return False
        self.heading, self.drift = (point.x - self.last.x) / ahead, drift
        self.near, self.last, self.residuals = distance, point, residuals
        return True

    def limit(self) -> float:
        from scipy.optimize import brentq

        which, region = self.which, self.surface.region
        bound = float((region.upper if self.stride[which] > 0 else region.lower)[which])
        reach = (bound - self.origin.x[which]) / self.stride[which]
        near, far, retries = 0.0, 0.5, 0
        for _ in range(_STEPS):
            if near >= reach:
                break
            far = min(far, reach)
            if (height := self.height(far)) < 1:
                gain = height - self.height(near)
                if far > _FAR and gain < _LEVEL * (1 - height):
                    break
                # A little past where the last two points aim, so as to have the limit between.
                ahead = 1.1 * (1 - height) * (far - near) / gain if gain > 0 else math.inf
                near, far = far, min(far + max(ahead, 0.01 * far), _GROWTH * far)
                continue
            found = brentq(lambda d: self.height(d) - 1, near, far, xtol=1e-15, rtol=_TOLERANCE)
            if abs(self.height(found) - 1) < 1e-3:
                return self.value(found)
            if retries == _RETRIES:
                self.settled = False
                return self.value(found)
            # A jump: the edge of the domain, or else the fault of a long step. Try a short one.
            near, retries = self.near, retries + 1
            self.heights = {d: h for d, h in self.heights.items() if d <= near}
            far = near * (1 + 1e-6) + 1e-14
            if self.height(min(far, reach)) >= 1:
                return self.value(near)
            near, far = far, 2 * far
        return bound


def limits(curve: Curve, region: Region, estimate: Estimate, root: Floats, rise: float) -> Floats:
    """See `Squares.profile`."""
    x, errors, names = estimate.values, estimate.cofactors.errors, estimate.names
    out = x[:, None] + np.where(errors == 0, 0.0, errors * rise)[:, None] * [-1.0, 1.0]
    surface, unsettled = Surface(curve, region), []
    with np.errstate(all="ignore"):
        lengths = norm(surface.terms(x)[:-1])
        # So small a rise would be lost in rounding, and over so short a way the model is linear.
        if not rise > 1e3 * EPS * (surface.size + lengths @ np.abs(x)):
            return out
        origin = surface.at(x)
        for which in np.flatnonzero(errors != 0).tolist():
            stride = np.zeros(len(x))
            if errors[which] > 0:
                stride = root @ (root[which] / errors[which]) * rise
            else:  # held on a bound, with no error to go by
                stride[which] = rise / lengths[which] if lengths[which] else abs(x[which]) or 1.0
            for side, sign in enumerate((-1, 1)):
                walk = _Walk(surface, origin, which=which, stride=sign * stride, rise=rise)
                try:
                    out[which, side] = walk.limit()
                except _Endless:
                    out[which, side] = (region.lower, region.upper)[side][which]
                except _LowerMinimum as lower:
                    start = dict(zip(names, lower.x.tolist(), strict=True))
                    warn(
                        f"the profile of {show(names[which])} found a lower [pvv] than the fit's, "
                        f"so the limits are NaN; fit again with start={start}"
                    )
                    return np.full(out.shape, np.nan)
                if not walk.settled and np.isfinite(out[which, side]):
                    unsettled.append(names[which])
    if unsettled:
        warn(
            f"the other unknowns did not converge at a limit of {listing(dict.fromkeys(unsettled))}"
            ", so the interval may be too short; bounds= on them may help"
        )
    return out
