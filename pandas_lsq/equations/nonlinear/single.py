"""One curve: from a frame to the problem, and from its minimum to a `Fit`."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.model import Root
from pandas_lsq.equations.nonlinear.curve import Curve, Inputs
from pandas_lsq.equations.nonlinear.jumps import JUMP_REMEDY, Switches, jump_warning, sample
from pandas_lsq.equations.nonlinear.model import NonlinearModel, inputs_frame
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.equations.nonlinear.search import find_minimum, review_flat
from pandas_lsq.equations.nonlinear.statement import Statement
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.expressions.callables import Function
from pandas_lsq.formulas.own_rows import OwnRows, stepped_over, warn_of_gaps
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.covariance import read_covariance
from pandas_lsq.intake.messages import listing, plural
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
        cls, frame: pd.DataFrame, value: Column, model: str | Callable[..., Any], **options: Any
    ) -> CurveProblem:
        """`options` are as for `Statement.read`."""
        return cls.of(Statement.read(frame, value, model, **options))

    @classmethod
    def of(cls, statement: Statement, known: int = 0) -> CurveProblem:
        """So many of the unknowns may be `known` from other rows."""
        used, start, unknowns = statement.used, statement.start, statement.unknowns
        curve, shown = statement.curve(np.flatnonzero(used)), used
        n = int(curve.rows.table.counts().sum())
        if n < max(len(unknowns) - len(statement.conditions) - known, 1):
            usable = plural(n, "usable observation")
            raise LsqError(f"{usable} cannot determine the unknowns {listing(unknowns)}")
        if statement.cov is not None:
            covariance = read_covariance(statement.cov, statement.index, used)
            covariance.need_regular()
            curve = replace(curve, whitener=covariance.whitener())
        if isinstance(curve.function, Function):
            typical = {name: abs(x) or 1.0 for name, x in zip(unknowns, start, strict=True)}
            curve = replace(curve, function=replace(curve.function, typical=typical))
            curve, shown = _shown_all(curve, statement.given, statement.present(), start)
            curve = curve.afresh()
        _need_separate_rows(curve, start)
        return cls(
            curve=curve,
            conditions=statement.conditions,
            start=start,
            lower=statement.lower,
            upper=statement.upper,
            given=statement.given,
            shown=shown,
            response=statement.response,
            n=n,
            stated=statement.stated,
            apriori=statement.apriori,
        )

    def solve(self) -> Fit:
        end = find_minimum(self.curve, self.conditions, self.start, self.lower, self.upper)
        return Fit(*self.conclude(end))

    def need_determined(self, end: Endpoint) -> None:
        if end.flat is not None:
            names = pd.Index(self.curve.unknowns, tupleize_cols=False)
            review_flat(pd.Series(end.x, names), end.flat, self.apriori)

    def conclude(self, end: Endpoint) -> tuple[Estimate, NonlinearModel]:
        assert end.root is not None and end.held is not None
        self.need_determined(end)
        model = self.model_at(end.x, end.root)
        names = pd.Index(self.curve.unknowns, tupleize_cols=False)
        for doubt in doubts(names, end.held, (self.lower < end.x) & (end.x < self.upper), end.kink):
            warn(doubt)
        if (jumping := self._jumping(end.x) & end.root.any(axis=1) & ~end.held).any():
            warn(jump_warning(list(names[jumping])))
        dof = self.n - len(names) + len(end.active) + int(end.held.sum())
        estimate = Estimate(
            names=names,
            values=end.x,
            cofactors=Root(np.where(end.held[:, None], np.nan, end.root)),
            scatter=end.scatter if dof else 0.0,
            n=self.n,
            dof=dof,
            dropped=self.given.size - len(self.curve.rows.table),
            stated=self.stated,
            apriori=self.apriori,
        )
        return estimate, model

    def _jumping(self, x: Floats) -> Bools:
        """The unknowns in a condition at which the model jumps."""
        curve = self.curve
        if not (switches := Switches(curve.function, curve.unknowns)):
            return np.zeros(len(x), dtype=bool)
        rows = sample(np.array([curve.inputs.size]))
        observed = curve.rows.table.columns[-1][rows]
        return switches.jumps(curve.inputs.take(rows).columns, observed, x[:, None])[:, 0]

    def model_at(self, x: Floats, root: Floats) -> NonlinearModel:
        """The model at its minimum, with a warning of whatever is doubtful in a Python function."""
        curve = self.curve
        _need_separate_rows(curve, x)
        own = _own_rows(curve, x, self.given, self.shown, counted=curve.rows.table.kind == "count")
        if rough := curve.unproved():
            warn(
                f"the derivatives by {listing(rough)} could be found only roughly, and so could "
                "the errors; make the function smoother, as by a tighter tolerance for its "
                "integrator"
            )
        region = Region(conditions=self.conditions, lower=self.lower, upper=self.upper)
        return NonlinearModel(
            curve=curve, region=region, x=x, root=root, response=self.response, own=own
        )


def doubts(names: pd.Index, held: Bools, inside: Bools, kink: bool) -> Iterator[str]:
    """Whatever makes the errors at a minimum doubtful; `inside` is of the bounds."""
    for place, there, more in (
        ("a bound", held & ~inside, ""),
        ("a jump of the model", held & inside, f". There may be a lower minimum: {JUMP_REMEDY}"),
    ):
        if there.any():
            verb, whose, it = ("is", "its", "it") if there.sum() == 1 else ("are", "their", "them")
            yield (
                f"{listing(names[there])} ended on {place} and {verb} held there, so {whose} "
                f"se {verb} unknown and the other errors take {it} as exact{more}"
            )
    if kink:
        yield (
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
