"""A nonlinear model bound to its rows: the misfit at any values of the unknowns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.equations.model import Observed
from pandas_lsq.equations.nonlinear.distances import Feet, nearest_points
from pandas_lsq.errors import LsqError
from pandas_lsq.expressions import dependence
from pandas_lsq.expressions.callables import Function
from pandas_lsq.expressions.differences import PROVED
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm

_CHUNK = 16_000  # rows whose temporaries stay in cache, and are not mapped afresh by malloc


@dataclass(frozen=True)
class Inputs:
    """The columns that a model reads, in the rows that it is shown."""

    columns: dict[Hashable, np.ndarray]
    size: int

    def take(self, rows: Ints) -> Inputs:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Inputs(columns=columns, size=len(rows))


@dataclass(frozen=True)
class Curve:
    """`rows.table` has the errors of the `uncertain` inputs, and then the response."""

    function: Expression | Function
    unknowns: list[Hashable]
    uncertain: list[Hashable]
    inputs: Inputs
    taken: Bools | slice  # the rows of `inputs` that take part in the fit
    rows: Observed
    whitener: Floats | None

    @cached_property
    def root_weights(self) -> Floats:
        """What reduces each row that takes part to unit weight, correlations aside."""
        table = self.rows.table
        return table.root_weights() if self.whitener is None else norm(self.whitener, axis=0)

    def afresh(self) -> Curve:
        """The same curve, with every numerical derivative to be proved again."""
        if isinstance(self.function, Expression):
            return self
        function = self.function.afresh(self._spread(self.root_weights))
        for name, errors in zip(self.uncertain, self.rows.table.columns, strict=False):
            usual = np.abs(self.inputs.columns[name]).mean() or 1.0
            errors = self._spread(errors)
            function.typical = function.typical | {name: np.where(errors > 0, errors, usual)}
        return replace(self, function=function)

    def _spread(self, values: Floats) -> Floats:
        full = np.zeros(self.inputs.size)
        full[self.taken] = values
        return full

    def on(self, inputs: Inputs, x: Floats, by: list[Hashable]) -> tuple[Floats, Floats]:
        """The model's values, and its derivatives `by` these names as columns."""
        at = {**inputs.columns, **dict(zip(self.unknowns, x, strict=True))}
        value, slopes = self.function.evaluate(at, by)
        if np.shape(value) not in ((), (inputs.size,)):
            raise LsqError(
                f"the model returns shape {np.shape(value)}; it must give one value a row"
            )
        matrix = np.empty((inputs.size, len(by)), order="F")
        for j, slope in enumerate(slopes):
            matrix[:, j] = slope
        return np.broadcast_to(value, inputs.size), matrix

    def evaluate(
        self, x: Floats, by: list[Hashable], moves: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The same in the rows that take part, their `uncertain` inputs changed by `moves`."""
        inputs = self.inputs
        if moves is not None:
            steps = zip(self.uncertain, moves.T, strict=True)
            moved = {name: inputs.columns[name] + self._spread(step) for name, step in steps}
            inputs = replace(inputs, columns=inputs.columns | moved)
        value, slopes = self.on(inputs, x, by)
        return value[self.taken], slopes[self.taken]

    def unproved(self) -> list[Hashable]:
        """The unknowns whose last numerical derivatives are in doubt."""
        slopes = {} if isinstance(self.function, Expression) else self.function.slopes
        return [name for name in self.unknowns if name in slopes and slopes[name].doubt > PROVED]

    def reads_other_rows(self, x: Floats) -> bool:
        if isinstance(self.function, Expression):
            return False
        return dependence.reads_other_rows(*self._trial(x))

    def feels_gaps(self, x: Floats, leading: bool) -> bool:
        return dependence.feels_gaps(*self._trial(x), leading)

    def _trial(self, x: Floats) -> tuple[Callable[[Ints], Floats], Floats, float]:
        whole = self.on(self.inputs, x, [])[0]
        # An integrator or a root finder may differ by its own tolerance from call to call.
        tolerance = 1e-6 * float(np.ptp(whole[self.taken]))
        return lambda rows: self.on(self.inputs.take(rows), x, [])[0], whole, tolerance

    def feels_other_rows(self, x: Floats) -> bool:
        """Whether an error in one row's `uncertain` inputs would change the model in another."""
        if isinstance(self.function, Expression) or not self.uncertain:
            return False
        errors = np.column_stack(self.rows.table.columns[:-1])
        return dependence.feels_other_rows(
            lambda shifts: self.evaluate(x, [], shifts[:, None] * errors)[0],
            tolerance=1e-3 * self.rows.table.given(),
        )

    def terms(self, x: Floats) -> Floats:
        """The model's derivatives by each unknown, then observed − model: rows of unit weight.

        Outside the domain they are not finite, so the caller silences NumPy's warnings. For an
        expression, `x` may have a column for each row.
        """
        table = self.rows.table
        terms = np.empty((len(x) + 1, len(table)))
        if self.uncertain:
            terms[-1], terms[:-1].T[:] = self._distances(x)
            return terms
        for part, value, slopes in self._in_parts(x):
            np.subtract(table.columns[-1][part], value, out=terms[-1, part])
            for j, slope in enumerate(slopes):
                terms[j, part] = slope
            if self.whitener is None and (table.weights is not None or table.sigma != 1):
                terms[:, part] *= self.root_weights[part]
        return terms if self.whitener is None else terms @ self.whitener.T

    def _in_parts(self, x: Floats) -> Iterator[tuple[slice, Any, Iterable[Any]]]:
        """Runs of rows, with the model's value and derivatives there."""
        if not isinstance(self.function, Expression):  # a function may read other rows
            value, slopes = self.evaluate(x, self.unknowns)
            yield slice(None), value, slopes.T
            return
        at: dict[Hashable, Any] = dict(zip(self.unknowns, x, strict=True))
        for first in range(0, self.inputs.size, _CHUNK):
            part = slice(first, first + _CHUNK)
            at.update((name, column[part]) for name, column in self.inputs.columns.items())
            if x.ndim > 1:
                at.update(zip(self.unknowns, x[:, part], strict=True))
            yield part, *self.function.evaluate(at, self.unknowns)

    def _distances(self, x: Floats) -> tuple[Floats, Floats]:
        """With errors in the regressors: each row's distance from the curve, and its derivatives.

        At a row's nearest point the distance is stationary, so the model's derivatives over the
        row's effective error are the exact derivatives of the distance.
        """
        feet = self.feet(x)
        _, slopes = self.evaluate(x, self.unknowns, feet.moves)
        return feet.distance, slopes / feet.effective[:, None]

    def feet(self, x: Floats) -> Feet:
        table = self.rows.table
        return nearest_points(
            lambda moves: self.evaluate(x, self.uncertain, moves),
            observed=table.columns[-1],
            sigma=table.given(),
            errors=np.column_stack(table.columns[:-1]),
        )
