"""The methods by which the curve of a `Fit` is read and drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.prediction.forecast import (
    Forecast,
    OwnError,
    OwnErrorRule,
    read_interval,
    with_own_error,
)
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column, as_frame
from pandas_lsq.intake.messages import level
from pandas_lsq.intake.scale import SANDWICHES
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Predicting(Adjusted):
    def predict(
        self,
        frame: pd.DataFrame | Mapping[Any, Any],
        *,
        interval: Literal["curve", "observation"] | None = None,
        sigma: Sigma | None = None,
        weight: Column | float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The model's `value` for each row of `frame`, with its `se` and `pe`.

        A dict of scalars, lists, arrays or Series will do for a frame, as in
        `predict({"x": [1, 2]})`. If the model's value in one row depends on other rows, as a
        running sum does, rows of the fit's own frame keep their fitted values, and any others come
        with a warning.

        Parameters
        ----------
        interval : {"curve", "observation"}, optional
            Add `lower, upper`, which are `value` ∓ t·`se`. For the curve, as with no interval, `se`
            is that of the fitted value. For an observation it is √(that² + own²), the row's own
            error being independent of the fit's rows. With components, the row also bears the
            jitter and the constant errors of new groups, and t has Satterthwaite's degrees.
        sigma, weight : number or column, optional
            The own error of each new observation, on the scale of the fit's. One is needed unless
            the fit's rows were all alike. If the fit had no stated errors, `sigma` is taken as
            known, and t has Welch's degrees of freedom.
        alpha : float
            The chance that the limits miss.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> df.lsq.fit("y ~ t").predict({"t": 4}, interval="observation").round(2)
           value    se   pe  lower  upper
        0   8.95  0.15  0.1    8.3    9.6
        """
        frame = as_frame(frame)
        given, risk = read_interval(frame, interval, sigma=sigma, weight=weight, alpha=alpha)
        if risk is None:
            return self._curve(frame).table(frame.index, None)
        own = None if given is None else self._error_rule().own_error(given)
        return self._forecast(frame, own).table(frame.index, risk)

    def invert(
        self,
        readings: Any,
        *,
        by: Any = None,
        sigma: Sigma | None = None,
        weight: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The value of the one regressor at which the curve gives each reading.

        Its standard error is √(curve² + own²) / |slope|, from the errors of the curve there and of
        the reading, and its limits are `value` ∓ t·`se`. For a line this is the rule of DIN 32645
        and of Eurachem's example A5. It takes the curve as straight between the limits.

        A reading is sought within the calibrated range, and failing that beyond either end, until
        the curve turns. One that is met twice or never gets NaN, and a warning.

        Parameters
        ----------
        readings : number, list, array, Series or DataFrame
            Values of the response, as `predict` gives them. A frame has the response's column, or
            for a formula such as `log(y) ~ x` the columns of its left side. A Series named `y` is
            taken as that column; any other holds values of `log(y)`.
        by : optional
            Read back the weighted mean of each group, such as the readings of one sample. Its
            error comes from theirs, and not from their scatter. They share any constant errors.
        sigma, weight, alpha
            As in `predict`, for each single reading.

        Returns
        -------
        DataFrame
            `value, se, pe, lower, upper`; `n`, the readings used; and `in_range`, whether the
            value lies among those of the fit, which is NA for a fit from sums.

        Examples
        --------
        >>> df = pd.DataFrame({"c": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> df.lsq.fit("y ~ c").invert([4.0, 9.0]).round(3)
           value     se     pe  lower  upper  n  in_range
        0  1.500  0.054  0.036  1.270  1.730  1      True
        1  4.025  0.076  0.051  3.698  4.353  1     False
        """
        from pandas_lsq.equations.prediction import calibration

        return calibration.invert(self, readings, level(alpha), by=by, sigma=sigma, weight=weight)

    def detection_limits(
        self,
        alpha: float = 0.05,
        beta: float | None = None,
        *,
        sigma: Sigma | None = None,
        weight: float | None = None,
    ) -> pd.Series:
        """The least values of the regressor that one reading tells from 0, detects and measures.

        With u(x) the standard error that `invert` gives at x, and t(p) Student's quantile:

        - `critical` = t(1 − α)·u(0). A blank is read as more with chance `alpha`.
        - `detection` solves x = `critical` + t(1 − β)·u(x). So much is read as less than `critical`
          with chance `beta`, by default `alpha`. DIN 32645 approximates it by twice `critical`.
        - `quantification` solves x = 3·t(1 − α/2)·u(x), so that its limits are ± a third of it.

        Where the curve departs by over 10% from its tangent at 0 before `critical`, as a logistic
        curve may, the first two rules are applied to the signal instead, and then read back.

        `sigma` or `weight` is that of a reading near the blank, as in `predict`, and is taken to
        hold up to the limits. A limit that does not exist is NaN, with a warning. One well
        above the highest standard, or more than the range below the lowest, is warned of too.

        Examples
        --------
        >>> df = pd.DataFrame({"c": range(6), "y": [0.1, 2.0, 4.1, 5.9, 8.0, 10.1]})
        >>> df.lsq.fit("y ~ c").detection_limits().round(2).to_dict()
        {'critical': 0.12, 'detection': 0.24, 'quantification': 0.45}
        """
        from pandas_lsq.equations.prediction import detection

        return detection.limits(self, alpha, beta, sigma=sigma, weight=weight)

    def multipliers(self) -> pd.DataFrame:
        """The factor of each observation (a row) in each unknown (a column); Jordan §17.

        Each unknown of a linear model is the sum of the observations times its multipliers, and
        of a constant if constraints bring one. Those of a nonlinear model hold for small changes
        of the linearised equations. A counted row has the sum for all its observations, and a
        dropped row NaN.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> df.lsq.fit("y ~ t").multipliers().round(3).to_dict("list")
        {'Intercept': [0.7, 0.4, 0.1, -0.2], 't': [-0.3, -0.1, 0.1, 0.3]}
        """
        from pandas_lsq.equations import multipliers

        return multipliers.table(self)

    def plot(
        self, ax: Axes | None = None, *, x: Column | None = None, hue: Column | None = None
    ) -> Axes:
        """Draw the data, the curve and its 95% band above the residuals. Returns the upper Axes.

        With several regressors and no `x`, the residuals are drawn against the fitted values.
        Discordant rows are marked, and in a robust fit a row is the hollower the less it weighs.

        Parameters
        ----------
        x : column, optional
            Numbers, dates or labels to draw against: any column or index level of the fit's frame,
            as it was then. Where the model is no curve in it, each row's fitted value is drawn.
        hue : column, optional
            Colour the rows by this. If it is the other regressor, each of its values gets a curve.
        """
        from pandas_lsq.equations.prediction import drawing

        return drawing.draw(self, ax, x, hue)

    @staticmethod
    def _refuse_columns(drawn: str, x: Any, hue: Any) -> None:
        """For a result whose plot is of something else than rows along an axis."""
        if x is not None or hue is not None:
            raise LsqError(
                f"this plot draws {drawn}, and takes no x= or hue=; to see the residuals against a "
                "column, use df.assign(residual=fit.residuals).plot.scatter(column, 'residual')"
            )

    def _curve(self, frame: pd.DataFrame) -> Forecast:
        values, errors = self._model.predict(frame)
        se = np.where(np.isnan(values), np.nan, self._scaled(errors))
        return Forecast(value=values, se=se, dof=self._error_dof)

    def _forecast(self, frame: pd.DataFrame, own: OwnError | None) -> Forecast:
        """The curve in these rows, or with their `own` error new observations."""
        unit = self.sigma0 if self._distrusts_weights else self._unit
        return with_own_error(self._curve(frame), own, unit)

    @property
    def _distrusts_weights(self) -> bool:
        return self._estimate.scale in SANDWICHES

    def _error_rule(self) -> OwnErrorRule:
        from pandas_lsq.equations.prediction import anatomy

        if anatomy.inputs(self._model) is None:
            self._model.predict(pd.DataFrame())  # refuses, with the reason
        return OwnErrorRule(
            weighting=anatomy.weighting(self._model),
            stated=self._estimate.stated,
            distrusted=self._distrusts_weights,
        )

    def _reading_errors(self, own: OwnError) -> Floats:
        """In proportion to the errors that readings do not share."""
        return np.asarray(own.size)
