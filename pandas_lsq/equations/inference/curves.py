"""The sum of squares of a nonlinear model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference import bending, profile
from pandas_lsq.equations.inference.squares import Spread, Squares
from pandas_lsq.equations.model import Model
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.equations.nonlinear.search import find_minimum
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.sums.brackets import Gram
from pandas_lsq.numerics.sums.gram import gram, whitened_gram


@dataclass(kw_only=True)
class CurveSquares(Squares):
    curve: Curve
    region: Region
    x: Floats
    root: Floats
    values: Floats | None  # of a Python function, as they were at the fit
    row_by_row: bool  # whether a row's value owes nothing to other rows

    def sums(self) -> Gram:
        table = self.curve.rows.table
        table = replace(table, columns=table.columns[-1:])
        if self.whitener is None:
            return gram(table)
        return whitened_gram(table, 1, [(np.arange(len(table)), self.whitener)])

    def total(self) -> float:
        return Spread.of(self.sums()).scatter

    def regressor_errors(self) -> list[Floats]:
        return list(self.curve.rows.table.columns[:-1])

    def settings(self, model: Model) -> list[np.ndarray]:
        curve = self.curve
        if curve.uncertain or not self.row_by_row:
            cause = "x_sigma= moves each row" if curve.uncertain else "the model reads other rows"
            raise LsqError(
                f"lack_of_fit() needs replicates, but {cause}, so that equal regressors need not "
                "mean equal values; state the errors with sigma=, and judge by p_value"
            )
        return [column[curve.taken] for column in curve.inputs.columns.values()]

    def shortfall(self, fitted: Floats) -> float:
        curve, region = self.curve, self.region
        if curve.uncertain:
            return 0.0
        rows = replace(curve.rows, table=replace(curve.rows.table, columns=[fitted]))
        try:
            end = find_minimum(
                replace(curve, rows=rows).afresh(),
                region.conditions,
                self.x,
                region.lower,
                region.upper,
            )
        except Exception:  # a smaller model often lies where unknowns of this one lose their effect
            return 0.0
        return end.scatter

    def profile(self, estimate: Estimate, rise: float) -> Floats:
        if self.values is not None and not bending.agree(self.curve, self.x, self.values):
            raise LsqError(
                f"the model {self.curve.function.text} no longer gives the values that were "
                "fitted, so it has no profile; has a variable that it reads changed? Fit it again"
            )
        return profile.limits(self.curve, self.region, estimate, self.root, rise)

    def remarks(self, estimate: Estimate) -> list[str]:
        return bending.remarks(self, estimate)
