"""A fitted curve read backwards: the regressor for a reading, and the least that can be told."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.nonlinear.model import inputs_frame
from pandas_lsq.equations.prediction import anatomy
from pandas_lsq.equations.prediction.forecast import Forecast, OwnError
from pandas_lsq.equations.prediction.readings import NewReadings, is_raw, read_readings
from pandas_lsq.errors import LsqError, filtering, warn
from pandas_lsq.intake.messages import in_rows, listing, show
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.inversion import Crossings, crossings, grid_over
from pandas_lsq.numerics.slopes import spacing_at

if TYPE_CHECKING:
    from pandas_lsq.equations.prediction.predicting import Predicting

_CLEAR_RISE = 3  # standard errors; a line that rises less has a slope that might well be 0


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """The curve of a fit in one regressor, tabulated over the range of that."""

    fit: Predicting
    name: Hashable
    x: Floats
    y: Floats
    ranged: bool  # whether `x` spans the rows of the fit; sums do not tell where those lay

    @classmethod
    def of(cls, fit: Predicting, method: str) -> Calibration:
        name, known = _regressor(fit, method)
        x, ranged = grid_over(known), anatomy.has_rows(fit._model)
        curve = cls(fit=fit, name=name, x=x, y=x, ranged=ranged)
        y = curve.values(x)
        if (defined := np.isfinite(y)).sum() < len(x) // 2:
            raise LsqError(
                f"{method}() needs a curve, but the model has no values between those of "
                f"{show(name)} in the fit; fit it as a number, and not as categories"
            )
        x, y = x[defined], y[defined]
        if not np.ptp(y) > 0:
            raise LsqError(
                f"{method}() needs a curve that rises or falls, but the fitted values do not "
                f"change with {show(name)}; calibrate over a wider range of it"
            )
        curve = replace(curve, x=x, y=y)
        ends = fit.predict(curve.frame(x[[y.argmin(), y.argmax()]]))["se"]
        if ranged and np.ptp(y) < _CLEAR_RISE * np.hypot(*ends):
            warn(
                f"over the whole range of {show(name)} the curve changes by less than "
                f"{_CLEAR_RISE} of its standard errors, so a reading tells little, and the limits "
                "are too narrow; calibrate over a wider range, or with more rows"
            )
        return curve

    @property
    def span(self) -> float:
        return float(self.x[-1] - self.x[0])

    def frame(self, x: Floats) -> pd.DataFrame:
        return inputs_frame({self.name: x}, pd.RangeIndex(len(x)))

    def values(self, x: Floats) -> Floats:
        """The search strays outside the model's domain, where a function may fail in any way."""
        try:
            with np.errstate(all="ignore"), filtering("ignore"):
                return self.fit._model.predict(self.frame(x))[0]
        except Exception:
            return np.full(len(x), np.nan)

    def read_back(self, x: Floats, slope: Floats, own: OwnError) -> Forecast:
        """`x` with the error that it has when it is found from a reading."""
        forecast = self.fit._forecast(self.frame(x), own)
        with np.errstate(all="ignore"):
            return replace(forecast, value=x, se=forecast.se / np.abs(slope))


def _regressor(fit: Predicting, method: str) -> tuple[Hashable, Floats]:
    """Its name, and its values in the fit; for a line from sums, any two that are well apart."""
    model = fit._model
    if (names := anatomy.inputs(model)) is None:
        raise LsqError(f"{method}() needs a curve, and this fit has none; use derive()")
    if len(names) != 1:
        raise LsqError(
            f"{method}() needs a curve in one regressor, but the model reads "
            f"{listing(names) or 'none'}; fit a curve for each group with by=, and use "
            f"fits[label].{method}()"
        )
    if model.own is not None:
        raise LsqError(
            f"{method}() needs a curve, but {model.own.reader} reads other rows, so one value of "
            f"{show(names[0])} does not fix the reading; state it for each row by itself"
        )
    if not anatomy.has_rows(model):
        if (scale := anatomy.line_scale(model)) is None:
            raise LsqError(
                "this fit was solved from sums, which do not tell on which branch of the curve "
                f"the rows lay, so {method}() takes only a straight line; fit the rows themselves"
            )
        return names[0], np.array([0.0, scale])
    if (abscissa := model.abscissa(fit._observed)) is None:
        raise LsqError(f"{method}() needs a regressor of numbers, but {show(names[0])} has labels")
    x = np.asarray(abscissa[1], dtype=float)
    # A line through the origin may rest on a single standard.
    return names[0], x if np.ptp(x) else np.append(x, 0.0)


def invert(fit: Predicting, given: Any, alpha: float, **options: Any) -> pd.DataFrame:
    """`options` are `by`, `sigma` and `weight`."""
    curve, model = Calibration.of(fit, "invert"), fit._model
    design = anatomy.design_of(model)
    rows = read_readings(given, model.response, design, **options)
    own = fit._error_rule().own_error(rows.table)
    readings = NewReadings.of(rows, own, fit._reading_errors(own))
    found = crossings(curve.values, curve.x, curve.y, readings.values)
    _say_why_not(curve, readings, found)
    if is_raw(given, model.response, design):
        _doubt_raw(curve, given, readings)
    table = curve.read_back(found.x, found.slope, readings.own).table(readings.index, alpha)
    ends = curve.x[[0, -1]]
    slack = 1e-9 * spacing_at(curve.x, ends)  # an end may be missed by rounding
    inside: Any = (found.x >= ends[0] - slack[0]) & (found.x <= ends[1] + slack[1])
    if not curve.ranged:
        inside = pd.arrays.BooleanArray(inside, mask=np.ones(len(inside), dtype=bool))
    return table.assign(n=readings.n, in_range=inside)


def _doubt_raw(curve: Calibration, given: pd.Series, readings: NewReadings) -> None:
    """`np.log(df["y"])` is still named y, and would have its logarithm taken again."""
    low, high = curve.y.min(), curve.y.max()
    if given.dtype.kind not in "iuf" or pd.Series(readings.values).between(low, high).any():
        return
    if given.between(low, high).any():
        response = curve.fit._model.response
        warn(
            f"the Series is named {show(given.name)}, so {show(response)} was computed from it, "
            "and lies outside the calibrated range; if it already holds those values, pass it "
            f"with .rename({response!r})"
        )


def _say_why_not(curve: Calibration, readings: NewReadings, found: Crossings) -> None:
    index, values, name, count = readings.index, readings.values, show(curve.name), found.count
    if (flat := (count == 1) & np.isnan(found.slope)).any():
        warn(
            "the curve has a corner, or is flat or upright at the reading "
            f"{in_rows(index, flat, values)}, so the error of {name} is NaN there; bring the "
            "sample to where the curve has a slope"
        )
    if (twice := count > 1).any():
        warn(
            f"the curve meets the reading more than once {in_rows(index, twice, values)}, so "
            f"{name} is NaN there; fit only the range in which the curve rises, or falls"
        )
    if (never := (count == 0) & ~np.isnan(values)).any():
        warn(
            f"the curve never meets the reading {in_rows(index, never, values)}, within the "
            f"calibrated range or before it turns or ends beyond that, so {name} is NaN there; "
            f"in that range it runs from {curve.y.min():.6g} to {curve.y.max():.6g}, so bring the "
            "sample into it, or calibrate further"
        )
