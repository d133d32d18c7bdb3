"""The factor of each observation in each unknown: P·A·Q, for weights P and cofactors Q."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.model import WithComponents
from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.grouped.rows import Member
from pandas_lsq.equations.inference.curves import CurveSquares
from pandas_lsq.equations.inference.linear import LinearSquares
from pandas_lsq.equations.linear import LinearModel, LinearRows, solve_design
from pandas_lsq.equations.model import Observed
from pandas_lsq.equations.nonlinear.model import NonlinearModel
from pandas_lsq.equations.prediction.anatomy import plain_of
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats

_MOST = 100_000_000  # numbers


def table(fit: Adjusted) -> pd.DataFrame:
    model, names = plain_of(fit._model), fit._estimate.names
    if fit._estimate.robust is not None or isinstance(fit._model, WithComponents):
        raise LsqError(
            "with robust= or components the weights depend on the observations, so these have no "
            "fixed multipliers; ask a fit without them"
        )
    observed = fit._observed
    if len(observed.used) * len(names) > _MOST:
        raise LsqError(
            f"{len(observed.used):,} rows by {len(names):,} unknowns are past the limit of "
            f"{_MOST:,} multipliers; for the share of each row in its own value, see diagnostics()"
        )
    if not isinstance(model, LinearRows | NonlinearModel | Member):
        raise LsqError(
            "multipliers() is for a result of fit or fit_nonlinear; for the share of each row in "
            "its own value, see diagnostics()"
        )
    if isinstance(model, Member) and model.shares:
        raise LsqError(
            "with shared=, the rows of every group have multipliers in this group's unknowns; "
            "for those, write the model with a dummy column for each group, as C(key) does"
        )
    if isinstance(squares := model.squares(), CurveSquares):
        found = _nonlinear(squares, observed)
    else:
        assert isinstance(squares, LinearSquares)
        solved = model if isinstance(model, LinearRows) else _alone(squares, model.conditions)
        root = solved.solution.root[solved.design.fitted]
        found = _weighed(solved._hat_root(observed.table), root, observed, squares.whitener)
    full = np.full((len(observed.used), len(names)), np.nan)
    full[observed.used] = found
    return pd.DataFrame(full, observed.index, names)


def _alone(squares: LinearSquares, conditions: Conditions | None) -> LinearModel:
    """One group, solved from its own sums."""
    rows = conditions.linear_rows() if conditions else None
    design, sums = squares.design, squares.gram
    return LinearModel(design, solve_design(design, sums, rows), sums)


def _nonlinear(squares: CurveSquares, observed: Observed) -> Floats:
    if (curve := squares.curve.afresh()).uncertain:
        raise LsqError(
            "with x_sigma= the regressors are observations too, and multipliers() has no place "
            "for theirs; ask a fit without it"
        )
    slopes = curve.evaluate(squares.x, curve.unknowns)[1]
    return _weighed(slopes @ squares.root, squares.root, observed, curve.whitener)


def _weighed(hat_root: Floats, root: Floats, observed: Observed, whitener: Floats | None) -> Floats:
    if whitener is not None:
        return whitener.T @ (whitener @ hat_root) @ root.T
    # A weight itself might overflow, so its root is applied twice.
    roots = (observed.table.root_weights() * np.sqrt(observed.table.counts()))[:, None]
    return (hat_root * roots) @ root.T * roots
