"""The correlates of a fit's constraints: k in AᵀPv = Bᵀk, for the corrections v (Zbrożek 14).

This holds at the constrained minimum, whether or not the data alone determine the unknowns.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.equations import working
from pandas_lsq.equations.components.model import WithComponents
from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.grouped.rows import Member
from pandas_lsq.equations.inference.curves import CurveSquares
from pandas_lsq.equations.inference.linear import LinearSquares
from pandas_lsq.equations.linear import solve_design
from pandas_lsq.equations.prediction.anatomy import plain_of
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats, norm

_BALANCED = 1e-4  # of √[pvv]; a smooth minimum leaves far less of the pull unexplained


def correlates(fit: Adjusted) -> pd.Series:
    if fit._estimate.robust is not None or isinstance(fit._model, WithComponents):
        raise LsqError(
            "the correlate of a constraint is a slope of the least [pvv], but with robust= or "
            "components the weights would move too; ask a fit without them"
        )
    if not (conditions := fit._model.conditions):
        raise LsqError("only a fit with constraints=, or a result of adjust, has correlates")
    if isinstance(model := plain_of(fit._model), Member) and model.shares:
        raise LsqError(
            "with shared=, a constraint pulls on all the groups, and one of them has no correlate "
            "of its own; write the model with a dummy column for each group, as C(key) does"
        )
    squares, found = fit._model.squares(), np.zeros(len(conditions))
    if isinstance(squares, LinearSquares):
        active, values = _of_sums(squares, conditions, fit._estimate.values)
    else:
        assert isinstance(squares, CurveSquares)
        active, values = _of_curve(squares, conditions)
    found[active] = values
    return pd.Series(found, pd.Index(conditions.texts, name="condition"), name="correlate")


def _of_sums(squares: LinearSquares, conditions: Conditions, x: Floats) -> tuple[list[int], Floats]:
    sums, design = squares.gram, squares.design
    # A linear equation is exact at the origin, where no rounding of `x` enters its constant.
    x = np.zeros_like(x) if conditions.linear else x
    active = conditions.independent(x)
    values, slopes = (part[active] for part in conditions.linearise(x))
    # The pull is a small difference of large sums, so it needs the unknowns in all their digits.
    solution = solve_design(design, sums, np.column_stack([slopes, slopes @ x - values]))
    pull = 0 - working.products_with_residuals(sums, solution.theta[0])[design.fitted]
    lengths = np.ldexp(sums.column_lengths(), sums.basis.term_exponents()[:-1])
    return active, _balance(slopes, pull, lengths[design.fitted])


def _of_curve(squares: CurveSquares, conditions: Conditions) -> tuple[list[int], Floats]:
    curve, region, x = squares.curve.afresh(), squares.region, squares.x
    active = conditions.independent_near(x)
    inside = (region.lower < x) & (x < region.upper)  # a bound takes up the pull on its unknown
    slopes = conditions.linearise(x)[1][active][:, inside]
    with np.errstate(all="ignore"):
        terms = curve.terms(x) * np.sqrt(curve.rows.table.counts())
    columns, residuals = terms[:-1][inside], terms[-1]
    # One more step of Gauss and Newton, to take out what the search and rounding left.
    axes = columns.T @ squares.root[inside]
    pull = 0 - columns @ (residuals - axes @ (residuals @ axes))
    lengths = norm(columns)
    found = _balance(slopes, pull, lengths)
    rounding = 1e-10 * norm(curve.rows.table.columns[-1] * curve.root_weights)
    unexplained = np.abs(columns @ residuals + found @ slopes)
    if not (unexplained <= lengths * (_BALANCED * norm(residuals) + rounding)).all():
        raise LsqError(
            "[pvv] has no slope at these unknowns from which to find correlates: they lie on a "
            "kink or a jump of the model, or its function has changed since the fit"
        )
    return active, found


def _balance(slopes: Floats, pull: Floats, lengths: Floats) -> Floats:
    """k with k @ `slopes` = `pull`, where each pull has an error that goes as its length."""
    lengths = np.where(lengths > 0, lengths, lengths[lengths > 0].min(initial=1.0))
    scaled = slopes / lengths
    sizes = norm(scaled)
    sizes = np.where(sizes > 0, sizes, 1.0)
    found, _, rank, _ = np.linalg.lstsq((scaled / sizes[:, None]).T, pull / lengths, rcond=1e-15)
    if rank < len(slopes):
        raise LsqError(
            "the constraints hold the unknowns as a bound or another constraint does, so their "
            "correlates cannot be told apart; drop the bound, or the constraint that repeats it"
        )
    return 0.0 + found / sizes
