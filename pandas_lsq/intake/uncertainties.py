"""The standard errors of input columns, and their correlations."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import find, numbers_of
from pandas_lsq.intake.covariance import Covariance
from pandas_lsq.intake.messages import listing, number, refuse_rows, show
from pandas_lsq.intake.rows import is_constant
from pandas_lsq.numerics.arrays import Floats


def read_errors(frame: pd.DataFrame, errors: Any, role: str) -> dict[Hashable, Floats]:
    """Each named column's standard errors. 0 marks an exact value."""
    if not isinstance(errors, Mapping) or not errors:
        raise LsqError(f"{role} must map columns to their errors, as in {role}={{'x': 'ux'}}")
    found = {}
    for name, given in errors.items():
        if callable(name):
            raise LsqError(f"the keys of {role} must be column labels, as in {role}={{'x': 'ux'}}")
        find(frame, name, "input")
        if is_constant(frame, given):
            values = np.broadcast_to(number(f"the {role} of {show(name)}", given, 0), len(frame))
        else:
            values, what = numbers_of(frame, given, role)
            bad, remedy = (values < 0) | np.isinf(values), "standard errors must be finite and >= 0"
            refuse_rows(f"{what} is negative or infinite", frame.index, bad, values, remedy)
        found[name] = values
    return found


def read_correlations(corr: Any, names: list[Hashable]) -> Floats | None:
    """A root of the correlation matrix of `names`, or None if they are independent."""
    if corr is None:
        return None
    if not isinstance(corr, Mapping):
        raise LsqError("corr must map pairs of columns to numbers, as in corr={('b', 'c'): 0.4}")
    matrix = np.where(np.eye(len(names)), 1.0, np.nan)
    for pair, given in corr.items():
        if not (
            isinstance(pair, tuple) and len(set(pair)) == len(pair) == 2 and set(pair) <= set(names)
        ):
            raise LsqError(
                f"corr names {show(pair)}; each key must be a pair out of {listing(names)}"
            )
        value = number(f"the correlation of {show(pair)}", given)
        i, j = map(names.index, pair)
        if abs(value) > 1:
            raise LsqError(f"the correlation of {show(pair)} is {value:g}; it must be from -1 to 1")
        if matrix[i, j] != value and not np.isnan(matrix[i, j]):
            raise LsqError(f"corr gives {show(pair)} twice, with different values; keep one")
        matrix[i, j] = matrix[j, i] = value
    return Covariance(np.nan_to_num(matrix), pd.Index(names, tupleize_cols=False), "corr").root()
