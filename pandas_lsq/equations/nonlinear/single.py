"""One curve: from a frame to the problem, and from its minimum to a `Fit`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.model import Observed, Root
from pandas_lsq.equations.nonlinear.arguments import (
    label_columns,
    read_bounds,
    read_function,
    read_inputs,
    read_start,
)
from pandas_lsq.equations.nonlinear.curve import Curve, Inputs
from pandas_lsq.equations.nonlinear.model import NonlinearModel, inputs_frame
from pandas_lsq.equations.nonlinear.search import find_minimum
from pandas_lsq.equations.result import Estimate, Fit
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.formulas.own_rows import OwnRows, stepped_over, warn_of_gaps
from pandas_lsq.intake.columns import Column, label_of, need_frame
from pandas_lsq.intake.covariance import read_covariance
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.intake.rows import Missing, Scale, is_apriori, only_one, read_rows
from pandas_lsq.intake.uncertainties import read_errors
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.iteration.descent import Endpoint


@dataclass(frozen=True, kw_only=True)
class CurveProblem:
    """The checked arguments of `fit_nonlinear`."""

    curve: Curve
    conditions: Conditions
    start: Floats
    lower: Floats
    upper: Floats
    given: Inputs  # of every row of the frame
    shown: Bools  # the rows that the model sees
    response: Hashable
    n: int
    stated: bool
    apriori: bool

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        value: Column,
        model: str | Callable[..., Any],
        *,
        start: Mapping[str, float],
        weight: Column | None,
        sigma: Column | float | None,
        count: Column | None,
        cov: pd.DataFrame | np.ndarray | None,
        scale: Scale | None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None,
        constraints: str | Sequence[str] | None,
        x_sigma: Mapping[Hashable, Column | float] | None,
        missing: Missing,
        keyed: Groups | None = None,
    ) -> CurveProblem:
        """Rows that have no group in `keyed` are left out."""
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
            raise LsqError(
                f"x_sigma names {listing(strangers)}, but the model reads {listing(inputs)}"
            )
        if errors and sigma is None:
            raise LsqError(
                "x_sigma= needs sigma= too: their ratio decides how each row is corrected"
            )
        names_of_labels = label_columns(frame, inputs) if callable(model) else []
        labels, columns = read_inputs(
            frame, inputs, [n for n in names_of_labels if n not in errors]
        )
        columns += [("x_sigma", pd.Series(e, frame.index, name=name)) for name, e in errors.items()]
        rows = read_rows(
            frame,
            [*columns, ("value", value)],
            by=keyed,
            weight=weight,
            sigma=sigma,
            count=count,
            missing=missing,
        )
        used = rows.usable()
        table = replace(rows.table, columns=rows.table.columns[len(inputs) :], codes=None).take(
            used
        )
        n = int(table.counts().sum())
        if n < max(len(unknowns) - len(conditions), 1):
            usable = plural(n, "usable observation")
            raise LsqError(f"{usable} cannot determine the unknowns {listing(unknowns)}")
        whitener = None
        if cov is not None:
            covariance = read_covariance(cov, frame.index, used)
            covariance.need_regular()
            whitener = covariance.whitener()
        observed = Observed(index=frame.index.view(), used=used, table=table, residuals=np.empty(0))
        numbers = dict(zip(inputs, rows.table.columns, strict=False))
        given = Inputs(columns=numbers | labels, size=len(frame))
        curve = Curve(
            function=function,
            unknowns=unknowns,
            uncertain=list(errors),
            inputs=given.take(np.flatnonzero(used)),
            taken=slice(None),
            rows=observed,
            whitener=whitener,
        )
        shown = used
        if callable(model):
            present = np.ones(len(frame), dtype=bool)
            for column in numbers.values():
                present &= ~np.isnan(column)
            curve, shown = _shown_all(curve, given, present, first)
            curve = curve.afresh()
        _need_separate_rows(curve, first)
        return cls(
            curve=curve,
            conditions=conditions,
            start=first,
            lower=lower,
            upper=upper,
            given=given,
            shown=shown,
            response=label_of(value),
            n=n,
            stated=stated,
            apriori=apriori,
        )

    def solve(self) -> Fit:
        end = find_minimum(self.curve, self.conditions, self.start, self.lower, self.upper)
        return Fit(*self.conclude(end))

    def conclude(self, end: Endpoint) -> tuple[Estimate, NonlinearModel]:
        curve, table = self.curve, self.curve.rows.table
        _need_separate_rows(curve, end.x)
        own = _own_rows(curve, end.x, self.given, self.shown, counted=table.kind == "count")

        assert end.root is not None and end.held is not None
        names = pd.Index(curve.unknowns, tupleize_cols=False)
        _review(curve, end, names, inside=(self.lower < end.x) & (end.x < self.upper))
        dof = self.n - len(names) + len(end.active) + int(end.held.sum())
        estimate = Estimate(
            names=names,
            values=end.x,
            cofactors=Root(np.where(end.held[:, None], np.nan, end.root)),
            scatter=end.scatter if dof else 0.0,
            n=self.n,
            dof=dof,
            dropped=self.given.size - len(table),
            stated=self.stated,
            apriori=self.apriori,
        )
        model = NonlinearModel(curve=curve, x=end.x, root=end.root, response=self.response, own=own)
        return estimate, model


def _review(curve: Curve, end: Endpoint, names: pd.Index, inside: Bools) -> None:
    """Warn of whatever makes the errors at this minimum doubtful."""
    assert end.held is not None
    for place, held in (("a bound", ~inside), ("a jump of the model", inside)):
        if (held & end.held).any():
            warn(
                f"{listing(names[held & end.held])} ended on {place} and is held there, so its "
                "se is unknown and the other errors take it as exact"
            )
    if rough := curve.unproved():
        warn(
            f"the derivatives by {listing(rough)} could be found only roughly, and so could the "
            "errors; make the function smoother, as by a tighter tolerance for its integrator"
        )
    if end.kink:
        warn(
            "the minimum lies on a kink of the model, where its derivatives jump, so the errors "
            "are rough: they come from the mean of the equations on the sides of the kink"
        )


def _shown_all(curve: Curve, given: Inputs, present: Bools, start: Floats) -> tuple[Curve, Bools]:
    """Show a function every row whose inputs are `present`, for it may integrate down them.

    A row may have been left out just because the function fails there. Then those after the last
    of the fit stay hidden, or failing that, all that take no part. The rows shown are returned.
    """
    used = curve.rows.used
    for shown in (present, used | (present & stepped_over(used, used))):
        if (shown != used).any():
            wider = replace(curve, inputs=given.take(np.flatnonzero(shown)), taken=used[shown])
            with suppress(Exception):  # a true fault of the function recurs on the used rows
                if np.isfinite(wider.evaluate(start, [])[0]).all():
                    return wider, shown
    return curve, used


def _own_rows(
    curve: Curve, x: Floats, given: Inputs, shown: Bools, counted: bool
) -> OwnRows | None:
    """The fit's inputs, if the model's value in one row depends on other rows."""
    if not curve.reads_other_rows(x):
        return None
    index, reader = curve.rows.index, f"the model {curve.function.text}"
    gaps = stepped_over(shown, curve.rows.used)
    if gaps.any() and curve.feels_gaps(x, leading=gaps[0]):
        warn_of_gaps(reader, index, gaps)
    if counted:
        warn(f"{reader} reads other rows, and sees each row once, whatever count= says")
    return OwnRows(inputs=inputs_frame(given.columns, index), shown=shown, reader=reader)


def _need_separate_rows(curve: Curve, x: Floats) -> None:
    if curve.feels_other_rows(x):
        raise LsqError(
            f"x_sigma= corrects each row by itself, but the model {curve.function.text} reads "
            f"{listing(curve.uncertain)} in other rows too; put a constant in the place of "
            "such terms as x.min() or x.mean()"
        )
