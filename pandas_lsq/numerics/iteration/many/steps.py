"""Each group's Gauss-Newton step under bounds, as `dense` finds it for one."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints
from pandas_lsq.numerics.iteration.linearised import MOST_INFLATION, SAFE_SUM
from pandas_lsq.numerics.iteration.loop import (
    CLOSE_ROUNDINGS,
    NEGLIGIBLE_MOVE,
    NEGLIGIBLE_ROUNDINGS,
)
from pandas_lsq.numerics.iteration.many.batch import diagonal, dot, inverse_root, solved, times


@dataclass(kw_only=True)
class PerGroup:
    """A record of arrays whose last axis is the groups."""

    def take(self, groups: Ints) -> Self:
        parts = {f.name: getattr(self, f.name).take(groups, axis=-1) for f in fields(self)}
        return type(self)(**parts)

    def put(self, groups: Ints, other: Self) -> None:
        for f in fields(self):
            getattr(self, f.name)[..., groups] = getattr(other, f.name)


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """The same for every group, as columns."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, lower: Floats, upper: Floats) -> Bounds:
        return cls(lower=lower[:, None], upper=upper[:, None])

    def __bool__(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def contain(self, x: Floats) -> Bools:
        return np.asarray(((self.lower <= x) & (x <= self.upper)).all(axis=0))


@dataclass(kw_only=True)
class Steps(PerGroup):
    """See `loop.Step`."""

    x: Floats
    sums: Floats
    target: Floats
    held: Bools
    move: Floats
    scatter: Floats
    rounding: Floats
    inflation: Floats  # of the unknowns' variances, added up; NaN where float64 will not do

    @property
    def normal(self) -> Floats:
        return self.sums[:-1, :-1]

    @property
    def downhill(self) -> Floats:
        return self.sums[:-1, -1]

    @property
    def sound(self) -> Bools:
        return self.inflation < MOST_INFLATION

    @property
    def is_negligible(self) -> Bools:
        return self.move <= NEGLIGIBLE_MOVE * self.scatter + NEGLIGIBLE_ROUNDINGS * self.rounding

    @property
    def slack(self) -> Floats:
        beyond = np.maximum(self.move - CLOSE_ROUNDINGS * self.rounding, 0.0)
        return beyond / np.maximum(self.scatter, 1e-300)


def steps_at(x: Floats, sums: Floats, size: Floats, bounds: Bounds) -> Steps:
    normal, downhill, squares = sums[:-1, :-1], sums[:-1, -1], diagonal(sums)
    in_range = (squares > 1 / SAFE_SUM) & (squares < SAFE_SUM)
    in_range[-1] |= (squares[-1] == 0) & ((size > SAFE_SUM**-0.5) | (size == 0))  # not by underflow
    root = inverse_root(normal)
    inflation = dot(np.einsum("ijg,ijg->ig", root, root), squares[:-1])
    correction, held = solved(root, downhill), np.zeros(x.shape, dtype=bool)
    target = x + correction
    if bounds and len(past := np.flatnonzero(~bounds.contain(target))):
        own = x[:, past], sums[..., past], correction[:, past]
        correction[:, past], target[:, past], held[:, past] = _held_at_bounds(*own, bounds)
    return Steps(
        x=x,
        sums=sums,
        target=target,
        held=held,
        move=np.sqrt(dot(correction, times(normal, correction))),
        scatter=np.sqrt(squares[-1]),
        rounding=EPS * (size + dot(np.sqrt(squares[:-1]), np.abs(x))),
        inflation=np.where(in_range.all(axis=0), inflation, np.nan),
    )


def _held_at_bounds(
    x: Floats, sums: Floats, correction: Floats, bounds: Bounds
) -> tuple[Floats, Floats, Bools]:
    """Hold the unknowns that the step would carry past a bound, nearest first."""
    normal, downhill = sums[:-1, :-1], sums[:-1, -1]
    held, pinned = np.zeros(x.shape, dtype=bool), x
    while True:
        whole = x + correction
        target = np.where(held, pinned, bounds.clip(whole))
        beyond = ((whole < target) | (whole > target)) & ~held
        if not beyond.any():
            return correction, target, held
        nearest = np.where(beyond, np.nan_to_num((target - x) / correction), np.inf).argmin(axis=0)
        first = beyond & (np.arange(len(x))[:, None] == nearest)
        held, pinned = held | first, np.where(first, target, pinned)
        forced = np.where(held, pinned - x, 0.0)
        correction = forced + solved(inverse_root(normal, held), downhill - times(normal, forced))
