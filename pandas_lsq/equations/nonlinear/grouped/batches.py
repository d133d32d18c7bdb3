"""The equations of many groups' curves, laid side by side."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.numerics.arrays import Floats, Ints, Table, norm
from pandas_lsq.numerics.iteration.many.batch import Batch

# NumPy is quick along the axis that is adjacent in memory, if that is long. So groups of more rows
# than this lie one after another, and shorter ones have their rows interleaved.
_LONG = 180


def of_expression(curves: Curves, groups: Ints) -> Batch:
    """Short groups repeat their last row with no weight, which keeps them inside the domain."""
    statement, sizes = curves.statement, curves.usable.sizes[groups]
    rows, unknowns = int(sizes.max()), statement.unknowns
    order: Any = "F" if rows > _LONG else "C"
    steps = np.arange(rows)[:, None]
    places = np.add(curves.usable.firsts[groups], np.minimum(steps, sizes - 1), order=order)
    positions = curves.usable.order[places.ravel(order)]

    def laid(column: np.ndarray) -> np.ndarray:
        return column.reshape(places.shape, order=order)

    table = statement.table.take(positions)
    repeats = laid(np.sqrt(table.counts())) * np.less(steps, sizes, order=order)
    factors, observed = laid(table.root_weights()) * repeats, laid(table.columns[-1])
    weighted = bool((factors != 1).any())
    columns = {
        name: laid(column) for name, column in statement.given.take(positions).columns.items()
    }

    def exact_inputs(x: Floats, which: Ints) -> Floats:
        pick = _picker(which, rows)
        at: dict[Hashable, Any] = {name: pick(column) for name, column in columns.items()}
        value, slopes = statement.function.evaluate(
            at | dict(zip(unknowns, x, strict=True)), unknowns
        )
        terms = _empty(len(x) + 1, rows, len(which))
        np.subtract(pick(observed), value, out=terms[-1])
        for j, slope in enumerate(slopes):
            terms[j] = slope
        if weighted:
            terms *= pick(factors)
        return terms

    def uncertain_inputs(x: Floats, which: Ints) -> Floats:
        curve = statement.curve(laid(positions)[:, which].ravel())
        return curve.terms(np.tile(x, rows)).reshape(-1, rows, len(which)) * repeats[:, which]

    terms = uncertain_inputs if statement.uncertain else exact_inputs
    return Batch(terms=terms, rows=rows, size=norm(observed * factors, axis=0))


def of_curves(curves: list[Curve], failed: Callable[[int, Exception], None]) -> Batch:
    """Each group is asked in turn. Where a Python function raises, its domain has ended."""
    tables: list[Table] = [curve.rows.table for curve in curves]
    rows, repeats = max(map(len, tables)), [np.sqrt(table.counts()) for table in tables]

    def terms(x: Floats, which: Ints) -> Floats:
        found = np.zeros((len(x) + 1, len(which), rows))
        for place, own in enumerate(which):
            try:
                found[:, place, : len(tables[own])] = curves[own].terms(x[:, place]) * repeats[own]
            except Exception as error:
                found[:, place] = np.nan
                failed(own, error)
        return found.transpose(0, 2, 1)

    sizes = [
        norm(table.columns[-1] * curve.root_weights * factors)
        for curve, table, factors in zip(curves, tables, repeats, strict=True)
    ]
    return Batch(terms=terms, rows=rows, size=np.array(sizes))


def _empty(terms: int, rows: int, groups: int) -> Floats:
    if rows > _LONG:
        return np.empty((terms, groups, rows)).transpose(0, 2, 1)
    return np.empty((terms, rows, groups))


def _picker(which: Ints, rows: int) -> Callable[[Floats], Floats]:
    """What takes these groups from a column, in the same layout."""
    if (np.diff(which) == 1).all():
        return lambda column: column[:, which[0] : which[-1] + 1]
    if rows > _LONG:
        return lambda column: column.T.take(which, axis=0).T
    return lambda column: column.take(which, axis=1)
