"""From a curve and a start to its minimum, or to an error that says why there is none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.jumps import SMOOTH_IT, Switches
from pandas_lsq.errors import ConvergenceError, UndeterminedError, warn
from pandas_lsq.intake.messages import listing, refuse_rows
from pandas_lsq.numerics.arrays import Bools, Floats, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.many.flat import flat_at
from pandas_lsq.numerics.iteration.minimum import Search

DIFFERENCES_FLOOR = 1e-17  # numerical derivatives have some nine digits


def find_minimum(
    curve: Curve,
    conditions: Conditions,
    start: Floats,
    lower: Floats,
    upper: Floats,
    whiten: Callable[[Floats], Floats] | None = None,
) -> Endpoint:
    """Where rows share errors, `whiten` makes the curve's terms independent."""
    table = curve.rows.table
    repeats = np.sqrt(table.counts()) if table.kind == "count" else None
    observed = table.columns[-1] * curve.root_weights
    problem = DenseProblem(
        terms=curve.terms if whiten is None else lambda x: whiten(curve.terms(x)),
        size=float(norm(observed if repeats is None else observed * repeats)),
        lower=lower,
        upper=upper,
        root_weights=repeats,
        conditions=conditions.linearise if len(conditions) else None,
    )
    with np.errstate(all="ignore"):  # trial points may lie anywhere
        # Sound sums vouch for every row, unless x_sigma= has moved the rows.
        if curve.uncertain or not problem.linearise(start).sound:
            need_finite(curve, start)
        if len(conditions):
            if conditions.linear:
                conditions.linear_rows()  # names any that contradict
            conditions.finite_at(start)
        if not getattr(curve.function, "exact", True):  # known only once it has been called
            problem.floor = DIFFERENCES_FLOOR
        end = Search(problem=problem, independent=conditions.independent_near).minimum(start)
        if not end.converged:
            raise _failure(curve, end, constrained=bool(len(conditions)))
        flat = flat_at(problem, end)
    conditions.need_consistent(end.x, end.active)
    return end if flat is None else replace(end, flat=flat)


def review_flat(estimate: pd.Series, flat: Bools, apriori: bool) -> None:
    """Refuse unknowns that rest on rounding, unless stated errors give them a vast `se`."""
    message = (
        f"the data cannot determine {listing(estimate.index[flat])}: other values fit them as "
        "perfectly (are the data constant?); remove or constrain an unknown"
    )
    if not apriori:
        raise UndeterminedError(message, estimate)
    warn(message)


def need_finite(curve: Curve, start: Floats) -> None:
    values, slopes = curve.evaluate(start, curve.unknowns)
    bad = ~(np.isfinite(values) & np.isfinite(slopes).all(axis=1))
    index, remedy = curve.rows.index[curve.rows.used], "choose a start= inside its domain"
    refuse_rows("at the start, the model or its derivative is not finite", index, bad, None, remedy)


def _failure(curve: Curve, end: Endpoint, constrained: bool) -> ConvergenceError:
    estimate = pd.Series(end.x, pd.Index(curve.unknowns, tupleize_cols=False))
    if end.inseparable is not None:
        involved = estimate.index[end.inseparable]
        fault = "has no effect on the model" if len(involved) == 1 else "act on the model alike"
        if len(involved) > 1 and not curve.terms(end.x)[:-1][end.inseparable].any():
            fault = "have no effect on the model (is it flat there, or rounded?)"
        remedy = "remove or constrain an unknown, or try another start="
        if Switches(curve.function, curve.unknowns).read(end.inseparable):
            remedy += f". No derivative sees a condition change: {SMOOTH_IT}"
        return UndeterminedError(
            f"the data cannot determine {listing(involved)}, which {fault} at the last estimate; "
            f"{remedy}",
            estimate,
        )
    remedy = "check that the constraints can hold within any bounds" if constrained else "bounds="
    return ConvergenceError(
        f"the fit of {listing(curve.unknowns)} did not converge (the last values are in this "
        f"error's .estimate); try a nearer start=, or {remedy}",
        estimate,
    )
