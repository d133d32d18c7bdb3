"""[p], [pa] and [paa] of every group in one pass over the rows."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows
from pandas_lsq.numerics.compiled import door, jit
from pandas_lsq.numerics.sums.moments import centred
from pandas_lsq.numerics.threads import split, thread_count

_LINE = 8  # a group's record is one cache line: [p], [pa], [paa], n; their remainders, dropped
_AHEAD = 24  # rows between asking for a record and using it
_CACHED = 4096  # records; so few stay in the cache unasked
_BLOCK = 32  # rows; with more, memory lies idle while they are worked on
_VALUE, _GIVEN, _CENTRE, _P, _PA, _PA_LOW, _PAA, _PAA_LOW = range(8)

jit.leaf(centred)


@jit.kernel
def _accumulate(
    where: Ints,
    rule: int,
    codes: Ints,
    offset: int,
    inverse_scale: float,
    unit: float,
    shift: Floats,
    start: int,
    stop: int,
    records: Floats,
) -> int:
    """A block's terms are formed with no branch, so that it vectorises, and then scattered.

    Return the number of illegal rows, or −1 at a code that has no record.
    """
    values, value_step, weights, weight_step = where[0, 0], where[0, 1], where[1, 0], where[1, 1]
    grouped, own_shifts = len(codes) > 0, len(shift) > 1
    base, faults = np.int64(records.ctypes.data), 0
    work = np.zeros((8, _BLOCK))
    work[_CENTRE] = shift[0]
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        for soon in range(first + 4 * _BLOCK, first + 5 * _BLOCK, 8):
            jit.preload(values + 8 * soon * value_step)
            jit.preload(weights + 8 * soon * weight_step)
            jit.preload(np.int64(codes.ctypes.data) + soon * codes.itemsize * grouped)
        jit.load(values, value_step, first, count, work[_VALUE])
        jit.load(weights, weight_step, first, count, work[_GIVEN])
        if own_shifts:
            for r in range(count):
                work[_CENTRE, r] = shift[min(max(codes[first + r] - offset, 0), len(shift) - 1)]
        for r in range(_BLOCK):
            value, p = work[_VALUE, r], jit.weight_of(work[_GIVEN, r], rule, unit)
            a, a_low = doubled.two_sum(value * inverse_scale, -work[_CENTRE, r])
            pa = p * a
            pa_low = jit.fma(p, a_low, jit.fma(p, a, -pa))
            paa = pa * a
            paa_low = jit.fma(pa, a_low, jit.fma(pa_low, a, jit.fma(pa, a, -paa)))
            work[_P, r] = p + (value * 0 + p * 0)  # NaN unless both are finite
            work[_PA, r], work[_PA_LOW, r] = pa, pa_low
            work[_PAA, r], work[_PAA_LOW, r] = paa, paa_low
        for r in range(count):
            slot = 0
            if grouped:
                slot = codes[np.uint64(first + r)] - offset
                if slot >= len(records):
                    return -1
                if len(records) > _CACHED:
                    soon = codes[np.uint64(min(first + r + _AHEAD, stop - 1))] - offset
                    jit.prefetch(base + 64 * soon)
            if work[_P, r] > 0 and slot >= 0:
                high = work[_P, r], work[_PA, r], work[_PAA, r], 1.0
                jit.add_four(
                    base + 64 * slot, high, (0.0, work[_PA_LOW, r], work[_PAA_LOW, r], 0.0)
                )
            else:
                given = work[_GIVEN, r]
                faults += np.isinf(work[_VALUE, r]) or jit.is_bad_weight(given, rule, unit)
                if slot >= 0:
                    records[slot, 7] += 1
    return faults


@jit.kernel
def _finish(
    records: Floats,
    shift: Floats,
    start: int,
    stop: int,
    n: Ints,
    dropped: Ints,
    weight: Floats,
    mean: Doubled,
    rss: Floats,
) -> bool:
    cancelled = False
    for g in range(start, stop):
        p = pa = paa = 0j
        used = lost = 0.0
        for t in range(len(records)):
            p = doubled.add(p, doubled.join(records[t, g, 0], records[t, g, 4]))
            pa = doubled.add(pa, doubled.join(records[t, g, 1], records[t, g, 5]))
            paa = doubled.add(paa, doubled.join(records[t, g, 2], records[t, g, 6]))
            used += records[t, g, 3]
            lost += records[t, g, 7]
        n[g], dropped[g], weight[g], mean[g], rss[g] = used, lost, p.real, 0j, 0.0
        if used > 0:
            mean[g], squares = centred(p, pa, paa, shift[g if len(shift) > 1 else 0])
            if not np.isfinite(squares) or (paa.real < 1e-290 and pa.real != 0):
                rss[g] = np.nan
            elif used > 1:
                rss[g] = max(squares, 0.0)
                # At worst the remainders lose (n ε)² of the sum.
                cancelled |= squares < paa.real * min(max(1e-14, 1e-17 * used * used), 1e-2)
    return cancelled


def sum_moments(
    table: Table, scale: float, unit: float, shift: Floats
) -> tuple[Ints, Ints, Floats, Doubled, Floats, bool]:
    """n, dropped, [p], mean and [pvv] by group, and whether a [pvv] lost digits to the shift."""
    rule, weights = jit.weighting(table)
    groups, rows = table.groups, len(table)
    columns = door.Located([table.columns[0], weights], rows)
    if table.codes is None:
        codes = door.admit(np.empty(0, np.int64), np.int64)
    else:
        codes = door.admit_codes(table.codes, rows)
    shift = door.admit(shift, np.float64, (1 if len(shift) == 1 else groups,))
    parts = max(1, min(thread_count(), rows // max(4 * groups, 20_000)))
    spaced = groups + 8  # or the threads' prefetchers fight over neighbouring lines
    records = jit.aligned_zeros(parts, spaced, _LINE)

    def run(first: int, last: int) -> list[int]:
        return [
            _accumulate(
                columns.where, rule, codes, table.offset, 1 / scale, unit, shift,
                rows * part // parts, rows * (part + 1) // parts, records[part, :groups],
            )
            for part in range(first, last)
        ]  # fmt: skip

    faults = [count for share in split(run, parts) for count in share]
    if min(faults) < 0:
        raise door.stray_codes()
    if any(faults):
        raise UnfitRows
    n, dropped = np.empty(groups, np.int64), np.empty(groups, np.int64)
    weight, mean, rss = np.empty(groups), np.empty(groups, complex), np.empty(groups)
    cancelled = split(
        lambda start, stop: _finish(records, shift, start, stop, n, dropped, weight, mean, rss),
        groups,
        grain=20_000,
    )
    return n, dropped, weight, mean, rss, any(cancelled)
