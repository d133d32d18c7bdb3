"""What reading and drawing a curve need to know of each kind of model.

The models' own modules import `Fit`, so this one is imported only inside its methods.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped.linear_model import LinearGroupRows, LinearGroupSums
from pandas_lsq.equations.grouped.model import GroupedModel
from pandas_lsq.equations.grouped.rows import Member
from pandas_lsq.equations.linear import LinearModel, LinearRows
from pandas_lsq.equations.model import Model, Observed, Revised
from pandas_lsq.equations.nonlinear.curve import Inputs
from pandas_lsq.equations.nonlinear.grouped.model import PlainCurves, SeparateCurves
from pandas_lsq.equations.nonlinear.model import NonlinearModel, read_new_rows
from pandas_lsq.equations.robust.models import Reweighted, ReweightedGroups
from pandas_lsq.expressions.callables import Function
from pandas_lsq.formulas.design import Design, Weighting
from pandas_lsq.numerics.arrays import Floats, Ints, Table, norm

_LINEAR = LinearModel, LinearGroupRows, LinearGroupSums
_CURVES = PlainCurves, SeparateCurves


def plain_of(model: Any) -> Any:
    while isinstance(model, Revised):
        model = model.plain
    return model


def _whole(model: Model | GroupedModel) -> Any:
    """The model that read the frame: for one group, that of them all."""
    plain = plain_of(model)
    whole = plain._rows.model if isinstance(plain, Member) else plain
    return plain_of(getattr(whole, "plain", whole))


def design_of(model: Model) -> Design | None:
    whole = _whole(model)
    return whole.design if isinstance(whole, _LINEAR) else None


def inputs(model: Model) -> list[Hashable] | None:
    """The columns that the model reads; None if it is no model of columns."""
    whole = _whole(model)
    if isinstance(whole, _LINEAR):
        formula = whole.design.formula
        return list(whole.design.regressors if formula is None else formula.regressors)
    if isinstance(whole, NonlinearModel):
        return list(whole.curve.inputs.columns)
    return list(whole.statement.given.columns) if isinstance(whole, _CURVES) else None


def weighting(model: Model | GroupedModel) -> Weighting | None:
    """How all the rows were weighted; None if they were not all weighted in one way."""
    whole = _whole(model)
    if isinstance(whole, _LINEAR):
        return whole.design.weighting
    outer = model._rows.model if isinstance(model, Member) else model
    if isinstance(outer, Reweighted | ReweightedGroups):  # whose plain model has robust weights
        return Weighting.of(outer.rows.table)
    if isinstance(whole, NonlinearModel):
        return Weighting.of(whole.curve.rows.table)
    return Weighting.of(whole.statement.table) if isinstance(whole, _CURVES) else None


def line_scale(model: Model) -> float | None:
    """For a straight line that has only sums, about the size of its regressor's spread."""
    whole = _whole(model)
    if type(whole) not in (LinearModel, LinearGroupSums):
        return None
    if whole.design.formula is not None or whole.design.degree > 1:
        return None
    return 2.0 ** int(whole.solution.basis.exponents[0])


def has_rows(model: Model) -> bool:
    return type(_whole(model)) not in (LinearModel, LinearGroupSums)


def places(model: Model) -> Ints | slice:
    """Where the model's rows, used or not, stand in the frame."""
    plain = plain_of(model)
    return plain._rows.of(plain._group)[0] if isinstance(plain, Member) else slice(None)


def held_column(model: Model, observed: Observed, name: Hashable) -> np.ndarray | None:
    """The used rows of a column of which the model has a copy of its own."""
    whole, design = _whole(model), design_of(model)
    if (abscissa := model.abscissa(observed)) is not None and abscissa[0] == name:
        return abscissa[1]
    if design is not None and design.formula is None and name in design.regressors:
        return observed.table.columns[design.regressors.index(name)]
    if isinstance(whole, NonlinearModel) and name in whole.curve.inputs.columns:
        return whole.curve.inputs.columns[name][whole.curve.taken]
    return None


def correlated_errors(model: Model, observed: Observed) -> Floats | None:
    """With `cov`, the standard error of each used row."""
    whole = _whole(model)
    if isinstance(whole, NonlinearModel) and whole.curve.whitener is not None:
        return norm(np.linalg.inv(whole.curve.whitener))
    cov = whole.statement.cov if isinstance(whole, _CURVES) else None
    if isinstance(whole, LinearRows | LinearGroupRows):
        cov = (whole.source if isinstance(whole, LinearRows) else whole._source).cov
    return None if cov is None else np.sqrt(cov.diagonal()[places(model)][observed.used])


def roots(model: Model, frame: pd.DataFrame) -> Floats:
    """Of a single fit: R with R Rᵀ = the cofactors of its values in new rows."""
    whole = _whole(model)
    with np.errstate(all="ignore"):
        if isinstance(whole, LinearModel):
            return whole._hat_root(Table(whole.design.columns(frame)))
    given, curve, rows = read_new_rows(frame, whole.curve.inputs), whole.curve, None
    shown = given.notna().all(axis=1).to_numpy()
    if whole.own is not None and (rows := whole.own.locate(given)) is not None:
        given, shown = whole.own.inputs, whole.own.shown
    if isinstance(curve.function, Function):
        curve = replace(curve, function=curve.function.afresh())
    found = np.full((len(given), whole.root.shape[1]), np.nan)
    if shown.any():
        kinds = enumerate(curve.inputs.columns.items())
        columns = {name: given.iloc[:, j].to_numpy(own.dtype)[shown] for j, (name, own) in kinds}
        slopes = curve.on(Inputs(columns=columns, size=shown.sum()), whole.x, curve.unknowns)[1]
        with np.errstate(all="ignore"):
            found[shown] = slopes @ whole.root
    return found if rows is None else found[rows]
