"""The fitted curve of a model with one regressor, for a plot."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, holding_warnings
from pandas_lsq.expressions.dependence import alike
from pandas_lsq.formulas.own_rows import OwnRows
from pandas_lsq.numerics.arrays import Floats

_POINTS = 400  # about one for each two pixels of a plot


def trace(
    predict: Callable[[pd.DataFrame], pd.DataFrame], name: Hashable, x: Floats, own: OwnRows | None
) -> pd.DataFrame | None:
    """Predictions indexed by the regressor; None if they are no function of it."""

    def along(grid: Floats) -> pd.DataFrame:
        return predict(pd.DataFrame({name: grid})).set_axis(grid)

    grid = np.linspace(x.min(), x.max(), _POINTS)
    if own is None:
        with suppress(LsqError):  # it may exist at the observed values alone, as C(k % 2) does
            return along(grid)
        return along(np.unique(x))
    fitted = predict(own.inputs).set_axis(own.inputs[name].to_numpy()).dropna(subset="value")
    points = fitted[~fitted.index.duplicated()].sort_index()

    def passes_through(curve: pd.DataFrame) -> bool:
        values = fitted["value"].to_numpy()
        tolerance = 1e-4 * float(np.ptp(values))  # less than a plot can show
        return alike(curve["value"].loc[fitted.index].to_numpy(), values, tolerance)

    # An integration gives the same values with more rows between; a running sum does not.
    with suppress(Exception), holding_warnings():
        if passes_through(curve := along(np.union1d(grid, points.index))):
            return curve
    return points if passes_through(points) else None
