"""Gauss's sums in double-double precision, with NumPy alone.

The rows of each group are cut into tiles of one length. Within a tile, every term is split into
three slices (Ozaki's scheme). The first two lie on grids so coarse that their products add up
without rounding, in whatever order BLAS takes them; the third is too small for its rounding to
matter. So one matrix product gives all of a tile's sums to some 30 digits.

We start no threads: NumPy's steps are so short that they would only fight for the interpreter.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows, keep_freed_memory
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import Gram, pairs

_LONGEST = 256  # rows in a tile; the third slice grows with them, and its rounding too
_LONGEST_OF_POWERS = 32  # for polynomials, which need every digit
_TILE_COST = 20  # a tile's own work, in rows
_BATCH = 1 << 15  # terms worked on at once, so that the temporary arrays stay in the cache
_SLAB = 1 << 17  # rows sorted into groups at once, for the same reason
_FEW_PRODUCTS = 6000  # are summed in less time than it takes to cut them into tiles
_AFFORDABLE_PRODUCTS = 600_000  # take some tens of milliseconds, one by one
_EXPONENT_BITS = 0x7FF << 52


def seconds(table: Table, degree: int) -> float:
    """About how long `sum_products` takes."""
    size = len(table.columns) + degree
    if _are_few(len(table), size, degree):
        return 2e-4 + 2e-8 * len(table) * size * size
    a_term = 1.5e-8 if table.weights is None else 3e-8
    a_row = size * (a_term + size * 3e-10) + (0.0 if table.codes is None else 4e-8)
    return 2e-4 + a_row * (len(table) + _TILE_COST * table.groups)


def sum_products(table: Table, basis: Basis, unit: float) -> Gram:
    """The sums of the usable rows, `n` being the number of those."""
    if len(table) * basis.size > _BATCH:
        keep_freed_memory()
    # A slab must hold many rows of each group, and its tiles' sums must take little room.
    rows = min(_SLAB, _LONGEST * max(1, 8 * _SLAB // basis.size**2))
    rows = max(rows, 128 * table.groups)
    if len(table) <= rows:
        return _sum_slab(table, basis, unit)
    return reduce(_added, (_sum_slab(slab, basis, unit) for slab in table.chunks(rows)))


def _added(a: Gram, b: Gram) -> Gram:
    """For sums in one basis."""
    return replace(a, sums=doubled.add(a.sums, b.sums), n=a.n + b.n, dropped=a.dropped + b.dropped)


def _sum_slab(table: Table, basis: Basis, unit: float) -> Gram:
    found, usable = Gram.of_no_rows(basis, unit), table.usable()
    if not usable.all():
        if table.has_faults():
            raise UnfitRows
        lost = table.slots()[~usable]
        found.dropped[:] = np.bincount(lost[lost >= 0], minlength=table.groups)
        table = table.take(np.flatnonzero(usable))
    if not len(table):
        return found
    weights = None if table.weights is None else table.scaled_weights(unit)
    if weights is not None and not weights.all():  # one has underflowed
        raise UnfitRows
    order = None
    if table.codes is None:
        found.n[0] = len(table)
    else:
        slots = table.slots()
        found.n[:], order = np.bincount(slots, minlength=table.groups), _by_group(slots)
    if _are_few(len(table), basis.size, basis.degree):
        if order is not None:
            table, weights = table.take(order), None if weights is None else weights[order]
        sizes = found.n[found.n > 0]
        found.sums[found.n > 0] = _sum_few(table, weights, basis, np.cumsum(sizes) - sizes).T
        return found

    tiles = _Tiles.cut(found.n, _LONGEST if basis.degree == 1 else _LONGEST_OF_POWERS)
    columns = [*table.columns] if weights is None else [*table.columns, weights]
    gather = _gatherer(columns, order)
    sums = np.empty((len(tiles.group), found.sums.shape[1]), dtype=complex)
    step = max(1, _BATCH // (basis.size * tiles.length))
    for part in (slice(at, at + step) for at in range(0, len(tiles.group), step)):
        rows, filled = tiles.rows(part)
        values = gather(rows)
        # Repeated in full, as NumPy is several times slower to broadcast along a short axis.
        shift = basis.shift[tiles.group[part]].T.repeat(tiles.length, axis=1)
        terms = basis.terms_about(values[: len(table.columns)], shift)
        p = None if weights is None else np.ascontiguousarray(values[-1])
        sums[part] = _tile_sums(*terms, p, filled, tiles.length).T
    tiles.add_up(sums, out=found.sums)
    return found


def _are_few(rows: int, size: int, degree: int) -> bool:
    """Whether to take each product exactly. That gains a digit, which a weak model can use.

    A mean cannot, and with many terms it would take too long.
    """
    products = rows * size * (size + 1) // 2
    may_be_weak = degree > 1 or 2 < size <= 16
    return products <= (_AFFORDABLE_PRODUCTS if may_be_weak else _FEW_PRODUCTS)


def _sum_few(table: Table, weights: Floats | None, basis: Basis, starts: Ints) -> Doubled:
    """Pairs × groups, for rows in the order of their groups, from each product taken exactly."""
    high, low = basis.terms(table.columns, None if table.codes is None else table.slots())
    weighted, weighted_low = high, low
    if weights is not None:
        weighted, weighted_low = doubled.two_product(high, weights)
        weighted_low += low * weights
    every = np.array(pairs(basis.size))
    sums = np.empty((every.shape[1], len(starts)), dtype=complex)
    step = max(1, _BATCH // len(table))
    for part in (slice(at, at + step) for at in range(0, len(sums), step)):
        first, second = every[:, part]
        left, right = weighted[first], high[second]
        product, error = doubled.two_product(left, right)
        error += left * low[second] + weighted_low[first] * right
        sums[part] = doubled.run_sums(product, error, starts)
    return sums


def _gatherer(columns: list[Floats], order: Ints | None) -> Callable[[Ints], Sequence[Floats]]:
    """What gives each column's values at some places of `order`."""
    if order is None:
        return lambda places: [column[places] for column in columns]
    side_by_side = np.empty((len(order), len(columns)))  # so that a row is one miss of the cache
    for part in (slice(at, at + _BATCH // 8) for at in range(0, len(order), _BATCH // 8)):
        for j, column in enumerate(columns):
            side_by_side[part, j] = column[part]
    return lambda places: list(side_by_side.take(order.take(places), axis=0).T)


def _by_group(slots: Ints) -> Ints | None:
    """The order that brings each group's rows together; None if they are so already."""
    if (slots[1:] >= slots[:-1]).all():
        return None
    # NumPy sorts 16-bit keys by radix, many times as fast as wider ones.
    order = np.argsort(slots.astype(np.uint16), kind="stable")
    for bits in range(16, int(slots.max()).bit_length(), 16):
        order = order[np.argsort((slots >> bits).astype(np.uint16)[order], kind="stable")]
    return order


@dataclass(frozen=True)
class _Tiles:
    """Runs of at most `length` rows, among rows that are in the order of their groups."""

    length: int
    group: Ints
    start: Ints
    stop: Ints  # the end of the tile's group
    firsts: Ints  # the first tile of each group that has rows

    @classmethod
    def cut(cls, sizes: Ints, longest: int) -> _Tiles:
        present = np.flatnonzero(sizes)
        sizes = sizes[present]
        length = _best_length(sizes, longest)
        each, ends = -(-sizes // length), np.cumsum(sizes)
        firsts = np.cumsum(each) - each
        start = (ends - sizes - firsts * length).repeat(each)
        return cls(
            length=length,
            group=present.repeat(each),
            start=start + length * np.arange(len(start)),
            stop=ends.repeat(each),
            firsts=firsts,
        )

    def rows(self, part: slice) -> tuple[Ints, Floats]:
        """The row in each place of these tiles, and 1 if it is filled. Spare places repeat one."""
        rows = (self.start[part, None] + np.arange(self.length)).ravel()
        last = (self.stop[part] - 1).repeat(self.length)
        return np.minimum(rows, last), (rows <= last).astype(float)

    def add_up(self, sums: Doubled, out: Doubled) -> None:
        """From tiles × pairs to groups × pairs."""
        each = np.diff(self.firsts, append=len(self.group))
        out[self.group[self.firsts]] = sums[self.firsts]
        if (several := each > 1).any():
            own, each = np.ascontiguousarray(sums[several.repeat(each)].T), each[several]
            totals = doubled.run_sums(own.real, own.imag, np.cumsum(each) - each)
            out[self.group[self.firsts[several]]] = totals.T


def _best_length(sizes: Ints, longest: int) -> int:
    """Long tiles waste places on small groups, and short ones cost more for each row."""
    longest = min(int(sizes.max()), longest)
    if len(sizes) == 1:
        return longest
    groups_of = np.bincount(sizes)
    distinct = np.flatnonzero(groups_of)
    lengths = np.ceil(longest * 0.85 ** np.arange(30)).astype(int)
    tiles = -(-distinct // lengths[:, None]) @ groups_of[distinct]
    return int(lengths[(tiles * (lengths + _TILE_COST)).argmin()])


def _tile_sums(
    high: Floats, low: Floats, weights: Floats | None, filled: Floats, length: int
) -> Doubled:
    """From terms × places, which are used up, to the sums of products as pairs × tiles."""
    factor = filled
    if weights is not None:
        # Each side takes a power of two near the weight's root, which is exact. Otherwise a large
        # value of no weight would set the grid, and leave the rest of its tile to the third slice.
        root = (np.sqrt(weights).view(np.int64) & _EXPONENT_BITS).view(float)
        factor, weights = root * filled, weights / root / root  # from 1 to 4
    high *= factor
    low[1:] *= factor
    anchors = _anchors(high, length)
    if weights is None:
        left = right = _sliced(high, low, anchors, length)
    else:
        weighted, error = high * weights, low * weights  # exact for the first term, which was 1
        error[1:] += doubled.product_error(high[1:], weights, weighted[1:])
        right = _sliced(high, low, anchors, length)
        left = _sliced(weighted, error, 4 * anchors, length)
    products = left @ right.swapaxes(1, 2)
    blocks = products.reshape(len(products), -1).T[_places(len(high))]
    total, remainder = blocks[0], blocks[4:].sum(axis=0)
    for exact in blocks[1:4]:
        total, error = doubled.two_sum(total, exact)
        remainder += error
    return doubled.join(total, remainder)


def _anchors(terms: Floats, length: int) -> Floats:
    """For each term and tile, what rounds a value to the first grid when added and subtracted.

    A slice then counts at most 2**26 steps of its grid in Euclidean length. So, by Cauchy's
    inequality, no sum of products of two slices outgrows the 53 bits of a float.
    """
    tiled = terms.reshape(len(terms), -1, length)
    return np.ldexp(1.5, np.frexp(np.sqrt(np.einsum("itr,itr->it", tiled, tiled)))[1] + 26)


def _sliced(high: Floats, low: Floats, anchors: Floats, length: int) -> Floats:
    """Tiles × the three slices of every term × places. `high` is used up."""
    slices, anchor = np.empty((3, *high.shape)), anchors.repeat(length, axis=1)
    for number, own in enumerate(slices[:2]):
        if number:  # the first grid left at most half a step in each place
            anchor *= 2.0 ** (math.ceil(math.log2(length) / 2) - 27)
        np.add(high, anchor, out=own)
        own -= anchor
        high -= own
    np.add(high, low, out=slices[2])
    return slices.reshape(3 * len(high), -1, length).swapaxes(0, 1)


@lru_cache(maxsize=8)
def _places(size: int) -> Ints:
    """Where each pair stands in the nine products of slices; the four exact ones come first."""
    first, second = pairs(size)
    order = [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (1, 2), (2, 1), (2, 2)]
    return np.array([(a * size + first) * 3 * size + b * size + second for a, b in order])
