"""Matching the arguments of a model function to columns and unknowns."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.callables import Call
from pandas_lsq.intake.messages import missing_column


def read_call(model: Callable[..., Any], frame: pd.DataFrame, unknowns: list[Hashable]) -> Call:
    """`*params` or `**params` take the unknowns that no argument names, in the order of start."""
    parameters = _parameters(model)
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if not named:
        raise LsqError("the model function must name each argument after a column or an unknown")
    kinds = {p.kind for p in parameters}
    rest = [name for name in unknowns if name not in {p.name for p in named}]
    starred = bool(rest) and inspect.Parameter.VAR_POSITIONAL in kinds
    # What `partial` has fixed looks like a default, but was chosen for this very fit.
    fixed = model.keywords if isinstance(model, functools.partial) else {}
    by_position: list[Hashable] = []
    by_keyword: list[Hashable] = []
    defaults: dict[Hashable, Any] = {}
    for parameter in named:
        name = parameter.name
        filled = name in unknowns or (name in frame.columns and name not in fixed)
        if not filled and parameter.default is parameter.empty:
            cause = missing_column(frame, name, "model")
            raise LsqError(f"{cause} (if it is an unknown, give it a value in start=)")
        if parameter.kind is parameter.POSITIONAL_ONLY or (
            starred and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        ):
            by_position.append(name)
            if not filled:
                defaults[name] = parameter.default
        elif filled:
            by_keyword.append(name)
    if starred:
        by_position += rest
    elif inspect.Parameter.VAR_KEYWORD in kinds:
        by_keyword += rest
    return Call(
        function=_giving_floats(model),
        by_position=by_position,
        by_keyword=by_keyword,
        defaults=defaults,
    )


def name_of(model: Any) -> str:
    inner = model.func if isinstance(model, functools.partial) else model
    return str(getattr(inner, "__name__", "f"))


def _parameters(model: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(_unvectorized(model)).parameters.values())
    except (TypeError, ValueError):
        return []


def _unvectorized(model: Any) -> Any:
    if isinstance(model, functools.partial):
        return functools.partial(_unvectorized(model.func), *model.args, **model.keywords)
    return model.pyfunc if isinstance(model, np.vectorize) else model


def _giving_floats(model: Any) -> Any:
    """`np.vectorize` goes by the type of the first value: after a 0 it cuts all to integers."""
    if isinstance(model, functools.partial):
        return functools.partial(_giving_floats(model.func), *model.args, **model.keywords)
    if isinstance(model, np.vectorize) and model.otypes is None:
        model = copy.copy(model)
        model.otypes, model._ufunc = "d", {}
    return model
