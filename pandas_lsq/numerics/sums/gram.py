"""Gauss's sums [p], [pa], [paa], [pab], ... in double-double precision, for each group."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, UnfitRows, exponent_of, ratio
from pandas_lsq.numerics.compiled import can_compile
from pandas_lsq.numerics.pieces import Pieces
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.threads import split, thread_count

COMPILE_ABOVE = 600_000  # products; NumPy forms this many in some tens of milliseconds
SHORTEST_RUN = 5000  # groups; enough that the solver is compiled for them, whatever the model
_AT_ONCE = 2_000_000  # products that NumPy may hold, in some 150 MB
_TURNS = 12  # runs for each thread, at most


@lru_cache(maxsize=32)
def pairs(size: int) -> tuple[Ints, Ints]:
    """The two terms of each stored sum: the upper triangle, row by row."""
    first, second = np.triu_indices(size)
    return first, second


def pad_groups(array: np.ndarray, positions: Ints) -> np.ndarray:
    """The groups at `positions`, with zeros where a position is −1."""
    return np.concatenate([array, np.zeros((1, *array.shape[1:]), array.dtype)])[positions]


@dataclass(frozen=True)
class Gram:
    """Sums of weighted products of the terms of `basis`. Two of them merge by `+`."""

    sums: Doubled  # groups × pairs
    basis: Basis
    unit: float  # see `Table.unit`
    n: Ints
    dropped: Ints

    @classmethod
    def of_matrix(cls, bordered: Floats, n: int) -> Gram:
        """Ready-made sums of columns and a response, with no constant; `n` is −1 if unknown."""
        exponents = exponent_of(np.sqrt(bordered.diagonal()))
        scaled = np.pad(np.ldexp(bordered, -exponents - exponents[:, None]), (1, 0))
        basis = Basis(np.zeros((1, len(bordered))), exponents)
        sums = scaled[pairs(len(scaled))][None].astype(complex)
        return cls(sums, basis, 1.0, np.array([n]), np.array([0]))

    def matches(self, other: Gram) -> bool:
        """Whether they are sums of the same rows, in whatever runs those were added."""
        gaps = np.abs(doubled.add(self.sums, -other.sums))
        return (
            np.array_equal(self.basis.shift, other.basis.shift)
            and np.array_equal(self.basis.exponents, other.basis.exponents)
            and self.unit == other.unit
            and bool((gaps <= 1e-24 * np.abs(self.sums).max()).all())
        )

    def square(self) -> Doubled:
        first, second = pairs(self.basis.size)
        out = np.empty((len(self.sums), self.basis.size, self.basis.size), dtype=complex)
        out[:, first, second] = out[:, second, first] = self.sums
        return out

    def take(self, positions: Ints) -> Gram:
        sums, shift, n, dropped = (
            pad_groups(array, positions)
            for array in (self.sums, self.basis.shift, self.n, self.dropped)
        )
        return Gram(sums, replace(self.basis, shift=shift), self.unit, n, dropped)

    def _rescaled(self, exponents: Ints, unit: float) -> Gram:
        old = self.basis
        basis = Basis(np.ldexp(old.shift, old.exponents - exponents), exponents, old.degree)
        change = old.term_exponents() - basis.term_exponents()
        first, second = pairs(basis.size)
        sums = doubled.ldexp(self.sums, change[first] + change[second])
        sums = doubled.mul(sums, (unit / self.unit) ** 2)
        return replace(self, sums=sums, basis=basis, unit=unit)

    def _about(self, shift: Floats) -> Doubled:
        first, second = pairs(self.basis.size)
        step = doubled.join(self.basis.shift, -shift)
        return self.basis.translate(self.square(), step)[:, first, second]

    def __add__(self, other: Gram) -> Gram:
        n, dropped = self.n + other.n, self.dropped + other.dropped
        if not (self.n.any() and other.n.any()):  # the scales of an empty table mean nothing
            return replace(self if self.n.any() else other, n=n, dropped=dropped)
        exponents = np.maximum(self.basis.exponents, other.basis.exponents)
        a, b = (gram._rescaled(exponents, min(self.unit, other.unit)) for gram in (self, other))
        weight_a, weight_b = a.sums[:, :1].real, b.sums[:, :1].real
        share = np.nan_to_num(ratio(weight_b, weight_a + weight_b))
        gap = b.basis.shift - a.basis.shift
        shift = np.where(
            share < 0.5, a.basis.shift + share * gap, b.basis.shift - (1 - share) * gap
        )
        sums = np.ascontiguousarray(doubled.add(a._about(shift), b._about(shift)))
        return Gram(sums, replace(a.basis, shift=shift), a.unit, n, dropped)


def gram(table: Table, degree: int = 1, basis: Basis | None = None) -> Gram:
    """Reduce the usable rows to their sums, in `basis` or else in one chosen to suit them."""
    size = len(table.columns) + degree
    with np.errstate(all="ignore"):
        if isinstance(table.columns, Pieces):
            return _gram_in_pieces(table)
        if len(table) * size * (size + 1) // 2 > COMPILE_ABOVE and can_compile():
            return compiled_gram(table, degree, basis)
        return chunked_gram(table, degree, basis)


def in_runs(table: Table, degree: int, use: Callable[[int, Table, Gram], None]) -> None:
    """Hand `use` the sums of a run of groups at a time, from several threads.

    It also gets the run's first group, and the table that numbers the groups from there.
    The sums of small groups take as much room as their rows. Every run costs a look at all the
    codes, so there are just enough of them to keep the sums at hand to some 7% of the rows.
    """
    size, threads = len(table.columns) + degree, thread_count()
    room, allowed = table.groups * size * (size + 3), len(table) * (len(table.columns) + 1) // 14
    turns = min(-(-room // max(allowed, 1)), _TURNS, table.groups // (threads * SHORTEST_RUN))
    if turns < 2 or len(table) * size * (size + 1) // 2 <= COMPILE_ABOVE or not can_compile():
        return use(0, table, gram(table, degree))
    sample, runs = table.sample(), turns * threads

    def some(start: int, stop: int) -> None:
        for first, beyond in pairwise(table.groups * run // runs for run in range(start, stop + 1)):
            part = replace(table, offset=table.offset + first, groups=beyond - first)
            with np.errstate(all="ignore"):
                use(first, part, compiled_gram(part, degree, sample=sample))

    split(some, runs)


def chunked_gram(table: Table, degree: int = 1, basis: Basis | None = None) -> Gram:
    """`numpy_gram` in bounded memory, for the large tables that come here with no compiler."""
    size = len(table.columns) + degree
    rows = max(2 * _AT_ONCE // (size * (size + 1)), table.groups, 16)
    if len(table) <= rows:
        return numpy_gram(table, degree, basis)
    parts = (numpy_gram(part, degree, basis) for part in table.chunks(rows))
    return _checked(reduce(operator.add, parts))


def numpy_gram(table: Table, degree: int = 1, basis: Basis | None = None) -> Gram:
    mask = table.usable()
    dropped = np.zeros(table.groups, dtype=np.int64)
    if not mask.all():
        if table.has_faults():
            raise UnfitRows
        lost = table.slots()[~mask]
        dropped = np.bincount(lost[lost >= 0], minlength=table.groups)
        table = table.take(mask)
    unit = table.unit()
    weights = table.scaled_weights(unit)
    if not weights.all():
        raise UnfitRows
    slots: Ints | None = None
    present: Ints
    starts = present = np.zeros(min(len(table), 1), dtype=np.intp)
    if table.codes is not None:
        order = np.lexsort((-weights, table.codes))
        table, weights = table.take(order), weights[order]
        slots = table.slots()
        starts = np.flatnonzero(np.diff(slots, prepend=-1))
        present = slots[starts]
    if basis is None:
        basis = Basis.around(table, degree)
        if slots is not None:
            shift = np.zeros((table.groups, len(table.columns)))
            shift[present] = np.ldexp(np.array(table.take(starts).columns).T, -basis.exponents)
            basis = replace(basis, shift=shift)

    first, second = pairs(basis.size)
    sums = np.zeros((table.groups, len(first)), dtype=complex)
    n = np.zeros(table.groups, dtype=np.int64)
    if len(table):
        high, low = basis.terms(table.columns, slots)
        heavy, light = high, low
        if table.weights is not None:
            heavy, light = doubled.two_product(high, weights)
            light += low * weights
        left, right = heavy[first], high[second]
        product, error = doubled.two_product(left, right)
        error += left * low[second] + light[first] * right
        sums[present] = doubled.run_sums(product, error, starts).T
        n[present] = np.add.reduceat(table.counts(), starts)
    return _checked(Gram(sums, basis, unit, n, dropped))


def compiled_gram(
    table: Table, degree: int = 1, basis: Basis | None = None, sample: Table | None = None
) -> Gram:
    """Rows whose codes lie beyond `table.groups` are passed over."""
    from pandas_lsq.numerics.compiled.products import sum_products

    sample = table.sample() if sample is None else sample
    unit = sample.unit()
    own_shifts = basis is None and table.codes is not None
    basis = basis or Basis.around(sample, degree)
    if own_shifts:
        basis = replace(basis, shift=np.zeros((table.groups, len(table.columns))))
    sums, n, dropped = sum_products(table, basis, unit, own_shifts)
    if table.kind == "count":
        n = sums[:, 0].real.astype(np.int64)
    return _checked(Gram(sums, basis, unit, n, dropped))


def _gram_in_pieces(table: Table) -> Gram:
    """Rows are sorted by their categories, so that most columns of a run are 0 and are skipped."""
    used, slots = table.usable(), table.slots()
    if not used.all() and table.has_faults():
        raise UnfitRows
    dropped = np.bincount(slots[~used & (slots >= 0)], minlength=table.groups)
    assert isinstance(table.columns, Pieces)
    order = np.lexsort([*table.columns.keys(), slots])
    table = table.take(order[used[order]])
    sample, slots = table.sample(), table.slots()
    basis = Basis.around(sample)
    if table.codes is not None:  # each group is centred on its heaviest row
        order = np.lexsort([-table.scaled_weights(sample.unit()), slots])
        heaviest = order[np.flatnonzero(np.diff(slots, prepend=-1))]
        shift = np.zeros((table.groups, len(table.columns)))
        shift[slots[heaviest]] = np.ldexp(
            np.array(table.take(heaviest).columns).T, -basis.exponents
        )
        basis = replace(basis, shift=shift)

    place = np.zeros((basis.size, basis.size), dtype=np.intp)
    place[pairs(basis.size)] = np.arange(len(pairs(basis.size)[0]))
    sums = np.zeros((table.groups, len(pairs(basis.size)[0])), dtype=complex)
    n = np.zeros(table.groups, dtype=np.int64)
    assert isinstance(table.columns, Pieces)
    for run in table.columns.runs():
        part, first, beyond = table.take(run), int(slots[run][0]), int(slots[run][-1]) + 1
        assert isinstance(part.columns, Pieces)
        shifts = basis.shift[first:beyond]
        live = np.flatnonzero(part.columns.may_be_nonzero() | shifts.any(axis=0))
        columns = [part.columns[j] for j in live.tolist()]
        part = replace(part, columns=columns, offset=table.offset + first, groups=beyond - first)
        own = Basis(np.ascontiguousarray(shifts[:, live]), basis.exponents[live])
        if can_compile():
            found = compiled_gram(part, basis=own, sample=sample)
        else:
            found = chunked_gram(part, basis=own)._rescaled(own.exponents, sample.unit())
        terms = np.append(0, live + 1)
        at = place[tuple(terms[side] for side in np.triu_indices(len(terms)))]
        sums[first:beyond, at] = doubled.add(sums[first:beyond, at], found.sums)
        n[first:beyond] += found.n
    return Gram(sums, basis, sample.unit(), n, dropped)


def whitened_gram(table: Table, degree: int, whiteners: list[tuple[Ints, Floats]]) -> Gram:
    """The sums for correlated rows, given each group's rows and what makes them independent.

    The terms are shifted before they are mixed, so that offsets cost no digits here either.
    """
    plain = gram(table, degree)
    size = plain.basis.size
    unshifted = Basis(np.zeros((1, size)), np.zeros(size, dtype=np.intc))
    largest = max((np.abs(whitener).max() for _, whitener in whiteners), default=1.0)
    unit = float(np.ldexp(1.0, -exponent_of(largest)))
    sums = np.zeros_like(plain.sums)
    for members, whitener in whiteners:
        part = table.take(members)
        terms, _ = plain.basis.terms(part.columns, part.slots())
        mixed = gram(Table(list(terms @ whitener.T * unit)), basis=unshifted)
        sums[part.slots()[0]] = mixed.sums[0, size + 1 :]  # less the products with its own 1
    return replace(plain, sums=sums, unit=unit)


def _checked(result: Gram) -> Gram:
    """Refuse sums that overflowed, or whose squares vanished though their terms did not."""
    size = result.basis.size
    linear, squares = result.sums[:, size - 1].real, result.sums[:, -1].real
    if not np.isfinite(result.sums.sum()) or ((squares < 1e-290) & (linear != 0)).any():
        raise UnfitRows
    return result
