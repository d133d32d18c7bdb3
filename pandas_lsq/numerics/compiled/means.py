"""[p], [pa] and [paa] of every group in one pass over the rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows
from pandas_lsq.numerics.compiled import door, jit, quads
from pandas_lsq.numerics.sums.brackets import VANISHED, centred
from pandas_lsq.numerics.threads import split, threads_for

_LINE = 8  # a group's record is one cache line: [p], [pa], [paa], n; their remainders, dropped
_AHEAD = 64  # rows between asking for a record and using it
_STREAM = 256  # the same for the columns
_CACHED = 4096  # records; so few stay in the cache unasked
_ROWS_A_THREAD = 100_000  # fewer take less time than a thread does to start

jit.leaf(centred)


class GroupMoments(NamedTuple):
    n: Ints
    dropped: Ints
    weight: Floats
    mean: Doubled
    rss: Floats  # NaN where it left the range of float64


@jit.leaf
def _four_rows(address: int, step: int, first: int, last: int) -> Any:
    """The values of a column from row `first` on; row `last` stands in for those beyond it."""
    if step == 1 and first + 3 <= last:
        return quads.load(address + 8 * first)
    return quads.of(
        jit.peek(address, first * step),
        jit.peek(address, min(first + 1, last) * step),
        jit.peek(address, min(first + 2, last) * step),
        jit.peek(address, min(first + 3, last) * step),
    )


@jit.leaf
def _add_row(record: int, high: Any, low: Any) -> None:
    """As `jit.add_quad`, but with no carry; `_finish` allows for what that may lose."""
    total, error = doubled.two_sum(quads.load(record), high)
    quads.store(record, total)
    quads.store(record + quads.BYTES, quads.load(record + quads.BYTES) + (error + low))


@jit.leaf
def _add_rows(base: int, slots: tuple[int, int, int, int], high: Any, low: Any) -> None:
    """Written out, since a loop would take the quads through memory."""
    _add_row(base + 64 * slots[0], high[0], low[0])
    _add_row(base + 64 * slots[1], high[1], low[1])
    _add_row(base + 64 * slots[2], high[2], low[2])
    _add_row(base + 64 * slots[3], high[3], low[3])


@jit.leaf
def _terms(value: Any, p: Any, centre: Any) -> tuple[Any, Any, Any]:
    """For four rows: a quad that is positive in the sound ones, and what each adds to a record."""
    a, a_low = doubled.two_sum(value, 0.0 - centre)
    pa = p * a
    pa_low = quads.fma(p, a_low, quads.product_error(p, a, pa))
    paa = pa * a
    paa_low = quads.fma(pa, a_low, quads.fma(pa_low, a, quads.product_error(pa, a, paa)))
    usable = quads.fma(paa, 0.0, p)  # NaN unless the value, the weight and the square are finite
    return usable, quads.transposed(p, pa, paa, 1.0), quads.transposed(0.0, pa_low, paa_low, 0.0)


@jit.leaf
def _add_plain_rows(
    columns: tuple[int, int],
    rule: int,
    keys: tuple[int, int, int],
    scales: tuple[float, float, float],
    first: int,
    stop: int,
    base: int,
    groups: int,
) -> int:
    """The usual case, with nothing in its loop for any other: contiguous columns and one shift.

    Go on while four rows in a row are usable and have groups, and return the first that is left.
    """
    (values, weights), (codes, width, offset), (inverse_scale, unit, shift) = columns, keys, scales
    centre, beyond = quads.of(shift, shift, shift, shift), np.uint64(groups)
    while first + _AHEAD + 4 <= stop:
        jit.preload(values + 8 * (first + _STREAM))
        jit.preload(weights + 8 * (first + _STREAM))
        jit.preload(codes + width * (first + _STREAM))
        if groups > _CACHED:
            for soon in range(first + _AHEAD, first + _AHEAD + 4):
                jit.prefetch(base + 64 * (jit.peek_code(codes, width, soon) - offset))
        g0 = jit.peek_code(codes, width, first) - offset
        g1 = jit.peek_code(codes, width, first + 1) - offset
        g2 = jit.peek_code(codes, width, first + 2) - offset
        g3 = jit.peek_code(codes, width, first + 3) - offset
        if max(np.uint64(g0), np.uint64(g1), np.uint64(g2), np.uint64(g3)) >= beyond:
            break
        p = jit.weight_of(quads.load(weights + 8 * first), rule, unit)
        usable, high, low = _terms(quads.load(values + 8 * first) * inverse_scale, p, centre)
        if not quads.all_positive(usable):
            break
        _add_rows(base, (g0, g1, g2, g3), high, low)
        first += 4
    return first


@jit.kernel
def _accumulate(
    where: Ints,
    rule: int,
    keys: tuple[int, int, int],
    all_keyed: bool,
    inverse_scale: float,
    unit: float,
    shift: Floats,
    start: int,
    stop: int,
    records: Floats,
) -> int:
    """The terms of four rows are formed side by side, and then scattered.

    Return the number of illegal rows; or −1 at a code beyond the records, or, if the rows are
    `all_keyed`, before them.
    """
    values, value_step, weights, weight_step = where[0, 0], where[0, 1], where[1, 0], where[1, 1]
    codes, width, offset = keys
    base, groups, last = np.int64(records.ctypes.data), len(records), stop - 1
    is_plain = value_step == 1 and weight_step == 1 and len(shift) == 1
    columns, scales = (values, weights), (inverse_scale, unit, shift[0])
    first, faults = start, 0
    while first < stop:
        if is_plain and width == 8:  # apart, so that the compiler knows the width
            first = _add_plain_rows(
                columns, rule, (codes, 8, offset), scales, first, stop, base, groups
            )
        elif is_plain:
            first = _add_plain_rows(columns, rule, keys, scales, first, stop, base, groups)
        jit.preload(values + 8 * (first + _STREAM) * value_step)
        jit.preload(weights + 8 * (first + _STREAM) * weight_step)
        jit.preload(codes + width * (first + _STREAM))
        for soon in range(first + _AHEAD, min(first + _AHEAD + 4, stop) if groups > _CACHED else 0):
            jit.prefetch(base + 64 * (jit.peek_code(codes, width, soon) - offset))
        g0 = jit.peek_code(codes, width, first) - offset
        g1 = jit.peek_code(codes, width, min(first + 1, last)) - offset
        g2 = jit.peek_code(codes, width, min(first + 2, last)) - offset
        g3 = jit.peek_code(codes, width, min(first + 3, last)) - offset
        if max(g0, g1, g2, g3) >= groups or (all_keyed and (g0 | g1 | g2 | g3) < 0):
            return -1
        centre = quads.of(shift[0], shift[0], shift[0], shift[0])
        if len(shift) > 1:
            centre = quads.of(
                shift[max(g0, 0)], shift[max(g1, 0)], shift[max(g2, 0)], shift[max(g3, 0)]
            )
        value = _four_rows(values, value_step, first, last)
        p = jit.weight_of(_four_rows(weights, weight_step, first, last), rule, unit)
        sound, high, low = _terms(value * inverse_scale, p, centre)
        if quads.all_positive(sound) and (g0 | g1 | g2 | g3) >= 0 and first + 4 <= stop:
            _add_rows(base, (g0, g1, g2, g3), high, low)
            first += 4
            continue
        usable = quads.fma(value, 0.0, quads.fma(p, 0.0, p))  # `_finish` sees any overflow
        for r in range(min(4, stop - first)):
            slot = (g0, g1, g2, g3)[r]
            if quads.lane(usable, r) > 0 and slot >= 0:
                _add_row(base + 64 * slot, high[r], low[r])
            else:
                faults += jit.is_faulty(where, first + r, rule, unit)
                if slot >= 0:
                    records[slot, 7] += 1
        first += 4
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
            if not np.isfinite(squares) or (paa.real < VANISHED and pa.real != 0):
                rss[g] = np.nan
            elif used > 1:
                rss[g] = max(squares, 0.0)
                # At worst the remainders lose (n ε)² of the sum.
                cancelled |= squares < paa.real * min(max(1e-14, 1e-17 * used * used), 1e-2)
    return cancelled


def sum_moments(
    table: Table, scale: float, unit: float, shift: Floats, *, all_keyed: bool = False
) -> tuple[GroupMoments, bool]:
    """The moments about `shift`, one or one for each group, and whether a [pvv] lost digits."""
    rule, weights = jit.weighting(table)
    groups, rows = table.groups, len(table)
    columns, keys = door.Located([table.columns[0], weights], rows), door.LocatedCodes(table)
    shift = door.admit(shift, np.float64, (1 if len(shift) == 1 else groups,))
    # Each thread has records of its own, which must be few beside its rows.
    parts = threads_for(rows // max(4 * groups, _ROWS_A_THREAD))
    spaced = groups + 8  # or the threads' prefetchers fight over neighbouring lines
    records = jit.aligned_zeros(parts, spaced, _LINE)

    def run(part: int) -> int:
        return _accumulate(
            where=columns.where,
            rule=rule,
            keys=keys.where,
            all_keyed=all_keyed,
            inverse_scale=1 / scale,
            unit=unit,
            shift=shift,
            start=rows * part // parts,
            stop=rows * (part + 1) // parts,
            records=records[part, :groups],
        )

    shares = split(lambda first, beyond: [run(part) for part in range(first, beyond)], parts)
    faults = [count for share in shares for count in share]
    if min(faults) < 0:
        raise door.stray_codes()
    if any(faults):
        raise UnfitRows
    found = GroupMoments(
        n=np.empty(groups, np.int64),
        dropped=np.empty(groups, np.int64),
        weight=np.empty(groups),
        mean=np.empty(groups, complex),
        rss=np.empty(groups),
    )
    cancelled = split(lambda *share: _finish(records, shift, *share, *found), groups, grain=20_000)
    return found, any(cancelled)
