"""The start, bounds and model of a nonlinear fit."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing, missing_column, number, show
from pandas_lsq.intake.parser import parse_on
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.callables import Function
from pandas_lsq.numerics.expression import Expression


def read_start(start: Any, frame: pd.DataFrame) -> tuple[list[Hashable], Floats]:
    if not isinstance(start, Mapping | pd.Series) or not len(start):
        raise LsqError("start must map each unknown to a first value, as in start={'a': 1.0}")
    given = dict(start.items())
    if both := [name for name in given if name in frame.columns]:
        raise LsqError(f"{listing(both)} is both an unknown and a column; rename one of them")
    return list(given), np.array([number(f"the start of {show(k)}", v) for k, v in given.items()])


def read_bounds(bounds: Any, unknowns: list[Hashable], start: Floats) -> tuple[Floats, Floats]:
    lower, upper = np.full(len(unknowns), -np.inf), np.full(len(unknowns), np.inf)
    if bounds is not None and not isinstance(bounds, Mapping):
        raise LsqError("bounds must map unknowns to pairs, as in bounds={'k': (0, None)}")
    for name, pair in (bounds or {}).items():
        if name not in unknowns:
            raise LsqError(f"bounds names {show(name)}, but the unknowns are {listing(unknowns)}")
        j = unknowns.index(name)
        try:
            low, high = pair
            lower[j], upper[j] = -np.inf if low is None else low, np.inf if high is None else high
        except (TypeError, ValueError):
            lower[j] = np.nan
        if not lower[j] < upper[j]:
            raise LsqError(
                f"the bounds of {show(name)} are {show(pair)}; they must be (lower, upper) with "
                "lower < upper. To fix an unknown, use constraints="
            )
        if not lower[j] <= start[j] <= upper[j]:
            raise LsqError(
                f"the start of {show(name)}, {start[j]:g}, is outside its bounds {show(pair)}"
            )
    return lower, upper


def read_function(
    model: Any,
    frame: pd.DataFrame,
    unknowns: list[Hashable],
    start: Floats,
    constraints: list[Expression],
) -> Expression | Function:
    function: Expression | Function
    if callable(model):
        names = _arguments(model, frame, unknowns)
        typical = {name: abs(value) or 1.0 for name, value in zip(unknowns, start, strict=True)}
        title = f"{getattr(model, '__name__', 'f')}({', '.join(map(str, names))})"
        function = Function(title, model, names, typical)
    else:
        function = parse_on(model, frame, unknowns)
    named = {name for part in (function, *constraints) for name in part.names}
    if idle := [name for name in unknowns if name not in named]:
        raise LsqError(f"the unknown {listing(idle)} has no effect: the model does not name it")
    return function


def _arguments(model: Any, frame: pd.DataFrame, unknowns: list[Hashable]) -> list[Hashable]:
    try:
        parameters = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    if not parameters or any(
        p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in parameters
    ):
        raise LsqError("the model function must name each argument after a column or an unknown")
    names: list[Hashable] = []
    for parameter in parameters:
        if parameter.name in unknowns or parameter.name in frame.columns:
            names.append(parameter.name)
        elif parameter.default is parameter.empty:
            cause = missing_column(frame, parameter.name, "model")
            raise LsqError(f"{cause} (if it is an unknown, give it a value in start=)")
    return names
