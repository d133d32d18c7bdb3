"""Sums of products of many columns, each row's being added to the record of its group.

The groups are dealt out in shares, so that no two threads touch one record. A record is made of
quads: first the rows used and dropped; then the shift of each term; then, for each quad of
terms, its products with each term up to its own last, as leading floats and remainders.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows
from pandas_lsq.numerics.compiled import door, jit, quads
from pandas_lsq.numerics.compiled.quads import BYTES, LANES
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import Gram, pairs
from pandas_lsq.numerics.threads import split, threads_for

_BATCH = 256  # rows worked on at a time; at least 64, for `_pick`
_MOST_SHARES = 255  # a row's share is one byte, and the last value pads the list of them
_SHARE_BYTES = 1 << 24  # of records, beyond which a share is better cut in two
_PRODUCTS_A_THREAD = 300_000  # fewer take less time than dealing them out and starting a thread
_ZERO = np.zeros(1)  # with a step of 0, the column of a term that has none
_USED, _DROPPED = range(2)
_Z, _Z_LOW = range(2)  # the lines of a row in the batch: its terms, and their remainders
# With one quad of terms: each pair's place among the sums of 1 · z, z · z and z · z turned.
_FEW_PLACES = np.array([[0, 1, 2, 3], [1, 9, 17, 19], [2, 17, 10, 18], [3, 19, 18, 11]])


@jit.kernel
def _deal(
    keys: tuple[int, int, int], groups: int, factor: int, start: int, stop: int, owners: Ints
) -> bool:
    """Write each row's share, the first for one of no group. False if a code has no group."""
    codes, width, offset = keys
    stray = False
    for row in range(start, stop):
        slot = jit.peek_code(codes, width, row) - offset
        owners[np.uint64(row)] = max(slot, 0) * factor >> 32
        stray |= slot >= groups
    return not stray


@jit.leaf
def _pick(owners: Ints, share: int, start: int, stop: int, rows: Ints) -> tuple[int, int]:
    """List the next rows of a share. Return how many, and the row to go on from."""
    if not len(owners):
        count = min(len(rows), stop - start)
        for k in range(count):
            rows[k] = start + k
        return count, start + count
    count = 0
    while count + 64 <= len(rows) and start < stop:
        bits = jit.matching_bytes(np.int64(owners.ctypes.data) + start, share)
        while bits:
            rows[np.uint64(count)] = start + jit.lowest_bit(bits)
            bits &= bits - 1
            count += 1
        start += 64
    return count, start


@jit.leaf
def _gather(sources: Ints, first: int, rows: Ints, count: int, out: int, span: int) -> None:
    """Copy four located columns, from the `first` on, to a quad for each row."""
    a, a_step = sources[first, 0], sources[first, 1]
    b, b_step = sources[first + 1, 0], sources[first + 1, 1]
    c, c_step = sources[first + 2, 0], sources[first + 2, 1]
    d, d_step = sources[first + 3, 0], sources[first + 3, 1]
    for k in range(count):
        r = rows[k]
        quad = quads.of(
            jit.peek(a, r * a_step),
            jit.peek(b, r * b_step),
            jit.peek(c, r * c_step),
            jit.peek(d, r * d_step),
        )
        quads.store(out + span * k, quad)


@jit.leaf
def _raise(row: Floats, degree: int) -> None:
    """Make the powers of a polynomial from its variable, which stands in the last one's place."""
    power = variable = complex(row[_Z, degree], row[_Z_LOW, degree])
    for j in range(1, degree + 1):
        row[_Z, j], row[_Z_LOW, j] = power.real, power.imag
        power = doubled.mul(power, variable)


@jit.leaf
def _weighted(term: Any, term_low: Any, p: float) -> tuple[Any, Any]:
    high = term * p
    return high, quads.fma(term_low, p, quads.product_error(term, p, high))


@jit.leaf
def _add_product(sums: int, a: Any, a_low: Any, b: Any, b_low: Any) -> None:
    high = a * b
    low = quads.fma(a, b_low, quads.product_error(a, b, high))
    jit.add_quad(sums, high, quads.fma(a_low, b, low))


@jit.leaf
def _turned(quad: Any) -> Any:
    return quads.of(
        quads.lane(quad, 0), quads.lane(quad, 2), quads.lane(quad, 3), quads.lane(quad, 1)
    )


@jit.leaf
def _add_few_products(batch: int, weights: Floats, targets: Ints, count: int) -> None:
    """For terms that fit in one quad, whose ten products take three: see `_FEW_PLACES`."""
    for k in range(count):
        z, z_low = quads.load(batch + 2 * BYTES * k), quads.load(batch + 2 * BYTES * k + BYTES)
        sums, (pz, pz_low) = targets[k], _weighted(z, z_low, weights[k])
        jit.add_quad(sums, pz, pz_low)
        _add_product(sums + 2 * BYTES, z, z_low, pz, pz_low)
        _add_product(sums + 4 * BYTES, _turned(z), _turned(z_low), pz, pz_low)


