"""Sums of products of many columns, each row's being added to the record of its group.

The groups are dealt out in shares, so that no two threads touch one record. A record is made of
quads: first the rows used and dropped; then the shift of each term; then, for each term, its
products with the quads of terms from its own on, as leading floats and remainders.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows
from pandas_lsq.numerics.compiled import door, jit, quads
from pandas_lsq.numerics.compiled.quads import BYTES, LANES
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import Gram
from pandas_lsq.numerics.threads import split, thread_count

_BATCH = 256  # rows gathered at a time
_AHEAD = 8  # rows between asking for a record and using it
_MOST_SHARES = 255  # a row's share is one byte, and the last value pads the list of them
_SHARE_BYTES = 1 << 24  # of records, beyond which a share is better cut in two
_PRODUCTS_A_THREAD = 600_000  # fewer take less time than dealing them out and starting a thread
_LOW = np.uint64(LANES)  # from a leading float to its remainder
_USED, _DROPPED = range(2)
_Z, _Z_LOW, _PZ, _PZ_LOW, _INVERSE_SCALE = range(5)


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
def _raise(work: Floats, degree: int) -> None:
    """Make the powers of a polynomial from its variable, which stands in the last one's place."""
    power = variable = complex(work[_Z, degree], work[_Z_LOW, degree])
    for j in range(1, degree + 1):
        work[_Z, j], work[_Z_LOW, j] = power.real, power.imag
        power = doubled.mul(power, variable)


@jit.leaf
def _add_products(at: int, p: float, size: int, span: int, work: int) -> None:
    """Add one row to the sums at the address `at`. Each line of `work` is `span` bytes long."""
    z, z_low = work + _Z * span, work + _Z_LOW * span
    pz, pz_low = work + _PZ * span, work + _PZ_LOW * span
    for q in range(0, span, BYTES):  # the first term is 1, so its products are the weighted terms
        term = quads.load(z + q)
        high = term * p
        low = quads.fma(quads.load(z_low + q), p, quads.product_error(term, p, high))
        quads.store(pz + q, high)
        quads.store(pz_low + q, low)
        jit.add_quad(at, high, low)
        at += 2 * BYTES
    for i in range(1, size):
        own, own_low = jit.peek(pz, i), jit.peek(pz_low, i)
        for q in range(i // LANES * BYTES, span, BYTES):
            term = quads.load(z + q)
            high = term * own
            low = quads.fma(term, own_low, quads.product_error(term, own, high))
            jit.add_quad(at, high, quads.fma(quads.load(z_low + q), own, low))
            at += 2 * BYTES


@jit.kernel
def _sum_share(
    where: Ints,
    rule: int,
    unit: float,
    degree: int,
    own_shifts: bool,
    keys: tuple[int, int, int],
    owners: Ints,
    share: int,
    stop: int,
    rows: Ints,
    slots: Ints,
    batch: Floats,
    work: Floats,
    records: Floats,
) -> int:
    """Return the number of illegal rows, or −1 at a code that has no record.

    With `own_shifts`, each group's first usable row becomes its shift.
    """
    codes, code_width, offset = keys
    width, span, length = len(where) - 1, work.strides[0], records.strides[0]
    base, scratch = np.int64(records.ctypes.data), np.int64(work.ctypes.data)
    faults = scanned = 0
    while scanned < stop:
        count, scanned = _pick(owners, share, scanned, stop, rows)
        # Loops that only read, so that the processor has many rows on their way at once.
        for k in range(count):
            slots[k] = jit.peek_code(codes, code_width, rows[k]) - offset
        for c in range(width + 1):
            address, step = where[c, 0], where[c, 1]
            place = np.uint64(degree + c if c < width else batch.shape[1] - 1)  # the weight is last
            for k in range(count):
                batch[k, place] = jit.peek(address, rows[k] * step)
        for k in range(count):
            soon = base + length * slots[np.uint64(min(k + _AHEAD, count - 1))]
            for line in range(5):  # the whole record of three unknowns
                jit.prefetch(soon + 64 * line)
            slot, values = slots[k], np.int64(batch.ctypes.data) + k * batch.strides[0]
            if slot >= len(records):
                return -1
            p = jit.weight_of(batch[k, batch.shape[1] - 1], rule, unit)
            usable = quads.fma(p, 0.0, p)  # NaN unless the weight and every value are finite
            for q in range(0, span, BYTES):
                usable = quads.fma(quads.load(values + q), 0.0, usable)
            if slot < 0 or not quads.all_positive(usable):
                faults += jit.is_faulty(where, rows[k], rule, unit)
                if slot >= 0:
                    records[slot, _DROPPED] += 1
                continue
            shift, used = base + length * slot + BYTES, records[np.uint64(slot), _USED]
            records[np.uint64(slot), _USED] = used + 1
            for q in range(0, span, BYTES):
                value = quads.load(values + q) * quads.load(scratch + _INVERSE_SCALE * span + q)
                if own_shifts and used == 0:
                    quads.store(shift + q, value)
                    records[slot, LANES] = -1.0  # the first column is 0, and its term is to be 1
                z, z_low = doubled.two_sum(value, 0.0 - quads.load(shift + q))
                quads.store(scratch + _Z * span + q, z)
                quads.store(scratch + _Z_LOW * span + q, z_low)
            if degree > 1:
                _raise(work, degree)
            _add_products(shift + span, p, width + degree, span, scratch)
    return faults


@jit.kernel
def _unpack(records: Floats, size: int, padded: int, sums: Doubled) -> None:
    for g in range(len(records)):
        at, pair = LANES + padded, 0
        for i in range(size):
            first = i // LANES * LANES
            for j in range(i, size):
                high = np.uint64(at + 2 * (j // LANES * LANES - first) + j % LANES)
                sums[g, np.uint64(pair)] = complex(records[g, high], records[g, high + _LOW])
                pair += 1
            at += 2 * (padded - first)


def _record_length(size: int) -> tuple[int, int]:
    """The floats in a record, and the number of terms made up to whole quads."""
    padded = -(-size // LANES) * LANES
    return LANES + padded + sum(2 * (padded - i // LANES * LANES) for i in range(size)), padded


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
        length, padded = _record_length(size)
        records = jit.aligned_zeros(beyond - first, length)
        shifts = records[:, LANES + degree : LANES + size]
        if not own_shifts:
            records[:, LANES], shifts[...] = -1.0, basis.shift[first:beyond]
        work = jit.aligned_zeros(5, padded)
        work[_INVERSE_SCALE, degree:size] = np.ldexp(1.0, -basis.exponents)
        codes, width, offset = self.keys.where
        faults = _sum_share(
            where=self.columns.where,
            rule=self.rule,
            unit=self.unit,
            degree=degree,
            own_shifts=own_shifts,
            keys=(codes, width, offset + first),
            owners=self.owners,
            share=share,
            stop=len(self.table),
            rows=np.empty(_BATCH, np.int64),
            slots=np.empty(_BATCH, np.int64),
            batch=jit.aligned_zeros(_BATCH, padded + LANES),
            work=work,
            records=records,
        )
        if faults:
            raise door.stray_codes() if faults < 0 else UnfitRows()
        sums = np.empty((beyond - first, size * (size + 1) // 2), complex)
        _unpack(records, size, padded, sums)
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
    threads = max(1, min(thread_count(), products // _PRODUCTS_A_THREAD))
    turns = 1 + 8 * _record_length(basis.size)[0] * table.groups // (threads * _SHARE_BYTES)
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
