"""A trust region for each group, by the rules of `iteration.trust`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.iteration.many.batch import (
    diagonal,
    dot,
    inverse_root,
    is_finite,
    length,
    plus_diagonal,
    solved,
    times,
    transposed,
)
from pandas_lsq.numerics.iteration.many.reflection import reflected
from pandas_lsq.numerics.iteration.many.steps import Bounds, PerGroup, Steps
from pandas_lsq.numerics.iteration.trust import GOOD_GAIN, LANDING_MOVE, POOR_GAIN, WAY_TO_BOUND

_RIDGE = 1e-14  # of the diagonal: enough to make singular equations positive


def reach(lengths: Floats, scatter: Floats, size: Floats) -> Floats:
    """The change of each unknown that moves the model by as much as it misses."""
    miss = np.where(scatter > 0, scatter, np.where(size > 0, size, 1.0))
    return np.where(lengths > 0, miss / lengths, 1.0)


def units_of(x: Floats, wanted: Floats) -> Floats:
    """A power of two near each unknown; for one near 0, near its `reach`."""
    return np.exp2(np.round(np.log2(np.where(np.abs(x) > 1e-8 * wanted, np.abs(x), wanted))))


def shape_of(x: Floats, downhill: Floats, units: Floats, bounds: Bounds) -> tuple[Floats, Floats]:
    """The region's shape, and the curvature that keeps each unknown off the bound ahead."""
    if not bounds:
        return units, np.zeros(x.shape)
    ahead = np.where(downhill > 0, bounds.upper, bounds.lower)
    room = np.maximum(np.abs(ahead - x), 1e-10 * units)  # it may lie on that bound
    return np.where(np.isfinite(room), np.sqrt(room * units), units), np.abs(downhill) / room


def resized(radius: Floats, stride: Floats, gain: Floats, promised: Floats) -> tuple[Floats, Bools]:
    """The radius after a step of length `stride`, and whether that was a setback."""
    poor = ~(gain >= POOR_GAIN * promised)
    good = (gain > GOOD_GAIN * promised) & (stride > 0.95 * radius)
    return np.where(poor, stride / 4, np.where(good, 2 * radius, radius)), poor


@dataclass(frozen=True, kw_only=True)
class Trials:
    x: Floats
    promised: Floats  # the fall of [pvv], by the linearised equations
    stride: Floats  # the length of the step, in the region's measure
    cut: Bools  # whether a bound cut off much of the way


@dataclass(kw_only=True)
class Regions(PerGroup):
    units: Floats
    radius: Floats
    setbacks: Ints

    @classmethod
    def around(cls, start: Steps, size: Floats, bounds: Bounds, stretch: Floats | float) -> Regions:
        units = units_of(start.x, reach(np.sqrt(diagonal(start.normal)), start.scatter, size))
        radius = length(start.x / shape_of(start.x, start.downhill, units, bounds)[0])
        radius = stretch * np.where(radius > 0, radius, 1.0)
        return cls(units=units, radius=radius, setbacks=np.zeros(len(radius), dtype=np.intp))

    def trials(self, steps: Steps, judged: Bools, bounds: Bounds, patient: bool) -> Trials:
        """The points to try. Steps that are not to be `judged` are whole."""
        x, trial, cut = steps.x, steps.target.copy(), np.zeros(len(judged), dtype=bool)
        scales, barrier = shape_of(x, steps.downhill, self.units, bounds)
        normal = plus_diagonal(steps.normal, barrier) if bounds else steps.normal
        whole = length((trial - x) / scales) <= self.radius
        if bounds:
            whole &= steps.move < LANDING_MOVE * steps.scatter
        if len(short := np.flatnonzero(judged & ~whole)):
            origin, scale, radius = x.take(short, -1), scales.take(short, -1), self.radius[short]
            scaled = normal.take(short, -1) * scale * scale[:, None]
            downhill = steps.downhill.take(short, -1) * scale
            step = _within(scaled, downhill, radius)
            end: Floats = origin + scale * step
            if bounds and patient:
                room = (bounds.lower - origin) / scale, (bounds.upper - origin) / scale
                turned = origin + scale * reflected(step, scaled, downhill, radius, room)
                end = np.where(bounds.contain(end), end, bounds.clip(turned))
            elif bounds:
                end, cut[short] = _inside(origin, scale * step, bounds)
            trial[:, short] = end
        change = trial - x
        promised = dot(change, 2 * steps.downhill - times(normal, change))
        return Trials(x=trial, promised=promised, stride=length(change / scales), cut=cut)

    def learn(self, trials: Trials, gain: Floats, judged: Bools) -> None:
        radius, poor = resized(self.radius, trials.stride, gain, trials.promised)
        self.radius = np.where(judged, radius, self.radius)
        self.setbacks = self.setbacks + (judged & poor)


def _inside(x: Floats, change: Floats, bounds: Bounds) -> tuple[Floats, Bools]:
    """The end of a step that stops short of any bound, and whether much of it is lost."""
    whole = x + change
    inside = bounds.clip(whole)
    share = np.where(inside != whole, (inside - x) / change, np.inf).min(axis=0)
    return np.where(share < np.inf, x + WAY_TO_BOUND * share * change, inside), ~(share > 0.9)


def _within(normal: Floats, downhill: Floats, radius: Floats) -> Floats:
    """The best steps no longer than `radius`, by Levenberg's addition to the diagonal."""
    root = inverse_root(normal)
    singular = ~is_finite(root)  # there, as in SciPy, the step always goes to the rim
    addition = singular * _RIDGE * diagonal(normal).max(axis=0)
    for turn in range(20):
        if turn or singular.any():
            root = inverse_root(plus_diagonal(normal, addition))
        step = solved(root, downhill)
        stride = length(step)
        if not (long := stride >= 1.001 * radius).any():
            break
        bend = length(times(transposed(root), step))
        addition += np.where(long, (stride / radius - 1) * np.square(stride / bend), 0.0)
    return step * (radius / np.where(singular, stride, np.maximum(stride, radius)))
