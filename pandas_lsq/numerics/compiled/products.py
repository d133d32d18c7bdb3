"""Sums of products of many columns: a block of rows at a time, or scattered into groups."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows
from pandas_lsq.numerics.compiled import door, jit
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.threads import split

_UNROLLED = 5  # terms; each size up to this is compiled apart
_PICKED = 1024  # rows gathered at a time for the grouped sums


@jit.leaf
def _is_faulty(where: Ints, row: int, rule: int, unit: float) -> bool:
    for c in range(len(where) - 1):
        if np.isinf(jit.peek(where[c, 0], row * where[c, 1])):
            return True
    return jit.is_bad_weight(jit.peek(where[-1, 0], row * where[-1, 1]), rule, unit)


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
            high, low, inverse, centre = (
                z[degree + c],
                z_low[degree + c],
                inverse_scales[c],
                shift[c],
            )
            jit.load(where[c, 0], where[c, 1], first, count, high)
            for r in range(block):
                p[r] += high[r] * 0  # NaN unless the value is finite
                high[r], low[r] = doubled.two_sum(high[r] * inverse, -centre)
        for r in range(block):
            if r >= count or not p[r] > 0:
                if r < count:
                    dropped += 1
                    faults += _is_faulty(where, first + r, rule, unit)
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
            high, low, heavy, light, square = z[j], z_low[j], pz[j], pz_low[j], 0.0
            for r in range(block):
                product = p[r] * high[r]
                heavy[r] = product
                light[r] = jit.fma(p[r], low[r], jit.fma(p[r], high[r], -product))
                square = jit.add_in_any_order(square, product * high[r])
            norms[j] = math.sqrt(square)
        pair = 0
        for i in range(size):
            for j in range(i, size):
                part = _dot(pz[i], pz_low[i], z[j], z_low[j], 3 * norms[i] * norms[j])
                sums[pair] = doubled.add(sums[pair], part)
                pair += 1
    return dropped, faults


@jit.leaf
def _pick(
    codes: Ints, offset: int, lowest: int, beyond: int, start: int, rows: Ints
) -> tuple[int, int]:
    """List the next rows of these groups. Return how many, and the row to go on from."""
    count = 0
    while count + 64 <= len(rows) and start < len(codes):
        span, bits = min(64, len(codes) - start), np.int64(0)
        for r in range(span):  # no branch on the code: it is random, and this vectorises
            slot = codes[np.uint64(start + r)] - offset
            bits |= np.int64((slot >= lowest) & (slot < beyond)) << r
        while bits:
            rows[count] = start + jit.lowest_bit(bits)
            bits &= bits - 1
            count += 1
        start += span
    return count, start


@jit.kernel
def _sum_groups(
    where: Ints,
    rule: int,
    unit: float,
    inverse_scales: Floats,
    shift: Floats,
    own_shifts: bool,
    degree: int,
    unrolled: tuple[int, ...],
    codes: Ints,
    offset: int,
    lowest: int,
    beyond: int,
    sums: Doubled,
    tally: Ints,
) -> int:
    """Sum the rows of the groups from `lowest` up to `beyond`, which no other thread touches.

    The length of a tuple is known to the compiler. So a length of `unrolled` above 1 gives it the
    number of terms, and it unrolls the loops over them.
    """
    width = shift.shape[1]
    if len(unrolled) > 1:
        width, degree = len(unrolled) - 1, 1
    size = width + degree
    rows, values = np.empty(_PICKED, np.int64), np.empty(width)
    z = np.ones(size, np.complex128)
    faults = scanned = 0
    while scanned < len(codes):
        count, scanned = _pick(codes, offset, lowest, beyond, scanned, rows)
        for k in range(count):
            soon = codes[rows[min(k + 12, count - 1)]] - offset
            for step in range(0, min(sums.strides[0], 256) + 1, 64):
                jit.prefetch(np.int64(sums.ctypes.data) + soon * sums.strides[0] + step)
            jit.prefetch(np.int64(shift.ctypes.data) + soon * shift.strides[0])
            jit.prefetch(np.int64(tally.ctypes.data) + soon * tally.strides[0])
            row, later = rows[k], rows[min(k + 16, count - 1)]
            for c in range(width + 1):
                jit.preload(where[c, 0] + 8 * max(later, row + 64) * where[c, 1])
            slot = codes[row] - offset
            p = jit.weight_of(jit.peek(where[-1, 0], row * where[-1, 1]), rule, unit)
            p += p * 0
            for c in range(width):
                value = jit.peek(where[c, 0], row * where[c, 1])
                p += value * 0
                values[c] = value * inverse_scales[c]
            if slot < 0 or not p > 0:
                faults += _is_faulty(where, row, rule, unit)
                if slot >= 0:
                    tally[slot, 1] += 1
                continue
            g = np.uint64(slot)
            if own_shifts and tally[g, 0] == 0:
                for c in range(width):
                    shift[g, c] = values[c]
            tally[g, 0] += 1
            for c in range(width):
                z[np.uint64(degree + c)] = doubled.join(values[c], -shift[g, c])
            if degree > 1:
                for j in range(1, degree + 1):
                    z[j] = doubled.mul(z[j - 1], z[degree])
            sums[g, 0] = doubled.add(sums[g, 0], p)
            pair = size
            for i in range(1, size):
                high, low = doubled.two_product(z[i].real, p)
                pz = complex(high, jit.fma(z[i].imag, p, low))
                sums[g, np.uint64(i)] = doubled.add(sums[g, np.uint64(i)], pz)
                for j in range(size - i):
                    at, other = np.uint64(pair + j), z[np.uint64(i + j)]
                    high, low = doubled.two_product(pz.real, other.real)
                    low = jit.fma(pz.real, other.imag, jit.fma(pz.imag, other.real, low))
                    sums[g, at] = doubled.add(sums[g, at], complex(high, low))
                pair += size - i
    return faults


def sum_products(
    table: Table, basis: Basis, unit: float, own_shifts: bool
) -> tuple[Doubled, Ints, Ints]:
    """The sums, rows used and rows dropped, by group.

    With `own_shifts`, each group's first usable row is written to `basis.shift` and used.
    """
    rule, weights = jit.weighting(table)
    columns, width = door.Located([*table.columns, weights], len(table)), len(table.columns)
    where = columns.where
    inverse_scales = door.admit(np.ldexp(1.0, -basis.exponents), np.float64, (width,))
    size, degree = basis.size, basis.degree
    pairs = size * (size + 1) // 2

    if table.codes is not None:
        codes = door.admit_codes(table.codes, len(table))  # `_pick` takes only those in range
        door.need_shape(basis.shift, (table.groups, width))
        sums = jit.aligned_zeros(table.groups, 2 * pairs).view(complex)
        tally = np.zeros((table.groups, 2), np.int64)
        unrolled = (0,) * (size if degree == 1 and size <= _UNROLLED else 1)

        def some_groups(lowest: int, beyond: int) -> int:
            return _sum_groups(
                where, rule, unit, inverse_scales, basis.shift, own_shifts, degree, unrolled, codes,
                table.offset, lowest or -1, beyond, sums, tally,  # −1: the rows of no group
            )  # fmt: skip

        if any(split(some_groups, table.groups, grain=16)):
            raise UnfitRows
        return sums, tally[:, 0], tally[:, 1]

    shift = door.admit(basis.shift[0], np.float64, (width,))

    def some_rows(start: int, stop: int) -> tuple[Doubled, int, int]:
        block = 512 if size <= 48 else 256 if size <= 128 else 128  # to stay in the cache
        work = jit.aligned_zeros(4, size, block)
        work[0, 0] = 1.0
        part = np.zeros(pairs, complex)
        dropped, faults = _sum_blocks(
            where, rule, unit, inverse_scales, shift, degree, start, stop, work, part
        )
        return part, dropped, faults

    parts, dropped, faults = zip(*split(some_rows, len(table), grain=2048), strict=True)
    if any(faults):
        raise UnfitRows
    lost = np.array([sum(dropped)])
    return reduce(doubled.add, parts)[None], len(table) - lost, lost
