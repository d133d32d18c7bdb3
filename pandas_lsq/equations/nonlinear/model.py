"""What the `Fit` of a nonlinear model knows of its rows, and predicts for others."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.curves import CurveSquares
from pandas_lsq.equations.model import Model, Observed, standardize, standardize_correlated
from pandas_lsq.equations.nonlinear.arguments import read_inputs
from pandas_lsq.equations.nonlinear.curve import Curve, Inputs
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.expressions.callables import Function
from pandas_lsq.formulas.own_rows import OwnRows
from pandas_lsq.intake.columns import need_frame
from pandas_lsq.intake.rows import read_rows
from pandas_lsq.numerics.arrays import Bools, Floats, norm

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


class NonlinearModel(Model):
    def __init__(
        self,
        *,
        curve: Curve,
        region: Region,
        x: Floats,
        root: Floats,
        response: Hashable,
        own: OwnRows | None,
    ) -> None:
        self.curve, self.x, self.root, self.response, self.own = curve, x, root, response, own
        self.region, self.straight = region, region.leaves_linear(curve)
        self.conditions = region.conditions
        self.title = f"Nonlinear least squares: {response} = {curve.function.text}"
        self.independent, self.rounded = curve.whitener is None, not curve.uncertain
        # A function may read variables that the user goes on to change, so it is asked now.
        self.values = curve.evaluate(x, [])[0] if isinstance(curve.function, Function) else None

    def fitted(self) -> Floats:
        return self.curve.evaluate(self.x, [])[0] if self.values is None else self.values

    def squares(self) -> CurveSquares:
        return CurveSquares(
            curve=self.curve,
            region=self.region,
            x=self.x,
            root=self.root,
            values=self.values,
            row_by_row=self.own is None,
            whitener=self.curve.whitener,
        )

    def remarks(self, estimate: Estimate) -> list[str]:
        return [] if self.straight else self.squares().remarks(estimate)

    def observed(self) -> Observed:
        return replace(self.curve.rows, residuals=self.curve.rows.table.columns[-1] - self.fitted())

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        curve = self.curve.afresh()
        if curve.whitener is not None:
            _, slopes = curve.evaluate(self.x, curve.unknowns)
            return standardize_correlated(observed.residuals, curve.whitener, slopes @ self.root)
        with np.errstate(all="ignore"):
            terms = curve.terms(self.x)
        return standardize(terms[-1], np.square(terms[:-1].T @ self.root).sum(axis=1))

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        need_frame(frame)
        return self.predict_inputs(read_new_rows(frame, self.curve.inputs))

    def predict_inputs(self, given: pd.DataFrame) -> tuple[Floats, Floats]:
        if self.own is not None and (rows := self.own.locate(given)) is not None:
            values, errors = self._predict(self.own.inputs, self.own.shown)
            return values[rows], errors[rows]
        return self._predict(given, given.notna().all(axis=1).to_numpy())

    def _predict(self, given: pd.DataFrame, shown: Bools) -> tuple[Floats, Floats]:
        curve, (values, errors) = self.curve, np.full((2, len(given)), np.nan)
        if isinstance(curve.function, Function):
            curve = replace(curve, function=curve.function.afresh())
        present = np.flatnonzero(shown)
        if len(present):
            columns = {
                name: given.iloc[:, j].to_numpy(dtype=own.dtype)
                for j, (name, own) in enumerate(curve.inputs.columns.items())
            }
            inputs = Inputs(columns=columns, size=len(given)).take(present)
            values[present], slopes = curve.on(inputs, self.x, curve.unknowns)
            with np.errstate(all="ignore"):
                errors[present] = norm(slopes @ self.root)
        return values, errors

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        columns = self.curve.inputs.columns
        if len(columns) != 1:
            return None
        ((name, x),) = columns.items()
        return None if x.dtype == object else (name, x[self.curve.taken])

    def regression(self) -> Regression:
        from pandas_lsq.crosscheck.comparison import unavailable

        raise unavailable("nonlinear least squares")


def read_new_rows(frame: pd.DataFrame, like: Inputs) -> pd.DataFrame:
    """The model's inputs in rows to predict at."""
    own = like.columns
    if not own:
        return pd.DataFrame(index=frame.index)
    labels, columns = read_inputs(frame, list(own), [n for n in own if own[n].dtype == object])
    rows = read_rows(frame, columns, pooled=False)
    rows.verify()
    return inputs_frame(dict(zip(own, rows.table.columns, strict=True)) | labels, frame.index)


def inputs_frame(columns: dict[Hashable, np.ndarray], index: pd.Index) -> pd.DataFrame:
    """A copy of the columns, under labels that may be tuples."""
    frame = pd.DataFrame(dict(enumerate(columns.values())), index.view())
    return frame.set_axis(pd.Index(list(columns), tupleize_cols=False), axis=1)
