"""`series.lsq`: the methods for direct observations, the Series being the value."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from pandas_lsq.accessor.frame import FUNCTIONS
from pandas_lsq.accessor.methods import Accessor, method
from pandas_lsq.direct.constant_error import constant_error
from pandas_lsq.direct.frequency import frequency
from pandas_lsq.direct.mean import mean
from pandas_lsq.direct.plus_minus import plus_minus
from pandas_lsq.direct.precision import precision
from pandas_lsq.direct.values import PER_VALUE
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.computed import bare_label
from pandas_lsq.intake.messages import show
from pandas_lsq.intake.stated import columns_in


def framed(series: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """A frame of this one column, and the value.

    The label must not capture an argument meant otherwise: `sigma=1`, or `by=` an index level.
    """
    label = series.name if isinstance(series.name, str) else "value"
    while label in series.index.names:
        label += "_"
    return series.to_frame(label), series.rename("value") if series.name is None else series


def refuse_other_columns(frame: pd.DataFrame, arguments: dict[str, Any]) -> None:
    given = {role: arguments.get(role) for role in PER_VALUE}
    for role, column in (given | columns_in(frame, given["sigma"])).items():
        label = bare_label(column)
        if isinstance(label, str) and label not in [*frame.columns, *frame.index.names]:
            raise LsqError(
                f"{role}={show(label)} names another column, but pandas has kept only the one "
                f"Series here; give the column itself, as {role}=df[{show(label)}]"
            )


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    return method(function, without=["value"], note="the Series is the value")


@pd.api.extensions.register_series_accessor("lsq")
class SeriesAccessor(Accessor):
    """The theory of errors, on a Series of observations of one quantity.

    `df["y"].lsq.mean(sigma=df["u"])` is `df.lsq.mean("y", sigma="u")`.
    """

    mean = _method(mean)
    precision = _method(precision)
    constant_error = _method(constant_error)
    frequency = _method(frequency)
    plus_minus = method(plus_minus)  # of one row, such as `mean` gives without `by`

    def _call(self, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        if function is plus_minus:
            return function(self._owner, **arguments)
        frame, value = framed(self._owner)
        refuse_other_columns(frame, arguments)
        return function(frame, value, **arguments)

    def _lacks(self, name: str) -> AttributeError:
        if name in FUNCTIONS:
            return AttributeError(
                f"a Series has no lsq.{name}; call it on the frame, as df.lsq.{name}(...)",
                name=None,
            )
        return super()._lacks(name)
