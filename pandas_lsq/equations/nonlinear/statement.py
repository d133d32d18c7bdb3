"""The checked arguments of `fit_nonlinear`, with all the rows of the frame."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.model import Observed
from pandas_lsq.equations.nonlinear.arguments import (
    label_columns,
    read_bounds,
    read_function,
    read_inputs,
    read_start,
)
from pandas_lsq.equations.nonlinear.curve import Curve, Inputs
from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.callables import Function
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.intake.columns import Column, label_of, need_frame
from pandas_lsq.intake.covariance import read_square, refuse_dense
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.rows import Missing, only_one, read_rows
from pandas_lsq.intake.scale import Scale, is_apriori
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.intake.uncertainties import read_errors
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table


@dataclass(frozen=True, kw_only=True)
class Statement:
    """Its arrays may be views of the frame."""

    function: Expression | Function
    unknowns: list[Hashable]
    uncertain: list[Hashable]  # the inputs that have errors
    conditions: Conditions
    start: Floats  # NaN where it is given by group
    lower: Floats
    upper: Floats
    given: Inputs
    table: Table  # the errors of the `uncertain` inputs, and then the response
    used: Bools
    index: pd.Index
    cov: Floats | None
    response: Hashable
    stated: bool
    apriori: bool

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        value: Column,
        model: str | Callable[..., Any],
        *,
        start: Any,
        weight: Column | None,
        sigma: Sigma | None,
        count: Column | None,
        cov: pd.DataFrame | np.ndarray | None,
        scale: Scale | None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None,
        constraints: str | Sequence[str] | None,
        x_sigma: Mapping[Hashable, Sigma] | None,
        missing: Missing,
        keyed: Groups | None = None,
        apart: bool = False,
    ) -> Statement:
        """Rows that have no group in `keyed` are left out. Groups fitted `apart` may differ in
        their starts."""
        need_frame(frame)
        only_one(weight=weight, sigma=sigma, count=count, cov=cov)
        stated = sigma is not None or cov is not None
        apriori = is_apriori(scale, stated)
        unknowns, first = read_start(start, frame, apart)
        lower, upper = read_bounds(bounds, unknowns, first)
        conditions = Conditions(constraints, unknowns)
        function = read_function(model, frame, unknowns, conditions.equations)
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
        if cov is not None:
            refuse_dense(len(frame), "cov=", "use sigma= for independent errors")
        numbers = dict(zip(inputs, rows.table.columns, strict=False))
        return cls(
            function=function,
            unknowns=unknowns,
            uncertain=list(errors),
            conditions=conditions,
            start=first,
            lower=lower,
            upper=upper,
            given=Inputs(columns=numbers | labels, size=len(frame)),
            table=replace(rows.table, columns=rows.table.columns[len(inputs) :], codes=None),
            used=used,
            index=frame.index.view(),
            cov=None if cov is None else read_square(cov, frame.index, "cov"),
            response=label_of(value),
            stated=stated,
            apriori=apriori,
        )

    @property
    def names(self) -> pd.Index:
        return pd.Index(self.unknowns, tupleize_cols=False)

    @property
    def has_plain_rows(self) -> bool:
        """Whether a row's equation owes nothing to other rows, so that groups may be mixed."""
        return isinstance(self.function, Expression) and self.cov is None

    def take(self, rows: Ints) -> Statement:
        """A copy of these rows."""
        return replace(
            self,
            given=self.given.take(rows),
            table=self.table.take(rows),
            used=self.used[rows],
            index=self.index[rows],
            cov=None if self.cov is None else self.cov[np.ix_(rows, rows)],
        )

    def curve(self, rows: Ints) -> Curve:
        """The model on these usable rows, taken as independent."""
        table = self.table.take(rows)
        return Curve(
            function=self.function,
            unknowns=self.unknowns,
            uncertain=self.uncertain,
            inputs=self.given.take(rows),
            taken=slice(None),
            rows=Observed(index=self.index, used=self.used, table=table, residuals=np.empty(0)),
            whitener=None,
        )

    def present(self) -> Bools:
        """The rows that have all the model's inputs."""
        present = np.ones(self.given.size, dtype=bool)
        for column in self.given.columns.values():
            present &= ~pd.isna(column)
        return present
