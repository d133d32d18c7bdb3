"""What the `GroupedFit` of a nonlinear model knows of its rows, and predicts for others."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.model import GroupedModel
from pandas_lsq.equations.inference.curves import CurveSquares
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Observed, standardize
from pandas_lsq.equations.nonlinear.curve import Inputs
from pandas_lsq.equations.nonlinear.grouped.curves import Curves, Sorting
from pandas_lsq.equations.nonlinear.grouped.outcome import Outcome
from pandas_lsq.equations.nonlinear.grouped.remarks import Remarks
from pandas_lsq.equations.nonlinear.model import read_new_rows
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.formulas.own_rows import OwnRows
from pandas_lsq.numerics.arrays import Floats, Ints, norm

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression

_CHUNK = 8_000  # rows, each of which gets a copy of its group's cofactors


class _Curves(GroupedModel):
    method = "Nonlinear least squares"
    plots_curves = True

    def __init__(self, curves: Curves, outcome: Outcome, keys: Keys) -> None:
        # A copy of the rows, since the frame may be edited afterwards.
        given, table = curves.statement.given, curves.statement.table
        every = np.arange(given.size)
        statement = replace(curves.statement, given=given.take(every), table=table.take(every))
        self.statement, self.labels, self.keys = statement, curves.labels, keys
        self.groups, self.ends = curves.membership, outcome.ends
        self.title = f"{statement.response} = {statement.function.text}"
        self.response, self.conditions = statement.response, statement.conditions
        self.independent, self.rounded = statement.cov is None, not statement.uncertain
        self.region = Region(
            conditions=statement.conditions, lower=statement.lower, upper=statement.upper
        )
        self.straight = self.region.leaves_linear(statement.curve(every[:0]))

    def roots(self, groups: Ints, positions: Ints) -> Floats:
        root, held = self.ends.root[..., groups][positions], self.ends.held[:, groups][positions]
        return np.where(held[:, None], np.nan, root).transpose(2, 0, 1)

    def membership(self) -> Ints:
        return self.groups

    def observed(self) -> Observed:
        statement = self.statement
        table = statement.table.take(statement.used)
        residuals = table.columns[-1] - self._values()
        return Observed(
            index=statement.index, used=statement.used, table=table, residuals=residuals
        )

    def _values(self) -> Floats:
        """Of the model, in the usable rows."""
        raise NotImplementedError

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        columns = self.statement.given.columns
        if len(columns) != 1:
            return None
        ((name, x),) = columns.items()
        return None if x.dtype == object else (name, x[observed.used])

    def regression(self, groups: Ints) -> Regression:
        from pandas_lsq.crosscheck.comparison import unavailable

        raise unavailable("nonlinear least squares")


class PlainCurves(_Curves):
    """An expression on independent rows, each of which is given its group's unknowns."""

    def _runs(self, rows: Ints, groups: Ints) -> Iterator[tuple[slice, Ints, Floats, Floats]]:
        """Runs of these rows, with the unknowns and the root of each."""
        for first in range(0, len(rows), _CHUNK):
            part = slice(first, first + _CHUNK)
            own = groups[rows[part]]
            yield (
                part,
                rows[part],
                self.ends.x.take(own, axis=-1),
                self.ends.root.take(own, axis=-1),
            )

    @cached_property
    def _usable(self) -> Sorting:
        return Sorting(np.where(self.statement.used, self.groups, -1), len(self.labels))

    def squares(self, group: int) -> Squares:
        return CurveSquares(
            curve=self.statement.curve(self._usable.of(group)),
            region=self.region,
            x=self.ends.x[:, group].copy(),
            root=self.ends.root[..., group],
            values=None,
            row_by_row=True,
        )

    def _values(self) -> Floats:
        used = np.flatnonzero(self.statement.used)
        values = np.empty(len(used))
        for part, rows, x, _ in self._runs(used, self.groups):
            values[part] = self.statement.curve(rows).evaluate(x, [])[0]
        return values

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        reduced, leverage = np.empty((2, len(observed.table)))
        for part, rows, x, root in self._runs(np.flatnonzero(observed.used), self.groups):
            terms = self.statement.curve(rows).terms(x)
            reduced[part] = terms[-1]
            leverage[part] = np.square(np.einsum("in,ijn->jn", terms[:-1], root)).sum(axis=0)
        return standardize(reduced, leverage)

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        statement, given = self.statement, read_new_rows(frame, self.statement.given)
        columns = {
            name: given.iloc[:, j].to_numpy() for j, name in enumerate(statement.given.columns)
        }
        inputs, curve = Inputs(columns=columns, size=len(given)), statement.curve(groups[:0])
        known = np.flatnonzero(given.notna().all(axis=1).to_numpy() & (groups >= 0))
        values, errors = np.full((2, len(given)), np.nan)
        for _, rows, x, root in self._runs(known, groups):
            values[rows], slopes = curve.on(inputs.take(rows), x, statement.unknowns)
            with np.errstate(all="ignore"):
                errors[rows] = norm(np.einsum("ni,ijn->nj", slopes, root))
        return values, errors


class SeparateCurves(_Curves):
    """A Python function, or correlated rows: each group answers as its single fit would."""

    def __init__(self, curves: Curves, outcome: Outcome, keys: Keys) -> None:
        super().__init__(curves, outcome, keys)
        self.models, self.usable = outcome.models, curves.usable

    def own_rows(self, group: int) -> OwnRows | None:
        return self.models[group].own

    def squares(self, group: int) -> Squares:
        return self.models[group].squares()

    def _values(self) -> Floats:
        values = np.full(len(self.groups), np.nan)
        for group, model in self.models.items():
            values[self.usable.of(group)] = model.fitted()
        return values[self.statement.used]

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        found = np.full((2, len(self.groups)), np.nan)
        for group, model in self.models.items():
            found[:, self.usable.of(group)] = model.reliability(model.observed())
        return found[0, observed.used], found[1, observed.used]

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        given, sorting = (
            read_new_rows(frame, self.statement.given),
            Sorting(groups, len(self.labels)),
        )
        found, remarks = np.full((2, len(frame)), np.nan), Remarks(self.labels)
        for group in np.flatnonzero(sorting.sizes).tolist():
            with remarks.about(group):
                rows = sorting.of(group)
                found[:, rows] = self.models[group].predict_inputs(given.iloc[rows])
        remarks.say()
        return found[0], found[1]
