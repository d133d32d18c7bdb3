"""A nonlinear model bound to its rows: the misfit at any values of the unknowns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.equations.model import Observed
from pandas_lsq.errors import LsqError
from pandas_lsq.expressions import dependence
from pandas_lsq.expressions.callables import Function
from pandas_lsq.expressions.differences import PROVED
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm

_FOOT_STEPS = 100


@dataclass(frozen=True)
class Inputs:
    """The columns that a model reads, in the rows that it is shown."""

    columns: dict[Hashable, np.ndarray]
    size: int

    def take(self, rows: Ints) -> Inputs:
        return Inputs({name: column[rows] for name, column in self.columns.items()}, len(rows))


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

    @property
    def heft(self) -> Floats:
        """What reduces each row that takes part to unit weight, correlations aside."""
        table = self.rows.table
        return table.root_weights() if self.whitener is None else norm(self.whitener, axis=0)

    def afresh(self) -> Curve:
        """The same curve, with every numerical derivative to be proved again."""
        if isinstance(self.function, Expression):
            return self
        function = self.function.afresh(self._spread(self.heft))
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

    def misfit(self, x: Floats) -> tuple[Floats, Floats]:
        """Observed − model and the model's derivatives, for one observation of unit weight."""
        table = self.rows.table
        with np.errstate(all="ignore"):
            if self.uncertain:
                return self._misfit_in_both(x)
            value, slopes = self.evaluate(x, self.unknowns)
            gap = table.columns[-1] - value
            if self.whitener is not None:
                return self.whitener @ gap, self.whitener @ slopes
            root_weights = table.root_weights()
            return gap * root_weights, slopes * root_weights[:, None]

    def _misfit_in_both(self, x: Floats) -> tuple[Floats, Floats]:
        """With errors in the regressors: each row's weighted distance from the curve.

        Every row seeks its own nearest point. There the distance is stationary, so the model's
        derivatives over the row's effective error are the exact derivatives of the distance.
        """
        table = self.rows.table
        observed, sigma = table.columns[-1], table.given()
        errors = np.column_stack(table.columns[:-1])

        def probe(shifts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            value, slopes = self.evaluate(x, self.uncertain, shifts * errors)
            slopes = np.where(errors > 0, slopes * errors, 0.0)
            effective = np.hypot(sigma, norm(slopes))
            distance = (observed - value + (slopes * shifts).sum(axis=1)) / effective
            cost = np.square((observed - value) / sigma) + np.square(shifts).sum(axis=1)
            return distance, effective, slopes * (distance / effective)[:, None] - shifts, cost

        shifts, stride = np.zeros(errors.shape), np.ones(len(table))
        state = probe(shifts)
        blur = 1e-11 + 16 * EPS * np.abs(observed) / sigma
        for _ in range(_FOOT_STEPS):
            _, _, step, cost = state
            length = norm(step)
            if not (length * stride > blur).any():
                break
            trial = shifts + step * stride[:, None]
            tried = probe(trial)
            # Close in, the cost is flat to rounding, and a shrinking step is the better guide.
            better = np.where(length > 1e-5, tried[3] < cost, norm(tried[2]) < length)
            shifts[better] = trial[better]
            for kept, new in zip(state, tried, strict=True):
                kept[better] = new[better]
            stride = np.where(better, np.minimum(1.25 * stride, 1.0), stride / 2)
        distance, effective, step, cost = state
        distance = np.where(norm(step) < 1e-4, distance, np.copysign(np.sqrt(cost), distance))
        _, slopes = self.evaluate(x, self.unknowns, shifts * errors)
        return distance, slopes / effective[:, None]
