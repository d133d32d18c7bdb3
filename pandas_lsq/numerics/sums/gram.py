"""From the rows of a table to Gauss's sums, by either engine."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pandas_lsq.numerics import doubled, engine
from pandas_lsq.numerics.arrays import Floats, Ints, Table, UnfitRows, exponent_of
from pandas_lsq.numerics.pieces import Pieces
from pandas_lsq.numerics.sums import tiles
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import VANISHED, Gram, pairs
from pandas_lsq.numerics.threads import split, threads_for

SHORTEST_RUN = 5000  # groups; with fewer, the calls would take longer than the sums
_TURNS = 12  # runs for each thread, at most
_ALL_CENTRED = 1 << 16  # rows; up to so many, a polynomial's centre is found from them all
_ROOMY = 1e100  # larger sums might overflow in the solver
_OFF_CENTRE = 1e-3  # centring that leaves less of a sum of squares has cost three of its digits


def gram(table: Table, degree: int = 1, basis: Basis | None = None) -> Gram:
    """Reduce the usable rows to their sums, in `basis` or else in one chosen to suit them."""
    with np.errstate(all="ignore"):
        if isinstance(table.columns, Pieces):
            return _gram_in_pieces(table)
        compiled = _use_kernels(table, degree)
        if basis is None:
            return gram_by(table, degree, compiled=compiled)
        return _checked(_summed(table, basis, table.sample().unit(), compiled=compiled))


def gram_by(table: Table, degree: int, *, compiled: bool) -> Gram:
    """`gram` on the given engine. Without groups, both arrive at the same basis.

    Shifts and scales are taken from a sample of the rows. If the sums show that it missed a far
    larger value or a far heavier row, they are formed again after a look at every row.
    """
    sample = table.sample()
    if degree > 1 and len(table) <= _ALL_CENTRED:
        sample = table.take(table.usable())
    basis, own_shifts = _first_basis(table, sample, degree)
    unit = sample.unit()
    return _well_based(
        first=lambda: _summed(table, basis, unit, compiled=compiled, own_shifts=own_shifts),
        again=lambda: _after_a_full_look(table, degree, compiled=compiled),
        table=table,
    )


def _well_based(first: Callable[[], Gram], again: Callable[[], Gram], table: Table) -> Gram:
    """The `first` sums, unless they show that their basis was ill chosen."""
    try:
        found = _checked(first())
    except UnfitRows:
        return again()
    if not _is_well_based(found, table):
        with suppress(UnfitRows):  # beside the largest values, the squares of others may vanish
            return again()
    return found


def _first_basis(table: Table, sample: Table, degree: int) -> tuple[Basis, bool]:
    """The basis to try, and whether the engine is to centre each group as it finds quickest.

    Powers are too sensitive to their centre for that, unless the weights are equal: then both
    engines take the first row.
    """
    basis = Basis.around(sample, degree)
    if table.codes is None or degree == 1 or table.weights is None:
        return basis, True
    return basis.on_heaviest_rows(table), False


def _after_a_full_look(table: Table, degree: int, *, compiled: bool) -> Gram:
    if any(part.has_faults() for part in table.chunks()):
        raise UnfitRows
    sample = table.survey()
    basis = Basis.around(sample, degree)
    if table.codes is not None:
        basis = basis.on_heaviest_rows(table)
    return _checked(_summed(table, basis, sample.unit(), compiled=compiled))


def _use_kernels(table: Table, degree: int) -> bool:
    job = engine.PRODUCTS if table.codes is None else engine.GROUPED_PRODUCTS
    return engine.use_kernels(job, tiles.seconds(table, degree))


def _summed(
    table: Table, basis: Basis, unit: float, *, compiled: bool, own_shifts: bool = False
) -> Gram:
    """With `own_shifts`, each group is centred on one of its rows, and not as in `basis`."""
    if not compiled:
        if own_shifts and table.codes is not None:
            basis = basis.on_heaviest_rows(table, hasty=True)
        found = tiles.sum_products(table, basis, unit)
    elif table.codes is None:
        from pandas_lsq.numerics.compiled.products import sum_products

        found = sum_products(table, basis, unit)
    else:
        from pandas_lsq.numerics.compiled.scattered import sum_groups

        found = sum_groups(table, basis, unit, own_shifts)
    return _counted(found, table)


def _counted(found: Gram, table: Table) -> Gram:
    """With counts, the number of observations is [p], and not that of the rows."""
    if table.kind != "count":
        return found
    return replace(found, n=found.sums[:, 0].real.astype(np.int64))


def _checked(found: Gram) -> Gram:
    """Refuse sums that overflowed, or whose squares vanished though their terms did not."""
    linear, squares = found.sums[:, found.basis.size - 1].real, found.sums[:, -1].real
    if not np.isfinite(found.sums.sum()) or ((squares < VANISHED) & (linear != 0)).any():
        raise UnfitRows
    return found


def _is_well_based(found: Gram, table: Table) -> bool:
    """Whether the sums are far from overflow, and the weight of each group lies near its shift."""
    first, second = pairs(found.basis.size)
    sums = found.sums.real.T
    squares = sums[first == second]
    if squares.max(initial=0.0) > _ROOMY:
        return False
    if table.weights is None:  # no row is a better centre than another
        return True
    linear = np.square(sums[1 : found.basis.size], order="C")
    return not (linear > (1 - _OFF_CENTRE) * squares[0] * squares[1:]).any()


def in_runs(table: Table, degree: int, use: Callable[[int, Table, Gram], None]) -> None:
    """Hand `use` the sums of a run of groups at a time, from several threads.

    It also gets the run's first group, and the table that numbers the groups from there.
    The sums of small groups take as much room as their rows. The more runs, the farther apart
    the rows of each, so there are just enough to keep the sums at hand to some 7% of the rows.
    """
    if isinstance(table.columns, Pieces):
        return use(0, table, gram(table, degree))
    size, threads = len(table.columns) + degree, threads_for(table.groups // SHORTEST_RUN)
    room, allowed = table.groups * size * (size + 3), len(table) * (len(table.columns) + 1) // 14
    turns = min(-(-room // max(allowed, 1)), _TURNS, table.groups // (threads * SHORTEST_RUN))
    compiled = _use_kernels(table, degree)
    with np.errstate(all="ignore"):
        if turns < 2 or not compiled:
            return use(0, table, gram_by(table, degree, compiled=compiled))
        from pandas_lsq.numerics.compiled.scattered import Shares

        sample = table.sample()
        basis, own_shifts = _first_basis(table, sample, degree)
        shares = Shares(table, basis, sample.unit(), turns * threads)

    def sums_of(share: int, part: Table) -> Gram:
        return _well_based(
            first=lambda: _counted(shares.sums(share, own_shifts), table),
            again=lambda: _after_a_full_look(part.take(shares.rows(share)), degree, compiled=True),
            table=table,
        )

    def some(start: int, stop: int) -> None:
        for share in range(start, stop):
            first, beyond = shares.bounds[share : share + 2]
            part = replace(table, offset=table.offset + first, groups=beyond - first)
            with np.errstate(all="ignore"):
                use(first, part, sums_of(share, part))

    split(some, len(shares))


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
    if table.codes is not None:
        table, basis = _grouped_pieces(table, basis)
        slots = table.slots()

    place = np.zeros((basis.size, basis.size), dtype=np.intp)
    place[pairs(basis.size)] = np.arange(len(pairs(basis.size)[0]))
    sums = np.zeros((table.groups, len(pairs(basis.size)[0])), dtype=complex)
    n = np.zeros(table.groups, dtype=np.int64)
    assert isinstance(table.columns, Pieces)
    for run in table.columns.runs():
        part, first, beyond = table.take(run), int(slots[run].min()), int(slots[run].max()) + 1
        assert isinstance(part.columns, Pieces)
        shifts = basis.shift[first:beyond]
        live = np.flatnonzero(part.columns.may_be_nonzero() | shifts.any(axis=0))
        columns = [part.columns[j] for j in live.tolist()]
        part = replace(part, columns=columns, offset=table.offset + first, groups=beyond - first)
        own = Basis(np.ascontiguousarray(shifts[:, live]), basis.exponents[live])
        found = _checked(_summed(part, own, sample.unit(), compiled=_use_kernels(part, 1)))
        terms = np.append(0, live + 1)
        at = place[tuple(terms[side] for side in np.triu_indices(len(terms)))]
        sums[first:beyond, at] = doubled.add(sums[first:beyond, at], found.sums)
        n[first:beyond] += found.n
    return Gram(sums=sums, basis=basis, unit=sample.unit(), n=n, dropped=dropped)


def _grouped_pieces(table: Table, basis: Basis) -> tuple[Table, Basis]:
    """Each group's shifts, and the rows in the order that leaves most columns of a run 0.

    Where every group has many categories, that is by category first. A column that one group
    shifts could then not be skipped, but those made of categories alone have no offset to lose.
    """
    pieces, basis = table.columns, basis.on_heaviest_rows(table)
    assert isinstance(pieces, Pieces)
    coded = [all(pieces.blocks[i].codes is not None for i, _ in p.parts) for p in pieces.products]
    shift = np.where(coded, 0.0, basis.shift)
    if 2 * shift.any(axis=0).sum() >= len(pieces):
        return table, basis
    return table.take(np.lexsort(pieces.keys())), replace(basis, shift=shift)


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
