"""The start, bounds and model of a nonlinear fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.nonlinear.signature import name_of, read_call
from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.callables import Function
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.parser import parse_on
from pandas_lsq.formulas.formula import is_categorical
from pandas_lsq.intake.columns import as_numbers, find
from pandas_lsq.intake.messages import listing, number, show
from pandas_lsq.numerics.arrays import Floats


def read_start(start: Any, frame: pd.DataFrame, apart: bool) -> tuple[list[Hashable], Floats]:
    """The unknowns and their first values; NaN for those that groups fitted `apart` each have."""
    kinds = (Mapping, pd.Series, pd.DataFrame) if apart else (Mapping, pd.Series)
    if not isinstance(start, kinds) or not (given := dict(start.items())):  # type: ignore[attr-defined]
        raise LsqError("start must map each unknown to a first value, as in start={'a': 1.0}")
    if both := [name for name in given if name in frame.columns]:
        raise LsqError(f"{listing(both)} is both an unknown and a column; rename one of them")
    first = np.full(len(given), np.nan)
    for j, (name, value) in enumerate(given.items()):
        if not isinstance(value, Mapping | pd.Series):
            first[j] = number(f"the start of {show(name)}", value)
        elif not apart:
            raise LsqError(
                f"the start of {show(name)} must be a finite number; "
                "a value for each group needs by="
            )
    return list(given), first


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
        if start[j] < lower[j] or start[j] > upper[j]:
            raise LsqError(
                f"the start of {show(name)}, {start[j]:g}, is outside its bounds {show(pair)}"
            )
    return lower, upper


def read_function(
    model: Any,
    frame: pd.DataFrame,
    unknowns: list[Hashable],
    constraints: list[Expression],
) -> Expression | Function:
    function: Expression | Function
    if callable(model):
        call = read_call(model, frame, unknowns)
        title = f"{name_of(model)}({', '.join(map(str, call.names))})"
        function = Function(text=title, call=call, typical={})  # sizes come with the start
    else:
        function = parse_on(model, frame, unknowns)
    named = {name for part in (function, *constraints) for name in part.names}
    if idle := [name for name in unknowns if name not in named]:
        raise LsqError(f"the unknown {listing(idle)} has no effect: the model does not name it")
    return function


def label_columns(frame: pd.DataFrame, names: list[Hashable]) -> list[Hashable]:
    """The columns that a Python function gets as labels. Numbers stay numbers in a category too."""

    def holds_names(series: pd.Series, what: str) -> bool:
        if not is_categorical(series):
            return False
        try:
            as_numbers(series, what)
        except LsqError:
            return True
        return False

    return [name for name in names if holds_names(*find(frame, name, "model"))]


def read_inputs(
    frame: pd.DataFrame, names: list[Hashable], labels: list[Hashable]
) -> tuple[dict[Hashable, np.ndarray], list[tuple[str, Any]]]:
    """The values of the `labels`, and the columns for `read_rows`, in which labels are 0 or NaN."""
    values: dict[Hashable, np.ndarray] = {}
    columns: list[tuple[str, Any]] = []
    for name in names:
        if name in labels:
            series, _ = find(frame, name, "model")
            values[name] = series.to_numpy(dtype=object, copy=True)
            marks = pd.Series(np.where(series.isna(), np.nan, 0.0), frame.index, name=name)
        columns.append(("model", marks if name in labels else name))
    return values, columns
