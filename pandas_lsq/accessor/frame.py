"""`df.lsq`: each function of the package as a method of the frame."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from typing import Any

import pandas as pd

from pandas_lsq.accessor.methods import Accessor, method
from pandas_lsq.direct.combine import combine
from pandas_lsq.direct.constant_error import constant_error
from pandas_lsq.direct.counts import frequency_from_counts
from pandas_lsq.direct.frequency import frequency
from pandas_lsq.direct.mean import crosscheck_mean, mean, plot_mean
from pandas_lsq.direct.plus_minus import plus_minus
from pandas_lsq.direct.precision import precision
from pandas_lsq.equations.adjust import adjust
from pandas_lsq.equations.budgets.budget import budget
from pandas_lsq.equations.fit import fit
from pandas_lsq.equations.nonlinear.fit import fit_nonlinear
from pandas_lsq.equations.normal import normal_equations
from pandas_lsq.equations.propagate import propagate
from pandas_lsq.intake.peers import suggesting
from pandas_lsq.networks.differences import differences
from pandas_lsq.networks.network import network


@pd.api.extensions.register_dataframe_accessor("lsq")
class LsqAccessor(Accessor):
    """The theory of errors, on rows that are observations.

    `df.lsq.mean(...)` is `pandas_lsq.mean(df, ...)`, and so for every method.
    """

    mean = method(mean)
    crosscheck_mean = method(crosscheck_mean)
    plot_mean = method(plot_mean)
    precision = method(precision)
    constant_error = method(constant_error)
    combine = method(combine)
    frequency = method(frequency)
    frequency_from_counts = method(frequency_from_counts)
    plus_minus = method(plus_minus)
    fit = method(fit)
    normal_equations = method(normal_equations)
    fit_nonlinear = method(fit_nonlinear)
    adjust = method(adjust)
    propagate = method(propagate)
    budget = method(budget)
    differences = method(differences)
    network = method(network)

    def _call(self, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        return function(self._owner, **arguments)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: inspect.unwrap(member)
    for name, member in vars(LsqAccessor).items()
    if not name.startswith("_")
}


def advise_in(namespace: dict[str, Any]) -> None:
    """Give the plain functions the advice on peers' keywords that the methods have."""
    for name, function in FUNCTIONS.items():
        namespace[name] = suggesting(function)
        # Pickle finds a function by its module and name, and wants the very same one there.
        setattr(sys.modules[function.__module__], name, namespace[name])