@jit.leaf
def _add_products(row: int, p: float, sums: int, size: int, span: int) -> None:
    """Add the terms at the address `row` to the sums at `sums`. A line of terms is `span` bytes."""
    for q in range(0, span, BYTES):
        pz, pz_low = _weighted(quads.load(row + q), quads.load(row + span + q), p)
        for i in range(min(q // 8 + LANES, size)):
            _add_product(sums, pz, pz_low, jit.peek(row, i), jit.peek(row + span, i))
            sums += 2 * BYTES


@jit.leaf
def _shift_row(given: int, scales: int, shift: int, is_first: bool, out: int, span: int) -> None:
    """Write a row's terms at `out`. The group's first row is its shift."""
    for q in range(0, span, BYTES):
        value = quads.load(given + q) * quads.load(scales + q)
        if is_first:  # the first column is 0, and its term is to be 1
            quads.store(shift + q, value - quads.of(q == 0, 0.0, 0.0, 0.0))
        z, z_low = doubled.two_sum(value, 0.0 - quads.load(shift + q))
        quads.store(out + q, z)
        quads.store(out + span + q, z_low)


@jit.kernel
def _sum_share(
    where: Ints,
    sources: Ints,
    rule: int,
    unit: float,
    inverse_scales: Floats,
    degree: int,
    own_shifts: bool,
    keys: tuple[int, int, int],
    owners: Ints,
    share: int,
    stop: int,
    places: Ints,
    values: Floats,
    weights: Floats,
    batch: Floats,
    records: Floats,
) -> int:
    """Return the number of illegal rows, or −1 at a code that has no record.

    `sources` locates the column of each term. With `own_shifts`, each group's first usable row
    becomes its shift. Each stage is a short loop over a batch of rows, for then the processor has
    several rows on their way at once.
    """
    codes, code_width, offset = keys
    rows, slots, targets = places[0], places[1], places[2]
    width, span, length = len(where) - 1, batch.strides[1], records.strides[0]
    base, lines = np.int64(records.ctypes.data), np.int64(batch.ctypes.data)
    given, scales = np.int64(values.ctypes.data), np.int64(inverse_scales.ctypes.data)
    faults = scanned = 0
    while scanned < stop:
        count, scanned = _pick(owners, share, scanned, stop, rows)
        for k in range(count):
            slots[k] = jit.peek_code(codes, code_width, rows[k]) - offset
            weights[k] = jit.peek(where[width, 0], rows[k] * where[width, 1])
            jit.prefetch(base + length * slots[k])
        for q in range(0, len(sources), LANES):
            _gather(sources, q, rows, count, given + 8 * q, span)
        kept = 0
        for k in range(count):
            slot, p = slots[k], jit.weight_of(weights[k], rule, unit)
            if slot >= len(records):
                return -1
            # NaN unless the weight and every value are finite.
            usable = quads.fma(quads.load(given + span * k), 0.0, p + p * 0)
            for q in range(BYTES, span, BYTES):
                usable = quads.fma(quads.load(given + span * k + q), 0.0, usable)
            if slot < 0 or not quads.all_positive(usable):
                faults += jit.is_faulty(where, rows[k], rule, unit)
                if slot >= 0:
                    records[slot, _DROPPED] += 1
                continue
            shift, used = base + length * slot + BYTES, records[np.uint64(slot), _USED]
            records[np.uint64(slot), _USED] = used + 1
            for line in range(3):  # all the sums of up to three unknowns
                jit.prefetch(shift + span + 64 * line)
            row, out, is_first = given + span * k, lines + 2 * span * kept, own_shifts and used == 0
            if span == BYTES:  # apart, so that the compiler drops the loop
                _shift_row(row, scales, shift, is_first, out, BYTES)
            else:
                _shift_row(row, scales, shift, is_first, out, span)
            weights[np.uint64(kept)], targets[np.uint64(kept)] = p, shift + span
            kept += 1
        for k in range(kept if degree > 1 else 0):
            _raise(batch[k], degree)
        if span == BYTES:
            _add_few_products(lines, weights, targets, kept)
        else:
            for k in range(kept):
                _add_products(lines + 2 * span * k, weights[k], targets[k], width + degree, span)
    return faults


@jit.kernel
def _unpack(records: Floats, places: Ints, sums: Doubled) -> None:
    for g in range(len(records)):
        for pair in range(len(places)):
            sums[g, pair] = complex(records[g, places[pair]], records[g, places[pair] + LANES])


class _Layout(NamedTuple):
    padded: int  # the number of terms, made up to whole quads
    length: int  # of a record, in floats
    places: Ints  # of the leading float of each pair


@lru_cache(maxsize=32)
def _layout(size: int) -> _Layout:
    padded = -(-size // LANES) * LANES
    first, second = pairs(size)
    if padded == LANES:
        places = 2 * LANES + _FEW_PLACES[first, second].astype(np.int64)
        return _Layout(padded=padded, length=8 * LANES, places=places)
    partners = np.minimum(np.arange(LANES, padded + 1, LANES), size)  # of each quad of terms
    starts = LANES + padded + 2 * LANES * np.append(0, np.cumsum(partners))
    places = starts[second // LANES] + 2 * LANES * first + second % LANES
    return _Layout(padded=padded, length=int(starts[-1]), places=places.astype(np.int64))


class Shares:
    """A table whose groups are dealt out in about `wanted` shares, each to be summed apart."""

    def __init__(self, table: Table, basis: Basis, unit: float, wanted: int) -> None:
        self.table, self.basis, self.unit = table, basis, unit
        self.rule, weights = jit.weighting(table)
        self.columns = door.Located([*table.columns, weights], len(table))
        self.keys = door.LocatedCodes(table)
        self.owners, self.bounds = np.empty(0, np.uint8), [0, table.groups]
        if (count := min(wanted, table.groups, _MOST_SHARES)) > 1:
            factor = (count << 32) // table.groups  # a multiplication is cheaper than a division
            firsts = (-(-(share << 32) // factor) for share in range(count))
            self.bounds = [*(first for first in firsts if first < table.groups), table.groups]
            self.owners = np.empty(len(table) + 64, np.uint8)  # `_pick` reads 64 at a time
            self.owners[len(table) :] = _MOST_SHARES

            def deal(start: int, stop: int) -> bool:
                return _deal(self.keys.where, table.groups, factor, start, stop, self.owners)

            if not all(split(deal, len(table), grain=500_000)):
                raise door.stray_codes()

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def rows(self, share: int) -> Ints | slice:
        return np.flatnonzero(self.owners == share) if len(self.owners) else slice(None)

    def sums(self, share: int, own_shifts: bool) -> Gram:
        """Those of the groups from `bounds[share]` up to the next."""
        basis, (first, beyond) = self.basis, self.bounds[share : share + 2]
        size, degree = basis.size, int(basis.degree)
        padded, length, places = _layout(size)
        records = jit.aligned_zeros(beyond - first, length)
        shifts = records[:, LANES + degree : LANES + size]
        if not own_shifts:
            records[:, LANES], shifts[...] = -1.0, basis.shift[first:beyond]
        inverse_scales = np.zeros(padded)
        inverse_scales[degree:size] = np.ldexp(1.0, -basis.exponents)
        sources = np.zeros((padded, 2), np.int64)
        sources[:, 0], sources[degree:size] = _ZERO.ctypes.data, self.columns.where[:-1]
        codes, width, offset = self.keys.where
        faults = _sum_share(
            where=self.columns.where,
            sources=sources,
            rule=self.rule,
            unit=self.unit,
            inverse_scales=inverse_scales,
            degree=degree,
            own_shifts=own_shifts,
            keys=(codes, width, offset + first),
            owners=self.owners,
            share=share,
            stop=len(self.table),
            places=np.empty((3, _BATCH), np.int64),
            values=np.zeros((_BATCH, padded)),
            weights=np.empty(_BATCH),
            batch=jit.aligned_zeros(_BATCH, 2, padded),
            records=records,
        )
        if faults:
            raise door.stray_codes() if faults < 0 else UnfitRows()
        sums = np.empty((beyond - first, size * (size + 1) // 2), complex)
        _unpack(records, places, sums)
        return Gram(
            sums=sums,
            basis=replace(basis, shift=shifts.copy()),
            unit=self.unit,
            n=records[:, _USED].astype(np.int64),
            dropped=records[:, _DROPPED].astype(np.int64),
        )


def sum_groups(table: Table, basis: Basis, unit: float, own_shifts: bool) -> Gram:
    """The sums of every group. With `own_shifts`, each is centred on its first usable row."""
    products = len(table) * basis.size * (basis.size + 1) // 2
    threads = threads_for(products // _PRODUCTS_A_THREAD)
    turns = 1 + 8 * _layout(basis.size).length * table.groups // (threads * _SHARE_BYTES)
    shares = Shares(table, basis, unit, threads * turns)
    if len(shares) == 1:
        return shares.sums(0, own_shifts)
    whole = Gram.of_no_rows(
        replace(basis, shift=np.empty((table.groups, len(table.columns)))), unit
    )

    def some(start: int, stop: int) -> None:
        for share in range(start, stop):
            own, found = slice(*shares.bounds[share : share + 2]), shares.sums(share, own_shifts)
            whole.sums[own], whole.basis.shift[own] = found.sums, found.basis.shift
            whole.n[own], whole.dropped[own] = found.n, found.dropped

    split(some, len(shares))
    return whole
