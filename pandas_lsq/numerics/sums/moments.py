"""Each group's [p], weighted mean and [pvv]: the sums of a single column, centred."""

from __future__ import annotations

import math
import operator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pandas_lsq.numerics import doubled, engine
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows, exponent_of, ratio
from pandas_lsq.numerics.compiled.door import StrayCodes
from pandas_lsq.numerics.sums import tiles
from pandas_lsq.numerics.sums.brackets import VANISHED, centred, pad_groups
from pandas_lsq.numerics.sums.gram import gram_by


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
        return replace(self, n=n, dropped=dropped, weight=weight, mean=mean, rss=rss)

    def residuals(self, values: Floats, slots: Ints) -> Floats:
        """Each value less the mean of its group."""
        centre = self.mean[slots]
        residuals = values / self.scale - centre.real - centre.imag
        # A value at the mean must not take a side by the order in which the sums were merged.
        residuals[np.abs(residuals) < 1e-20 * np.sqrt(ratio(self.rss, self.weight))[slots]] = 0.0
        return residuals * self.scale

    def _rescaled(self, scale: float, unit: float) -> Moments:
        of_values, of_weights = self.scale / scale, (unit / self.unit) ** 2
        return replace(
            self,
            weight=self.weight * of_weights,
            mean=self.mean * of_values,
            rss=self.rss * of_weights * of_values * of_values,
            scale=scale,
            unit=unit,
        )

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
        return replace(a, n=n, dropped=dropped, weight=weight.real, mean=mean, rss=rss)


def moments(table: Table) -> Moments:
    """Reduce the first column of the usable rows."""
    if len(table.columns) > 1:
        parts = [*table.chunks(max(len(table) // 16, 4 * table.groups, 1 << 18))] or [table]
        return reduce(operator.add, (moments(_masked(part)) for part in parts))
    with np.errstate(all="ignore"):
        if engine.use_kernels(engine.MEANS, tiles.seconds(table, degree=1)):
            # The kernel's scales are those of a sample. NumPy looks at every row before it refuses.
            with suppress(UnfitRows):
                return _by_kernel(table)
        return _by_numpy(table)


def summary_moments(table: Table) -> Moments:
    """The moments of the readings behind rows of means, standard deviations and counts.

    Their [pvv] is that of the means, plus (n − 1)s² for each row.
    """
    sums, rows = moments(table), table.take(table.usable())
    deviations, slots = rows.columns[1], rows.slots()
    if not deviations.any():
        return sums
    scattered = (sums.rss > 0) | (np.bincount(slots, deviations, table.groups) > 0)
    scale = math.ldexp(1.0, int(exponent_of(deviations.max())))
    with np.errstate(under="ignore"):
        if not rows.columns[0].any():  # the scale of zeros means nothing
            sums = replace(sums, scale=scale)
        sums = sums._rescaled(max(scale, sums.scale), sums.unit)
        squares = (rows.counts() - 1) * np.square(deviations / sums.scale)
    rss = sums.rss + np.bincount(slots, squares, table.groups)
    if (scattered & (rss < VANISHED)).any():
        raise UnfitRows
    return replace(sums, rss=rss)


def moments_if_all_keyed(table: Table) -> Moments | None:
    """`moments`, if it is found on the way that every code has its group; else None.

    Only the kernel looks at that for nothing. None also where the rows need a second look.
    """
    if len(table.columns) > 1 or not engine.is_loaded(engine.MEANS):
        return None
    with np.errstate(all="ignore"), suppress(UnfitRows, StrayCodes):
        return _by_kernel(table, all_keyed=True)
    return None


def _masked(table: Table) -> Table:
    """The first column, missing wherever another is."""
    first = table.columns[0].copy()
    for other in table.columns[1:]:
        first[np.isnan(other)] = np.nan
    return replace(table, columns=[first])


def _by_numpy(table: Table) -> Moments:
    sums = gram_by(table, 1, compiled=False)
    p, pa, paa = sums.sums.T
    mean, rss = centred(np.where(sums.n > 0, p, 1), pa, paa, sums.basis.shift[:, 0])
    return Moments(
        n=sums.n,
        dropped=sums.dropped,
        weight=p.real,
        mean=mean,
        rss=np.where(sums.n > 1, np.maximum(rss, 0), 0.0),
        scale=math.ldexp(1.0, int(sums.basis.exponents[0])),
        unit=sums.unit,
    )


def _by_kernel(table: Table, *, all_keyed: bool = False) -> Moments:
    from pandas_lsq.numerics.compiled.means import sum_moments

    sample = table.sample()
    values, unit = sample.columns[0], sample.unit()
    largest = np.abs(values).max(initial=0.0)
    scale = math.ldexp(1.0, int(exponent_of(largest)))
    clustered = len(values) and np.ptp(values) < largest / 2
    shift = np.array([values[0] / scale if clustered else 0.0])
    found, cancelled = sum_moments(table, scale, unit, shift, all_keyed=all_keyed)
    if cancelled:  # some group lies far from the common shift: go again about each group's mean
        found, cancelled = sum_moments(table, scale, unit, found.mean.real.copy())
    # What cancels even then has one row that outweighs the rest by some 1e60.
    if cancelled or not np.isfinite(found.rss).all():
        raise UnfitRows
    if table.kind == "count":
        found = found._replace(n=found.weight.astype(np.int64))
    return Moments(**found._asdict(), scale=scale, unit=unit)
