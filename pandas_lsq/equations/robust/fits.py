"""`fit` and `fit_nonlinear` with `robust=`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.linear import fit_groups
from pandas_lsq.equations.linear import Source, fit_rows
from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.equations.nonlinear.grouped.fit import read_curves, solve_curves
from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.equations.nonlinear.statement import Statement
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.robust.apart import Asked, RobustApart
from pandas_lsq.equations.robust.problems import Refittable, of_source, of_statement
from pandas_lsq.equations.robust.whole import robust_shared
from pandas_lsq.errors import holding_warnings
from pandas_lsq.intake.columns import Column
from pandas_lsq.numerics.arrays import Floats, Ints


def robust_linear(
    source: Source, keys: Keys | None, asked: Asked, shared: Any, constraints: Any
) -> Fit | GroupedFit:
    apriori = asked.rule.least > 0
    if keys is None:
        linear = constraints is None or Conditions(constraints, source.design.unknowns).linear
        problem = of_source(
            source,
            lambda own: fit_rows(own, own.sums(), constraints, apriori=apriori),
            linear=linear,
        )
        return RobustApart(problem, asked).single()
    options = {"shared": shared, "constraints": constraints, "apriori": apriori}
    problem = of_source(source, lambda own: fit_groups(own, keys, **options), linear=True)
    table = source.rows.table
    slots = table.slots()
    seen = np.bincount(slots[slots >= 0], minlength=table.groups)
    shown = np.arange(table.groups)[source.rows.present(seen, seen)]
    numbers = np.zeros(table.groups, dtype=np.intp)
    numbers[shown] = np.arange(len(shown))
    return _of_groups(problem, asked, shared, numbers[slots[problem.used]], len(shown))


def robust_curve(
    frame: pd.DataFrame,
    value: Column,
    model: str | Callable[..., Any],
    asked: Asked,
    *,
    by: Any,
    shared: Any,
    progress: bool,
    **options: Any,
) -> Fit | GroupedFit:
    """`options` are as for `Statement.read`."""
    if by is None:
        statement = Statement.read(frame, value, model, **options)
        started = np.full(len(frame), np.nan)
        started[statement.used] = _at_start(CurveProblem.of(statement))
        problem = of_statement(statement, _single_curve, started)
        return RobustApart(problem, asked).single()
    curves, keys = read_curves(frame, value, model, by=by, **options), Keys(frame, by)

    def fit(statement: Statement, before: GroupedFit | None) -> GroupedFit:
        return solve_curves(_started(curves, statement, before), keys, shared, progress)

    problem = of_statement(curves.statement, fit, _at_starts(curves))
    groups = curves.membership[problem.used]
    return _of_groups(problem, asked, shared, groups, len(curves.labels))


def _of_groups(
    problem: Refittable, asked: Asked, shared: Any, groups: Ints, count: int
) -> GroupedFit:
    if shared is not None and (np.ndim(shared) == 0 or len(shared)):
        return robust_shared(problem, asked.rule, asked.scale, groups, count)
    return RobustApart(problem, asked, groups, count).grouped()


def _at_start(problem: CurveProblem) -> Floats:
    with np.errstate(all="ignore"), holding_warnings():
        return problem.curve.evaluate(problem.start, [])[0]


def _at_starts(curves: Curves) -> Floats:
    statement, values = curves.statement, np.full(len(curves.membership), np.nan)
    if statement.has_plain_rows:
        used = np.flatnonzero(statement.used)
        with np.errstate(all="ignore"):
            starts = curves.start[:, curves.membership[used]]
            values[used] = statement.curve(used).evaluate(starts, [])[0]
        return values
    for group in range(len(curves.labels)):
        with suppress(Exception):  # the group's own fit will meet it too, and report it
            values[curves.usable.of(group)] = _at_start(curves.problem(group, len(curves.start)))
    return values


def _single_curve(statement: Statement, before: Fit | None) -> Fit:
    start = statement.start if before is None else before._estimate.values
    return CurveProblem.of(replace(statement, start=start)).solve()


def _started(curves: Curves, statement: Statement, before: GroupedFit | None) -> Curves:
    start = curves.start if before is None else before._estimates.params.T
    return replace(
        curves, statement=statement, start=np.where(np.isnan(start), curves.start, start)
    )
