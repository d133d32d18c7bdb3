"""Sums of products of many columns, a block of rows at a time."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows
from pandas_lsq.numerics.compiled import door, jit
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import Gram
from pandas_lsq.numerics.threads import split

_PRODUCTS_A_THREAD = 400_000  # fewer take less time than a thread does to start


@jit.leaf
def _dot(a: Floats, a_low: Floats, b: Floats, b_low: Floats, bound: float) -> complex:
    """Σ a·b. Products rounded to the grid of `bound` add exactly (see `doubled.run_sums`)."""
    high = low = 0.0
    for r in range(len(a)):
        on_grid = jit.fma(a[r], b[r], bound) - bound
        rest = jit.fma(a[r], b_low[r], jit.fma(a_low[r], b[r], jit.fma(a[r], b[r], -on_grid)))
        high = jit.add_in_any_order(high, on_grid)
        low = jit.add_in_any_order(low, rest)
    return doubled.join(high, low)


@jit.kernel
def _sum_blocks(
    where: Ints,
    rule: int,
    unit: float,
    inverse_scales: Floats,
    shift: Floats,
    degree: int,
    start: int,
    stop: int,
    work: Floats,
    sums: Doubled,
) -> tuple[int, int]:
    size, block = work.shape[1], work.shape[2]
    z, z_low, pz, pz_low = work[0], work[1], work[2], work[3]
    p, norms = np.empty(block), np.empty(size)
    dropped = faults = 0
    for first in range(start, stop, block):
        count = min(block, stop - first)
        jit.load(where[-1, 0], where[-1, 1], first, count, p)
        for r in range(block):
            weight = jit.weight_of(p[r], rule, unit)
            p[r] = weight + weight * 0
        for c in range(len(shift)):
            high, low = z[degree + c], z_low[degree + c]
            inverse, centre = inverse_scales[c], shift[c]
            jit.load(where[c, 0], where[c, 1], first, count, high)
            for r in range(block):
                p[r] += high[r] * 0  # NaN unless the value is finite
                high[r], low[r] = doubled.two_sum(high[r] * inverse, -centre)
        for r in range(block):
            if r >= count or not p[r] > 0:
                if r < count:
                    dropped += 1
                    faults += jit.is_faulty(where, first + r, rule, unit)
                p[r] = 0.0
                for j in range(1, size):
                    z[j, r] = z_low[j, r] = 0.0
        if degree > 1:  # the last power overwrites the column that they are all made from
            for j in range(1, degree + 1):
                for r in range(block):
                    power = doubled.mul(
                        complex(z[j - 1, r], z_low[j - 1, r]),
                        complex(z[degree, r], z_low[degree, r]),
                    )
                    z[j, r], z_low[j, r] = power.real, power.imag
        for j in range(size):
            high, low, weighted, weighted_low, square = z[j], z_low[j], pz[j], pz_low[j], 0.0
            for r in range(block):
                product = p[r] * high[r]
                weighted[r] = product
                weighted_low[r] = jit.fma(p[r], low[r], jit.fma(p[r], high[r], -product))
                square = jit.add_in_any_order(square, product * high[r])
            norms[j] = math.sqrt(square)
        pair = 0
        for i in range(size):
            for j in range(i, size):
                part = _dot(pz[i], pz_low[i], z[j], z_low[j], 3 * norms[i] * norms[j])
                sums[pair] = doubled.add(sums[pair], part)
                pair += 1
    return dropped, faults


def sum_products(table: Table, basis: Basis, unit: float) -> Gram:
    """The sums of a table with no groups."""
    rule, weights = jit.weighting(table)
    columns, width = door.Located([*table.columns, weights], len(table)), len(table.columns)
    inverse_scales = door.admit(np.ldexp(1.0, -basis.exponents), np.float64, (width,))
    shift = door.admit(basis.shift[0], np.float64, (width,))
    size, degree = basis.size, int(basis.degree)
    pairs = size * (size + 1) // 2

    def some_rows(start: int, stop: int) -> tuple[Doubled, int, int]:
        block = 512 if size <= 48 else 256 if size <= 128 else 128  # to stay in the cache
        work = jit.aligned_zeros(4, size, block)
        work[0, 0] = 1.0
        part = np.zeros(pairs, complex)
        dropped, faults = _sum_blocks(
            columns.where, rule, unit, inverse_scales, shift, degree, start, stop, work, part
        )
        return part, dropped, faults

    grain = max(_PRODUCTS_A_THREAD // pairs, 256)
    parts, dropped, faults = zip(*split(some_rows, len(table), grain), strict=True)
    if any(faults):
        raise UnfitRows
    lost = np.array([sum(dropped)])
    sums = reduce(doubled.add, parts)[None]
    return Gram(sums=sums, basis=basis, unit=unit, n=len(table) - lost, dropped=lost)
