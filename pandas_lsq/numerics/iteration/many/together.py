"""Getting near a joint minimum, by one trust region for all the unknowns of all the groups.

This is the way that the same model would take if it were written with dummy columns. A far start
of a shared unknown is safe here, where it could send every group's own minimum off to infinity.
"""

from __future__ import annotations

import math

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats
from pandas_lsq.numerics.iteration.many.batch import (
    diagonal,
    inverse_root,
    is_finite,
    matmul,
    plus_diagonal,
    times,
    transposed,
)
from pandas_lsq.numerics.iteration.many.flock import Flock, joined
from pandas_lsq.numerics.iteration.many.trust import reach, resized, shape_of, units_of
from pandas_lsq.numerics.iteration.trust import WAY_TO_BOUND

_STEPS = 100  # about ten are usual
_LEVEL = 1e-4  # a gain of this share of [pvv] ends the approach
_RIDGE = 1e-12  # of the diagonal, which keeps a group that is undetermined from spoiling the step


def approach(flock: Flock, start: Floats, members: Bools) -> Floats:
    """`start` and the result have a column for each group, alike in the shared unknowns."""
    own, bounds, sums = flock.own, flock.bounds, flock.sums(start, members)
    members = members & is_finite(sums)
    if not members.any() or not len(start):
        return start
    x, sums, found = start[:, members], sums[..., members], start.copy()
    total = sums[-1, -1].sum()
    lengths = np.sqrt(_pooled(diagonal(sums)[:-1], own))
    units = units_of(x, reach(lengths, np.sqrt(total), np.ones(1)))
    radius = _length(x / shape_of(x, _pooled(sums[:-1, -1], own), units, bounds)[0], own) or 1.0
    for _ in range(_STEPS):
        scales, barrier = shape_of(x, _pooled(sums[:-1, -1], own), units, bounds)
        barrier[own:] /= x.shape[1]  # it is added up again with the groups' sums
        normal, downhill = plus_diagonal(sums[:-1, :-1], barrier), sums[:-1, -1]
        scaled = normal * scales * scales[:, None]
        change = scales * _within(scaled, _pooled(downhill, own) * scales, own, radius)
        inside = bounds.clip(x + change)
        change = np.where(inside == x + change, change, WAY_TO_BOUND * (inside - x))
        promised = np.sum(change * (2 * downhill - times(normal, change)))
        if not np.isfinite(promised) or abs(promised) <= EPS * total:
            break
        trial = found.copy()
        trial[:, members] = x + change
        there = flock.sums(trial, members)[..., members]
        gain = total - there[-1, -1].sum() if np.isfinite(there).all() else -np.inf
        judged = map(np.array, (radius, _length(change / scales, own), gain, abs(promised)))
        before, radius = radius, float(resized(*judged)[0])
        if gain > 0:
            x, sums, found, total = x + change, there, trial, there[-1, -1].sum()
        if max(gain, promised) < _LEVEL * total and radius <= before:
            break
    return joined(found[:own], x[own:, 0])


def _pooled(values: Floats, own: int) -> Floats:
    """With each shared unknown's total over the groups in every column."""
    return joined(values[:own], values[own:].sum(axis=1))


def _dot(one: Floats, other: Floats, own: int) -> float:
    return float(np.sum(one[:own] * other[:own]) + one[own:, 0] @ other[own:, 0])


def _length(vector: Floats, own: int) -> float:
    return math.sqrt(_dot(vector, vector, own))


def _within(normal: Floats, downhill: Floats, own: int, radius: float) -> Floats:
    """The best step no longer than `radius`; see `iteration.trust`."""
    ridge = _RIDGE * diagonal(normal)
    addition = max(EPS * EPS * float(diagonal(normal).max()), 1e-300)
    for _ in range(30):
        extra = ridge + addition
        extra[own:] -= addition * (1 - 1 / normal.shape[-1])
        equations = _Eliminated(plus_diagonal(normal, extra), own)
        step = equations.solve(downhill)
        stride = _length(step, own)
        if not stride >= 1.01 * radius:
            break
        bend = np.float64(_dot(step, equations.solve(step), own))
        addition += (stride / radius - 1) * stride * stride / bend
    return step * (radius / max(stride, radius))


class _Eliminated:
    """The joint normal equations, with each group's own unknowns eliminated."""

    def __init__(self, normal: Floats, own: int) -> None:
        self.own, self.root = own, inverse_root(normal[:own, :own])
        self.links = matmul(transposed(self.root), normal[:own, own:])
        reduced = normal[own:, own:] - matmul(transposed(self.links), self.links)
        self.shared_root = inverse_root(reduced.sum(axis=-1, keepdims=True))[..., 0]

    def solve(self, sides: Floats) -> Floats:
        forward = times(transposed(self.root), sides[: self.own])
        reduced = sides[self.own :, 0] - times(transposed(self.links), forward).sum(axis=1)
        shared = self.shared_root @ (reduced @ self.shared_root)
        rest = forward - np.einsum("isg,s->ig", self.links, shared)
        return joined(times(self.root, rest), shared)
