"""Columns that the frame does not hold: vectors, functions of the frame, and `pd.col`."""

from __future__ import annotations

import pickle
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import typing as pandas_types
from pandas.core.common import apply_if_callable

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import plural

_EXPRESSION = getattr(pandas_types, "Expression", ())  # from pandas 3
_COLUMN = re.compile(r"\bcol\((?:'([^'\\]*)'|(-?\d+))\)")
_LONGEST_NAME = 80  # characters; the text of an expression shows any array that it holds


def is_expression(given: Any) -> bool:
    """Ask this before any `hasattr`, since an expression has every attribute."""
    return isinstance(given, _EXPRESSION)


def is_vector(given: Any) -> bool:
    return isinstance(given, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)


def is_computed(given: Any) -> bool:
    return callable(given) or is_vector(given)


def can_pickle(given: Any) -> bool:
    """A lambda or a `pd.col` cannot be pickled, and must not keep a result from it."""
    try:
        pickle.dumps(given)
    except Exception:  # a user's object may fail in any way
        return False
    return True


def bare_label(given: Any) -> Any:
    """The label in a `pd.col(label)` with nothing done to it. All else is returned as it is."""
    if is_expression(given) and (match := _COLUMN.fullmatch(repr(given))):
        return match[1] if match[2] is None else int(match[2])
    return given


def own_name(given: Any) -> Hashable:
    """An expression's text or a function's name. A lambda or an array has none."""
    if is_expression(given):
        if (label := bare_label(given)) is not given:
            return label
        text = _COLUMN.sub(lambda match: match[1] or match[0], repr(given))
        return text if len(text) <= _LONGEST_NAME and text.isprintable() else None
    if isinstance(given, pd.Index):
        return given.name
    name = getattr(given, "__name__", None)
    return None if name == "<lambda>" else name


def describe(given: Any, role: str) -> str:
    kind = "expression" if is_expression(given) else "function" if callable(given) else "array"
    name = own_name(given)
    return f"{role} {kind}" if name is None else f"{role} {kind} {name!r}"


def compute(frame: pd.DataFrame, given: Any, what: str) -> pd.Series:
    """The column. Only a Series that a function returns may still need aligning."""
    values = given
    if callable(given):
        values = _evaluate(frame, given, what)
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        if isinstance(values, pd.Series):
            return values.rename(own_name(given)) if is_expression(given) else values
        if values is None or not (np.isscalar(values) or hasattr(values, "__len__")):
            raise LsqError(f"{what} returns {type(values).__name__}; it must return a column")
    if np.ndim(values) == 0:
        values = np.full(len(frame), values)
    if np.ndim(values) != 1:
        raise LsqError(
            f"{what} has the shape {np.shape(values)}, but a column has one dimension; flatten "
            "it with .ravel(), or give several regressors as list(X.T)"
        )
    if len(values) != len(frame):
        raise LsqError(
            f"{what} has {plural(len(values), 'value')}, but the frame has "
            f"{plural(len(frame), 'row')}; give one for each row, or a Series aligned by label"
        )
    # Copied, since pandas cannot see a later edit of the user's array.
    return pd.Series(values, frame.index, name=own_name(given), copy=True)


def _evaluate(frame: pd.DataFrame, function: Any, what: str) -> Any:
    try:
        # As `assign` does, on a copy, so that the function can add no column to the user's frame.
        return apply_if_callable(function, frame.copy(deep=False))
    except Exception as error:
        raise LsqError(f"{what} fails on the frame: {type(error).__name__}: {error}") from error
