"""Functions of the unknowns, and their errors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pandas_lsq.equations.model import Cofactors
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.expressions.parser import Names, parse
from pandas_lsq.expressions.propagation import propagate
from pandas_lsq.intake.messages import show
from pandas_lsq.numerics.arrays import Floats


def weights_from(errors: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return (1 / errors) ** 2


def need_functions(functions: Mapping[str, str]) -> None:
    if not functions:
        raise LsqError("derive needs a function by keyword, as in derive(r='hypot(x, y)')")


def warn_of_bending(function: str) -> None:
    warn(
        f"the linear rule of propagation fails for {function}: it bends too "
        "much within the errors of the unknowns, so its se is unreliable; simulate it with "
        "fit.to_frame().lsq.budget('value', ..., cov=fit.cov, method='monte-carlo')"
    )


def evaluate(
    functions: Mapping[str, str], names: pd.Index, params: Floats, cofactors: Cofactors, unit: float
) -> tuple[Floats, Floats]:
    """Each function's value, and its error for an error of unit weight of 1."""
    need_functions(functions)
    known, place = Names(names, "unknowns"), {name: j for j, name in enumerate(names)}
    size = unit if unit > 0 else 1.0  # the true size of the errors decides if the rule holds
    values, errors = np.empty((2, len(functions)))
    for row, (label, text) in enumerate(functions.items()):
        expression = parse(text, known)
        used = expression.names
        positions = np.array([place[name] for name in used], dtype=np.intp)
        root = cofactors.root(positions)
        at = dict(zip(used, params[positions], strict=True))
        found = propagate(expression, at, used, size * np.any(root, axis=1, keepdims=True), root)
        values[row], errors[row] = found.value[0], found.error[0] / size
        if not np.isfinite(values[row]):
            raise LsqError(f"{label} = {show(text)} is not finite at the fitted values")
        if not np.isfinite(errors[row]):
            errors[row] = np.nan
        if found.doubtful[0] and unit > 0 and np.isfinite(root).all():
            warn_of_bending(f"{label} = {show(text)}")
    return values, errors
