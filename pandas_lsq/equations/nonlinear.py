"""Nonlinear least squares."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.model import Observed, Root
from pandas_lsq.equations.nonlinear_model import Curve, NonlinearModel
from pandas_lsq.equations.result import Estimate, Fit
from pandas_lsq.errors import ConvergenceError, LsqError, warn
from pandas_lsq.intake.columns import Column, label_of, need_frame
from pandas_lsq.intake.covariance import read_covariance
from pandas_lsq.intake.messages import listing, plural, refuse_rows
from pandas_lsq.intake.nonlinear import read_bounds, read_function, read_start
from pandas_lsq.intake.rows import Missing, Scale, is_apriori, only_one, read_rows
from pandas_lsq.intake.uncertainties import read_errors
from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.descent import Problem, Stop
from pandas_lsq.numerics.solver import SUMS_FLOOR

_DIFFERENCES_FLOOR = 1e-17  # numerical derivatives have some nine digits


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
    need_frame(frame)
    only_one(weight=weight, sigma=sigma, count=count, cov=cov)
    stated = sigma is not None or cov is not None
    apriori = is_apriori(scale, stated)
    unknowns, first = read_start(start, frame)
    lower, upper = read_bounds(bounds, unknowns, first)
    conditions = Conditions(constraints, unknowns)
    function = read_function(model, frame, unknowns, first, conditions.equations)
    inputs = [name for name in function.names if name not in unknowns]
    errors = {} if x_sigma is None else read_errors(frame, x_sigma, "x_sigma")
    if strangers := [name for name in errors if name not in inputs]:
        raise LsqError(f"x_sigma names {listing(strangers)}, but the model reads {listing(inputs)}")
    if errors and sigma is None:
        raise LsqError("x_sigma= needs sigma= too: their ratio decides how each row is corrected")
    columns = [("model", name) for name in inputs]
    columns += [("x_sigma", pd.Series(e, frame.index, name=name)) for name, e in errors.items()]
    rows = read_rows(
        frame,
        [*columns, ("value", value)],
        weight=weight,
        sigma=sigma,
        count=count,
        missing=missing,
    )
    used = rows.usable()
    table = rows.table.take(used)
    n = int(table.counts().sum())
    if n < max(len(unknowns) - len(conditions), 1):
        raise LsqError(
            f"{plural(n, 'usable observation')} cannot determine the unknowns {listing(unknowns)}"
        )
    whitener = None
    if cov is not None:
        covariance = read_covariance(cov, frame.index, used)
        covariance.need_regular()
        whitener = covariance.whitener()
    observed = Observed(frame.index.view(), used, table, np.empty(0))
    curve = Curve(function, unknowns, inputs, list(errors), observed, whitener)
    stop, held_exactly = _search(curve, conditions, first, lower, upper)

    assert stop.solution is not None and stop.held is not None
    root, dof = stop.solution.root[1:], n - len(unknowns) + held_exactly + int(stop.held.sum())
    names = pd.Index(unknowns, tupleize_cols=False)
    if stop.held.any():
        warn(
            f"{listing(names[stop.held])} ended on a bound and is held there, so its se is "
            "unknown and the other errors take it as exact"
        )
    cofactors = Root(np.where(stop.held[:, None], np.nan, root))
    scatter, dropped = stop.scatter if dof else 0.0, int((~used).sum())
    estimate = Estimate(names, stop.x, cofactors, scatter, n, dof, dropped, stated, apriori)
    return Fit(estimate, NonlinearModel(curve, stop.x, root, label_of(value)))


def _search(
    curve: Curve, conditions: Conditions, start: Floats, lower: Floats, upper: Floats
) -> tuple[Stop, int]:
    """The minimum, and how many independent constraints hold there."""
    table = curve.rows.table
    repeats = np.sqrt(table.counts())

    def misfit(x: Floats) -> tuple[Floats, Floats]:
        gaps, slopes = curve.misfit(x)
        return gaps * repeats, slopes * repeats[:, None]

    values, slopes = curve.evaluate(start, curve.columns(), len(table), curve.unknowns)
    bad = ~(np.isfinite(values) & np.isfinite(slopes).all(axis=1))
    index, remedy = curve.rows.index[curve.rows.used], "choose a start= inside its domain"
    refuse_rows("at the start, the model or its derivative is not finite", index, bad, None, remedy)
    if conditions.linear:
        conditions.linear_rows()  # names any that contradict
    conditions.finite_at(start)
    heft = table.root_weights() if curve.whitener is None else norm(curve.whitener, axis=0)
    size = float(norm(table.columns[-1] * heft * repeats))
    problem = Problem(misfit, size, lower, upper, conditions.linearise if len(conditions) else None)
    floor = SUMS_FLOOR if getattr(curve.function, "exact", True) else _DIFFERENCES_FLOOR

    failures = []
    for near in problem.approaches(start):
        active = conditions.independent(near, 0.0 if conditions.linear else 1e-4)
        stop = problem.polish(near, active, floor)
        if stop.converged:
            conditions.need_consistent(stop.x, active)
            return stop, len(active)
        failures.append(stop)
    best = min(failures, key=lambda stop: stop.scatter)
    estimate = pd.Series(best.x, pd.Index(curve.unknowns, tupleize_cols=False))
    if best.solution is not None and best.solution.undetermined[0]:
        involved = estimate.index[best.solution.involved[1:]]
        fault = "has no effect on the model" if len(involved) == 1 else "act on the model alike"
        raise ConvergenceError(
            f"the data cannot determine {listing(involved)}, which {fault} at the last estimate; "
            "remove or constrain an unknown, or try another start=",
            estimate,
        )
    remedy = (
        "check that the constraints can hold within any bounds" if len(conditions) else "bounds="
    )
    raise ConvergenceError(
        f"the fit of {listing(curve.unknowns)} did not converge (the last values are in this "
        f"error's .estimate); try a nearer start=, or {remedy}",
        estimate,
    )
