"""The usable rows of a robust fit, and their division into stacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints
from pandas_lsq.numerics.robust.scales import median
from pandas_lsq.numerics.robust.stack import CELLS, Stack

_FEW = 1000  # rows that tell the usual size of a number


@dataclass(frozen=True, kw_only=True)
class Reduced:
    """Equations of unit weight about a weighted solution, in the coordinates of its root."""

    slopes: Floats  # unknowns × rows
    misfits: Floats
    observed: Floats  # whose rounding limits the scale
    dof: Floats  # of each group; NaN where it could not be fitted


@dataclass(frozen=True)
class Stacking:
    """Some groups of one size, and the places of their rows; None for all the rows there are."""

    groups: Ints
    rows: Ints | None

    def of(self, values: Floats) -> Floats:
        """Groups × rows."""
        return values[None] if self.rows is None else values[self.rows]

    def put(self, whole: Floats, values: Floats) -> None:
        if self.rows is None:
            whole[...] = values[0]
        else:
            whole[self.rows] = values


@dataclass(frozen=True, kw_only=True)
class Members:
    groups: Ints  # of each row
    count: int  # of the groups
    counts: Floats | None
    places: Ints | None = None  # where the rows stand in a `Reduced`, if they are a choice of them

    def stackings(self, wanted: Bools, width: int = 1) -> Iterator[Stacking]:
        """Those of the `wanted` groups that have rows. A row will need `width` numbers."""
        if self.count == 1:
            if wanted[0] and len(self.groups):
                yield Stacking(np.zeros(1, dtype=np.intp), None)
            return
        sizes = np.bincount(self.groups, minlength=self.count)
        firsts, by_group = np.cumsum(sizes) - sizes, self._by_group
        order = np.flatnonzero(wanted & (sizes > 0))
        order = order[np.argsort(sizes[order], kind="stable")]
        for alike in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
            size = int(sizes[alike].max(initial=1))
            at_once = max(CELLS // (size * width), 1)
            for at in range(0, len(alike), at_once):
                chosen = alike[at : at + at_once]
                yield Stacking(chosen, by_group[firsts[chosen, None] + np.arange(size)])

    @cached_property
    def n(self) -> Ints:
        """The observations in each group."""
        if self.count == 1 and self.counts is None:
            return np.array([len(self.groups)])
        return np.bincount(self.groups, self.counts, self.count).astype(np.int64)

    @cached_property
    def _by_group(self) -> Ints:
        return in_order(self.groups, self.count)

    def counts_of(self, stacking: Stacking) -> Floats | None:
        return None if self.counts is None else stacking.of(self.counts)

    def stack(self, stacking: Stacking, reduced: Reduced) -> Stack:
        counts, rows = self.counts_of(stacking), stacking.rows
        if self.places is not None:
            rows = self.places[None] if rows is None else self.places[rows]
            stacking = replace(stacking, rows=rows)
        slopes = reduced.slopes[:, None] if rows is None else reduced.slopes.take(rows, axis=1)
        misfits = stacking.of(reduced.misfits)
        return Stack(
            slopes=slopes.swapaxes(0, 1),
            misfits=misfits,
            counts=counts,
            dof=reduced.dof[stacking.groups],
            noise=4 * EPS * (usual(stacking.of(reduced.observed), counts) + usual(misfits, counts)),
        )

    def medians(self, values: Floats) -> Floats:
        """Each group's; NaN for one with no rows."""
        found = np.full(self.count, np.nan)
        for stacking in self.stackings(np.ones(self.count, dtype=bool)):
            found[stacking.groups] = median(stacking.of(values), self.counts_of(stacking))
        return found

    def distinct(self, columns: Sequence[Floats]) -> Members:
        """Rows alike in these columns made one, in the order of a hash of their numbers.

        That order is as good as random, and owes nothing to the order of the frame.
        """
        keys = np.zeros(len(self.groups), dtype=np.uint64)
        for column in columns:
            keys ^= (column + 0.0).view(np.uint64)  # adding 0 makes −0.0 into 0.0
            for multiplier in (0x9E3779B97F4A7C15, 0xD1B54A32D192ED03):
                keys ^= keys >> np.uint64(31)
                keys *= np.uint64(multiplier)
        order = np.argsort(keys)
        if self.count > 1:
            order = order[in_order(self.groups[order], self.count)]
        new = np.ones(len(order), dtype=bool)
        new[1:] = (np.diff(keys[order]) != 0) | (np.diff(self.groups[order]) != 0)
        counts = None
        if self.counts is not None or not new.all():
            each = None if self.counts is None else self.counts[order]
            counts = np.bincount(np.cumsum(new) - 1, each).astype(float)
        places = order[new]
        return Members(groups=self.groups[places], count=self.count, counts=counts, places=places)


def in_order(groups: Ints, count: int) -> Ints:
    """A stable sort. NumPy's takes linear time for keys of 16 bits, so longer ones take two."""
    order = np.argsort(groups.astype(np.uint16), kind="stable")
    if count > 1 << 16:
        order = order[np.argsort((groups[order] >> 16).astype(np.uint16), kind="stable")]
    return order


def usual(values: Floats, counts: Floats | None) -> Floats:
    """The median size in each group; where that is 0, the least that is not."""
    sizes = np.abs(values if counts is not None else values[:, :: 1 + values.shape[1] // _FEW])
    found = median(sizes, counts)
    if len(zero := np.flatnonzero(found == 0)):
        sizes = np.abs(values[zero])
        least = np.where(sizes > 0, sizes, np.inf).min(axis=1)
        found[zero] = np.where(least < np.inf, least, 1e-280)
    return found
