"""A nonlinear model bound to its rows: the misfit at any values of the unknowns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.model import Model, Observed, standardize, standardize_correlated
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import need_frame
from pandas_lsq.intake.rows import read_rows
from pandas_lsq.numerics.arrays import EPS, Floats, norm
from pandas_lsq.numerics.callables import Function
from pandas_lsq.numerics.expression import Expression

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Problem

_FOOT_STEPS = 100


@dataclass
class Curve:
    """`rows.table` has the `inputs`, then the errors of the `uncertain` ones, then the response."""

    function: Expression | Function
    unknowns: list[Hashable]
    inputs: list[Hashable]
    uncertain: list[Hashable]
    rows: Observed
    whitener: Floats | None

    def evaluate(
        self, x: Floats, columns: dict[Hashable, Floats], size: int, by: list[Hashable]
    ) -> tuple[Floats, Floats]:
        """The model's values, and its derivatives `by` these names as columns."""
        at = {**columns, **dict(zip(self.unknowns, x, strict=True))}
        value, slopes = self.function.evaluate(at, by)
        if np.shape(value) not in ((), (size,)):
            raise LsqError(
                f"the model returns shape {np.shape(value)}; it must give one value a row"
            )
        matrix = np.empty((size, len(by)), order="F")
        for j, slope in enumerate(slopes):
            matrix[:, j] = slope
        return np.broadcast_to(value, size), matrix

    def columns(self) -> dict[Hashable, Floats]:
        return dict(zip(self.inputs, self.rows.table.columns, strict=False))

    def misfit(self, x: Floats) -> tuple[Floats, Floats]:
        """Observed − model and the model's derivatives, for one observation of unit weight."""
        table = self.rows.table
        with np.errstate(all="ignore"):
            if self.uncertain:
                return self._misfit_in_both(x)
            value, slopes = self.evaluate(x, self.columns(), len(table), self.unknowns)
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
        table, columns = self.rows.table, self.columns()
        observed, sigma = table.columns[-1], table.given()
        errors = np.column_stack(table.columns[len(self.inputs) : -1])

        def moved(shifts: Floats) -> dict[Hashable, Floats]:
            steps = zip(self.uncertain, (shifts * errors).T, strict=True)
            return columns | {name: columns[name] + step for name, step in steps}

        def probe(shifts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            value, slopes = self.evaluate(x, moved(shifts), len(table), self.uncertain)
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
        _, slopes = self.evaluate(x, moved(shifts), len(table), self.unknowns)
        return distance, slopes / effective[:, None]


class NonlinearModel(Model):
    def __init__(self, curve: Curve, x: Floats, root: Floats, response: Hashable) -> None:
        self.curve, self.x, self.root, self.response = curve, x, root, response
        self.title = f"Nonlinear least squares: {response} = {curve.function.text}"
        self.independent, self.rounded = curve.whitener is None, not curve.uncertain

    def observed(self) -> Observed:
        rows = self.curve.rows
        value, _ = self.curve.evaluate(self.x, self.curve.columns(), len(rows.table), [])
        return replace(rows, residuals=rows.table.columns[-1] - value)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        curve = self.curve
        if curve.whitener is not None:
            _, slopes = curve.evaluate(self.x, curve.columns(), len(observed.table), curve.unknowns)
            return standardize_correlated(observed.residuals, curve.whitener, slopes @ self.root)
        misfit, slopes = curve.misfit(self.x)
        return standardize(misfit, np.square(slopes @ self.root).sum(axis=1))

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        need_frame(frame)
        columns: dict[Hashable, Any] = {}
        if self.curve.inputs:
            rows = read_rows(frame, [("model", name) for name in self.curve.inputs], pooled=False)
            rows.verify()
            columns = dict(zip(self.curve.inputs, rows.table.columns, strict=True))
        value, slopes = self.curve.evaluate(self.x, columns, len(frame), self.curve.unknowns)
        with np.errstate(all="ignore"):
            return value.copy(), norm(slopes @ self.root)

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        inputs = self.curve.inputs
        return (inputs[0], observed.table.columns[0]) if len(inputs) == 1 else None

    def problem(self) -> Problem:
        from pandas_lsq.crosscheck.comparison import unavailable

        raise unavailable("nonlinear least squares")
