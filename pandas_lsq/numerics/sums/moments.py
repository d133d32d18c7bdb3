"""Each group's [p], weighted mean and [pvv]: the sums of a single column, centred."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows, exponent_of, ratio
from pandas_lsq.numerics.compiled import can_compile
from pandas_lsq.numerics.sums.gram import chunked_gram, pad_groups

COMPILE_ABOVE = 50_000  # rows


@dataclass(frozen=True)
class Moments:
    """Values are in units of `scale`, and weights in units of `unit`**−2. Two merge by `+`."""

    n: Ints
    dropped: Ints
    weight: Floats
    mean: Doubled  # 0 in a group with no usable row
    rss: Floats
    scale: float
    unit: float

    def take(self, positions: Ints) -> Moments:
        n, dropped, weight, mean, rss = (
            pad_groups(array, positions)
            for array in (self.n, self.dropped, self.weight, self.mean, self.rss)
        )
        return Moments(n, dropped, weight, mean, rss, self.scale, self.unit)

    def residuals(self, values: Floats, slots: Ints) -> Floats:
        """Each value less the mean of its group."""
        centre = self.mean[slots]
        residuals = values / self.scale - centre.real - centre.imag
        # A value at the mean must not take a side by the order in which the sums were merged.
        residuals[np.abs(residuals) < 1e-20 * np.sqrt(ratio(self.rss, self.weight))[slots]] = 0.0
        return residuals * self.scale

    def _rescaled(self, scale: float, unit: float) -> Moments:
        size, heft = self.scale / scale, (unit / self.unit) ** 2
        weight, rss = self.weight * heft, self.rss * heft * size * size
        return Moments(self.n, self.dropped, weight, self.mean * size, rss, scale, unit)

    def __add__(self, other: Moments) -> Moments:
        n, dropped = self.n + other.n, self.dropped + other.dropped
        if not (self.n.any() and other.n.any()):  # the scales of an empty table mean nothing
            return replace(self if self.n.any() else other, n=n, dropped=dropped)
        scale, unit = max(self.scale, other.scale), min(self.unit, other.unit)
        a, b = self._rescaled(scale, unit), other._rescaled(scale, unit)
        weight = doubled.join(a.weight, b.weight)
        share = doubled.div(b.weight, np.where(n > 0, weight, 1))
        gap = doubled.sub(b.mean, a.mean)
        mean = doubled.add(a.mean, doubled.mul(gap, share))
        rss = a.rss + b.rss + gap.real**2 * a.weight * share.real
        return Moments(n, dropped, weight.real, mean, rss, scale, unit)


def centred(p: Any, pa: Any, paa: Any, shift: Any) -> tuple[Any, Any]:
    """The mean and [pvv] from the sums about `shift`."""
    step = doubled.div(pa, p)
    return doubled.add(step, shift), doubled.sub(paa, doubled.mul(step, pa)).real


def moments(table: Table) -> Moments:
    """Reduce the first column of the usable rows."""
    if len(table.columns) > 1:
        parts = [*table.chunks(max(len(table) // 16, 4 * table.groups, 1 << 18))] or [table]
        return reduce(operator.add, (moments(_masked(part)) for part in parts))
    with np.errstate(all="ignore"):
        if len(table) > COMPILE_ABOVE and can_compile():
            return compiled_moments(table)
        return numpy_moments(table)


def _masked(table: Table) -> Table:
    """The first column, missing wherever another is."""
    first = table.columns[0].copy()
    for other in table.columns[1:]:
        first[np.isnan(other)] = np.nan
    return replace(table, columns=[first])


def numpy_moments(table: Table) -> Moments:
    sums = chunked_gram(table)
    p, pa, paa = sums.sums.T
    mean, rss = centred(np.where(sums.n > 0, p, 1), pa, paa, sums.basis.shift[:, 0])
    scale = math.ldexp(1.0, int(sums.basis.exponents[0]))
    return Moments(sums.n, sums.dropped, p.real, mean, np.maximum(rss, 0), scale, sums.unit)


def compiled_moments(table: Table) -> Moments:
    from pandas_lsq.numerics.compiled.means import sum_moments

    sample = table.sample()
    values, unit = sample.columns[0], sample.unit()
    largest = np.abs(values).max(initial=0.0)
    scale = math.ldexp(1.0, int(exponent_of(largest)))
    clustered = len(values) and np.ptp(values) < largest / 2
    shift = np.array([values[0] / scale if clustered else 0.0])
    n, dropped, weight, mean, rss, cancelled = sum_moments(table, scale, unit, shift)
    if cancelled:  # some group lies far from the common shift: go again about each group's mean
        n, dropped, weight, mean, rss, _ = sum_moments(table, scale, unit, mean.real.copy())
    if not np.isfinite(rss).all():
        raise UnfitRows
    if table.kind == "count":
        n = weight.astype(np.int64)
    return Moments(n, dropped, weight, mean, rss, scale, unit)
