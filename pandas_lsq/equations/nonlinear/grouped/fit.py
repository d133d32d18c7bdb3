"""`fit_nonlinear` with `by`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.model import Status
from pandas_lsq.equations.grouped.sharing import shared_places
from pandas_lsq.equations.nonlinear.grouped.apart import Apart
from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.equations.nonlinear.grouped.joint import Together
from pandas_lsq.equations.nonlinear.grouped.model import PlainCurves, SeparateCurves
from pandas_lsq.equations.nonlinear.grouped.remarks import Progress, Remarks
from pandas_lsq.equations.nonlinear.statement import Statement
from pandas_lsq.intake.columns import Column, need_frame
from pandas_lsq.intake.groups import read_groups
from pandas_lsq.numerics.arrays import keep_freed_memory


def fit_curves(
    frame: pd.DataFrame,
    value: Column,
    model: str | Callable[..., Any],
    *,
    by: Any,
    shared: Any,
    progress: bool,
    **options: Any,
) -> GroupedFit:
    """`options` are as for `Statement.read`."""
    curves = read_curves(frame, value, model, by=by, **options)
    return solve_curves(curves, Keys(frame, by), shared, progress)


def read_curves(
    frame: pd.DataFrame, value: Column, model: str | Callable[..., Any], *, by: Any, **options: Any
) -> Curves:
    need_frame(frame)
    groups = read_groups(frame, by, options["missing"])
    statement = Statement.read(frame, value, model, keyed=groups, apart=True, **options)
    return Curves.read(statement, groups, options["start"])


def solve_curves(curves: Curves, keys: Keys, shared: Any, progress: bool) -> GroupedFit:
    statement = curves.statement
    places = shared_places(shared, statement.unknowns)
    remarks, total = Remarks(curves.labels), f"{len(curves.labels):,} groups"
    keep_freed_memory()
    if len(places):
        with Progress(f"fit_nonlinear: pass {{}} over {total}", progress) as line:
            outcome = Together(curves, places, remarks, line).fit()
    else:
        with Progress(f"fit_nonlinear: {{}} of {total}", progress) as line:
            outcome = Apart(curves, remarks, line).fit()
    remarks.review_jumps(curves, outcome.ends)
    remarks.review_errors(outcome.status == Status.OK)
    remarks.say()
    kind = PlainCurves if statement.has_plain_rows else SeparateCurves
    return GroupedFit(outcome.estimates(curves), kind(curves, outcome, keys))
