"""The methods by which the curve of a `Fit` is read and drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.trace import trace
from pandas_lsq.intake.columns import as_frame
from pandas_lsq.numerics.laws.distributions import PROBABLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Predicting(Adjusted):
    def predict(self, frame: pd.DataFrame | Mapping[Any, Any]) -> pd.DataFrame:
        """The model's `value` for each row of `frame`, with its `se` and `pe`.

        The error is that of the fitted value. A new observation would add its own. A dict of
        scalars, lists, arrays or Series will do for a frame, as in `predict({"x": [1, 2]})`.

        If the model's value in one row depends on other rows, as a running sum does, rows of the
        fit's own frame keep their fitted values, and any others come with a warning.
        """
        frame = as_frame(frame)
        values, errors = self._model.predict(frame)
        se = np.where(np.isnan(values), np.nan, self._scaled(errors))
        return pd.DataFrame({"value": values, "se": se, "pe": PROBABLE * se}, frame.index.view())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data, curve and 95% band above the residuals; for many regressors, the
        residuals alone. Discordant rows are marked. Returns the upper Axes."""
        from pandas_lsq.display import fit_plots

        observed, model = self._observed, self._model
        rows = self.diagnostics()[observed.used]
        rows = rows.assign(observed=observed.table.columns[-1], residual=observed.residuals)
        if observed.table.kind == "sigma":
            rows["sigma"] = self._remaining.table.given()  # with any jitter or rescaling
        abscissa = model.abscissa(observed)
        curve = None if abscissa is None else trace(self.predict, *abscissa, model.own)
        if abscissa is None or curve is None:
            return fit_plots.residuals(rows, model.title, ax)
        name, x = abscissa
        curve["half"] = curve["se"] * self._band_factor()
        return fit_plots.curve(rows.assign(x=x), curve, (name, model.response, model.title), ax)
