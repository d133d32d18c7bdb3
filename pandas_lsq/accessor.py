"""`df.lsq`: each function of the package as a method of the frame."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from pandas_lsq.direct.combine import combine
from pandas_lsq.direct.constant_error import constant_error
from pandas_lsq.direct.counts import frequency_from_counts
from pandas_lsq.direct.frequency import frequency
from pandas_lsq.direct.mean import crosscheck_mean, mean, plot_mean
from pandas_lsq.direct.precision import precision
from pandas_lsq.equations.adjust import adjust
from pandas_lsq.equations.fit import fit
from pandas_lsq.equations.nonlinear.fit import fit_nonlinear
from pandas_lsq.equations.normal import normal_equations
from pandas_lsq.equations.propagate import propagate
from pandas_lsq.networks.differences import differences
from pandas_lsq.networks.network import network


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def method(self: LsqAccessor, /, *args: Any, **kwargs: Any) -> Any:
        return function(self._frame, *args, **kwargs)

    return method


@pd.api.extensions.register_dataframe_accessor("lsq")
class LsqAccessor:
    """The theory of errors, on rows that are observations.

    `df.lsq.mean(...)` is `pandas_lsq.mean(df, ...)`, and so for every method.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    mean = _method(mean)
    crosscheck_mean = _method(crosscheck_mean)
    plot_mean = _method(plot_mean)
    precision = _method(precision)
    constant_error = _method(constant_error)
    combine = _method(combine)
    frequency = _method(frequency)
    frequency_from_counts = _method(frequency_from_counts)
    fit = _method(fit)
    normal_equations = _method(normal_equations)
    fit_nonlinear = _method(fit_nonlinear)
    adjust = _method(adjust)
    propagate = _method(propagate)
    differences = _method(differences)
    network = _method(network)
