"""Nonlinear least squares."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.equations.result import Fit
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.rows import Missing, Scale


def fit_nonlinear(
    frame: pd.DataFrame,
    value: Column,
    model: str | Callable[..., Any],
    *,
    start: Mapping[str, float],
    weight: Column | None = None,
    sigma: Column | float | None = None,
    count: Column | None = None,
    cov: pd.DataFrame | np.ndarray | None = None,
    scale: Scale | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: str | Sequence[str] | None = None,
    x_sigma: Mapping[Hashable, Column | float] | None = None,
    missing: Missing = "drop",
) -> Fit:
    """Fit a model that is not linear in its unknowns.

    The minimum found is the one that `start` leads to; there may be others. The errors are those
    of the equations linearised there (Vienna §22).

    Parameters
    ----------
    frame, value, weight, sigma, count, cov, scale, missing
        As in `fit`.
    model : str or function
        An expression in columns and unknowns, or a Python function whose arguments are named
        after them. Derivatives are exact, unless a function goes beyond arithmetic and NumPy's
        elementary functions; then they are numerical.
    start : mapping
        The unknowns, with a first value for each.
    bounds : mapping, optional
        `(lower, upper)` for some unknowns, None for no limit. One that ends on a bound is held
        there, with a warning: its `se` is NaN, and it costs no degree of freedom.
    constraints : list of str, optional
        Equations in the unknowns that must hold exactly.
    x_sigma : mapping, optional
        The standard errors of regressors, as columns or numbers; needs `sigma`. [pvv] then sums
        the squared distances from the curve in all variables. `residuals` stay observed − model.

    Raises
    ------
    ConvergenceError
        If no minimum is reached. Its `estimate` holds the last values.

    Examples
    --------
    >>> df = pd.DataFrame({"t": [0, 1, 2, 3, 4], "y": [10.1, 6.0, 3.7, 2.2, 1.4]})
    >>> result = df.lsq.fit_nonlinear("y", "a * exp(-k * t)", start={"a": 5, "k": 1})
    >>> result.params.round(2).to_dict()
    {'a': 10.07, 'k': 0.5}
    """
    options: dict[str, Any] = {
        "start": start,
        "weight": weight,
        "sigma": sigma,
        "count": count,
        "cov": cov,
        "scale": scale,
        "bounds": bounds,
        "constraints": constraints,
        "x_sigma": x_sigma,
        "missing": missing,
    }
    return CurveProblem.read(frame, value, model, **options).solve()
