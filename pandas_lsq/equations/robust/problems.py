"""Each kind of fit as something that can be solved again, with other values and weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.linear import Source
from pandas_lsq.equations.nonlinear.statement import Statement
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.numerics.arrays import Bools, Floats, Table
from pandas_lsq.numerics.robust.members import Members
from pandas_lsq.numerics.robust.taming import taming_misfits

MAX_CELLS = 100_000_000  # rows × unknowns, which are held at once
MAX_SEARCHED = 200  # unknowns of "mm"


@dataclass(kw_only=True)
class Refittable:
    """`fit(table, before)` solves for such a table, starting from any result `before`."""

    fit: Callable[[Table, Any], Any]
    table: Table  # of all the frame's rows; its last column is the response
    used: Bools
    numbers: Sequence[Floats]  # all that tell one row from another, the response last
    unknowns: int
    linear: bool
    uncertain: bool = False  # whether the other columns are errors of regressors
    misfits: Floats | None = None  # of a curve at its start, in the used rows
    last: Fit | GroupedFit | None = None

    def __post_init__(self) -> None:
        self.rows = self.table if self.used.all() else self.table.take(self.used)
        self.warnings: list[str] = []

    def need_within_limits(self, estimator: str) -> None:
        if estimator == "mm" and self.unknowns > MAX_SEARCHED:
            raise LsqError(
                f"robust='mm' searches among {self.unknowns:,} unknowns, past the limit of "
                f"{MAX_SEARCHED}; use robust='huber', or fit the categories apart with by="
            )
        if (cells := len(self.rows) * self.unknowns) > MAX_CELLS:
            raise LsqError(
                f"robust= would hold {cells:,} numbers, rows × unknowns, past the limit of "
                f"{MAX_CELLS:,}; make a term of many categories the by=, with shared= for the rest"
            )

    def own_numbers(self) -> Sequence[Floats]:
        """Those of the used rows, with any weights."""
        every = Table(self.numbers)
        *others, response = every.columns if self.used.all() else every.take(self.used).columns
        weighted = self.rows.weights is not None and self.rows.kind != "count"
        return [*others, *[self.rows.given()] * weighted, response]

    def first_weights(self, members: Members) -> Floats | None:
        if self.misfits is None:
            return None
        return taming_misfits(members, self.misfits * self.rows.root_weights())

    def again(self, weights: Floats | None, values: Floats | None = None) -> Any:
        """With the used rows' weights multiplied by `weights`, and perhaps with other `values`."""
        table = self.table
        if values is not None:
            table = table.with_response(self._on_frame(values))
        if weights is not None:
            table = self._reweighted(table, self._on_frame(weights))
        with holding_warnings() as self.warnings:  # only the last fit's are of any concern
            self.last = self.fit(table, self.last)
        return self.last

    def _on_frame(self, values: Floats) -> Floats:
        full = np.full(len(self.used), np.nan)
        full[self.used] = values
        return full

    def _reweighted(self, table: Table, weights: Floats) -> Table:
        if table.kind != "sigma":
            return replace(table, kind="weight", weights=weights * table.given())
        stretch, columns = weights**-0.5, table.columns
        if self.uncertain:
            columns = [*(errors * stretch for errors in columns[:-1]), columns[-1]]
        return replace(table, columns=columns, weights=table.given() * stretch, sigma=1.0)

    def pass_on_warnings(self) -> None:
        for message in self.warnings:
            warn(message)


def of_source(source: Source, fit: Callable[[Source], Any], *, linear: bool) -> Refittable:
    """It is not `linear` under constraints that are not."""
    rows, used = source.rows, source.rows.usable()
    if rows.witness is not None:  # the result must not depend on the frame's own arrays
        rows = replace(rows, table=rows.table.copy(), witness=None)
    return Refittable(
        fit=lambda table, _: fit(replace(source, rows=replace(rows, table=table))),
        table=rows.table,
        used=used,
        numbers=rows.table.columns,
        unknowns=len(source.design.unknowns),
        linear=linear,
    )


def of_statement(
    statement: Statement, fit: Callable[[Statement, Any], Any], started: Floats
) -> Refittable:
    """`fit` takes the statement and the result to start from. `started` has the curve's values at
    the start, in all the rows."""
    inputs = [
        pd.util.hash_array(column.astype(str).astype(object)) / 2.0**64
        if column.dtype == object
        else column
        for column in statement.given.columns.values()
    ]
    return Refittable(
        fit=lambda table, before: fit(replace(statement, table=table), before),
        table=statement.table.copy(),
        used=statement.used,
        numbers=[*inputs, *statement.table.columns],
        unknowns=len(statement.unknowns),
        linear=False,
        misfits=(statement.table.columns[-1] - started)[statement.used],
        uncertain=bool(statement.uncertain),
    )
