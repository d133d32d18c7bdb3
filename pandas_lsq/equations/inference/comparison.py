"""Tests of how far [pvv] falls from one model to a larger, or to a mean for each setting."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.inference.hypotheses import f_tail
from pandas_lsq.equations.inference.squares import Spread, Squares, need_least
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.numerics.arrays import EPS, Floats, Ints, norm, ratio

_SAME_ROWS = "compare() needs two fits of the same rows, in the same order, with the same weights"
_NOT_NESTED = "so it is no special case of this one; judge between such fits by aic or bic"


def _verdict(fall: float, count: int, unit: float, dof: float) -> pd.Series:
    """[pvv] falls by `fall` squared for `count` more unknowns. `unit` is known to `dof`."""
    size = float(ratio(fall, unit))
    squares = size * size
    statistic = squares if dof == np.inf else squares / count
    chance = f_tail(squares / count, count, dof)
    return pd.Series({"statistic": statistic, "dof": count, "p_value": chance})


def compare(fit: Adjusted, smaller: Any) -> pd.Series:
    if not isinstance(smaller, Adjusted):
        raise LsqError(
            f"compare() takes the Fit of a smaller model, not a {type(smaller).__name__}; "
            "to test equations in the unknowns, use test()"
        )
    need_least(fit._estimate, "compare()")
    need_least(smaller._estimate, "compare()", right_weights=False)
    ours, theirs = fit._model.squares(), smaller._model.squares()
    _need_same_errors(fit, smaller)
    with_rows = ours.has_rows and theirs.has_rows
    if with_rows:
        _need_same_rows(fit, smaller, ours, theirs)
    else:
        _need_same_sums(ours, theirs)
    if (count := smaller.dof - fit.dof) <= 0:
        remedy = "call compare() on the larger fit" if count else "judge between them by aic or bic"
        raise LsqError(
            f"the fit given is not the smaller: it has {smaller.n - smaller.dof} free unknowns, "
            f"and this one {fit.n - fit.dof}; {remedy}"
        )
    low, high = fit._estimate.scatter, smaller._estimate.scatter
    size = _size(fit, ours)
    if high < low * (1 - 1e-9) - 64 * EPS * size:
        start = "" if fit._model.straight else ", or this fit needs a better start="
        raise LsqError(f"the smaller model has the lower [pvv], {_NOT_NESTED}{start}")
    fall = float(np.sqrt(max(high - low, 0.0)) * np.sqrt(high + low))
    known = set(fit.params.index)
    if with_rows:
        _need_nested(fit, smaller, ours, size)
    elif others := [name for name in smaller.params.index if name not in known]:
        warn(
            f"this fit lacks the unknowns {listing(others)}, and sums cannot show whether the "
            "smaller model is a special case of it; the test holds only if it is"
        )
    return _verdict(fall, count, fit._unit, fit._error_dof)


def _need_same_errors(fit: Adjusted, smaller: Adjusted) -> None:
    ours, theirs = fit._estimate, smaller._estimate
    if not (ours.n and theirs.n) or np.isnan(ours.scatter + theirs.scatter):
        raise LsqError("compare() needs [pvv] and its degrees of freedom; give both ll= and n=")
    if ours.n != theirs.n:
        raise LsqError(
            f"{_SAME_ROWS}, but one has {plural(ours.n, 'observation')} and the other "
            f"{theirs.n:,}; first drop the rows in which either model lacks a value"
        )
    if ours.stated != theirs.stated:
        raise LsqError(f"{_SAME_ROWS}, but only one has stated errors; give both the same sigma=")
    if ours.apriori != theirs.apriori and "larger" not in (ours.scale, theirs.scale):
        raise LsqError("only one of the fits trusts its stated errors; give both the same scale=")


def _alike(ours: Floats | None, theirs: Floats | None) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    return ours.shape == theirs.shape and bool(np.allclose(ours, theirs, rtol=1e-12, atol=0))


def _need_same_rows(fit: Adjusted, smaller: Adjusted, ours: Squares, theirs: Squares) -> None:
    mine, other = fit._observed.table, smaller._observed.table
    if not np.array_equal(mine.columns[-1], other.columns[-1]):
        raise LsqError(
            f"{_SAME_ROWS}, but their observed values differ; fit one response, and first drop "
            "the rows in which either model lacks a value"
        )
    if not (
        _alike(mine.root_weights(), other.root_weights())
        and _alike(mine.counts(), other.counts())
        and _alike(ours.whitener, theirs.whitener)
        and _alike(np.array(ours.regressor_errors()), np.array(theirs.regressor_errors()))
    ):
        raise LsqError(
            f"{_SAME_ROWS}, but their weights differ; give both the same weight=, sigma=, count=, "
            "cov= or x_sigma="
        )


def _need_same_sums(ours: Squares, theirs: Squares) -> None:
    both = [Spread.of(sums) for sums in (ours.sums(), theirs.sums()) if sums is not None]
    if len(both) == 2:
        mine, other = both
        slack = 1e-12 * mine.scatter + 4 * EPS * abs(mine.mean) * mine.root_weight
        if (
            abs(mine.root_weight - other.root_weight) <= 1e-12 * mine.root_weight
            and abs(mine.mean - other.mean) * mine.root_weight <= slack
            and abs(mine.scatter - other.scatter) <= 1e-12 * mine.scatter
        ):
            return
    raise LsqError(
        f"{_SAME_ROWS}, but their sums [p], [pl] and [pll] differ; form both from one response, "
        "with one set of weights"
    )


def _size(fit: Adjusted, squares: Squares) -> float:
    """√[pll], which sets the rounding of the residuals."""
    if (sums := squares.sums()) is not None:
        spread = Spread.of(sums)
        return float(np.hypot(spread.scatter, spread.mean * spread.root_weight))
    table = fit._observed.table
    return float(norm(squares.reduced(table.columns[-1], table)))


def _need_nested(fit: Adjusted, smaller: Adjusted, squares: Squares, size: float) -> None:
    table, theirs = fit._observed.table, smaller._observed.residuals
    residuals = squares.reduced(fit._observed.residuals, table)
    change = squares.reduced(theirs - fit._observed.residuals, table)
    length, distance = norm(residuals), norm(change)
    if not fit._model.straight:
        # A search may stop at a false minimum, so its failure proves nothing, and only warns.
        if squares.shortfall(table.columns[-1] - theirs) > 1e-3 * distance + 1e-9 * size:
            warn(
                "no values of this model's unknowns were found that give the smaller model's "
                "curve; unless there are such, the test does not hold: judge by aic or bic"
            )
        return
    # The residuals of a linear fit are square to every change that its unknowns can make. If they
    # are nothing but rounding, they have no direction.
    rounding = 64 * EPS * (length + size / np.sqrt(fit.n))
    if length > rounding and (
        abs(residuals / length @ change) > (1e-6 + rounding / length) * distance + rounding
    ):
        raise LsqError(f"the smaller model fits values that this one cannot give, {_NOT_NESTED}")


def lack_of_fit(fit: Adjusted) -> pd.Series:
    need_least(fit._estimate, "lack_of_fit()")
    squares = fit._model.squares()
    columns = squares.settings(fit._model)
    table, residuals = fit._observed.table, fit._observed.residuals
    codes = _replicates(columns, len(table))
    settings = int(codes.max()) + 1
    dof, trusted = fit.n - settings, fit._error_dof == np.inf
    if not (dof or trusted):
        raise LsqError(
            "lack_of_fit() needs replicates, but no two rows have the same regressors; repeat "
            "some, or state the errors with sigma=, or compare() a larger model with this one"
        )
    if (count := fit.dof - dof) <= 0:
        raise LsqError(
            f"the model has as many unknowns as the regressors have settings ({settings:,}), so "
            "it meets the mean at each, and no lack of fit can show; observe at more settings"
        )
    # Taken from one of each setting's own, residuals that agree leave exactly nothing.
    means = np.empty(settings)
    means[codes] = residuals
    rest = residuals - means[codes]
    if squares.whitener is None:
        weights = squares.reduced(np.ones(len(table)), table)
        weights = np.square(weights / weights.max())
        steps = np.nan_to_num(ratio(*(np.bincount(codes, w) for w in (weights * rest, weights))))
    else:
        sums = np.zeros((settings, len(table)))
        np.add.at(sums, codes, squares.whitener.T)
        lengths = norm(sums)
        steps = np.linalg.lstsq(sums.T / lengths, squares.whitener @ rest, rcond=None)[0] / lengths
    lack = float(norm(squares.reduced((means + steps)[codes], table)))
    if trusted:
        return _verdict(lack, count, 1.0, np.inf)
    if not (pure := float(norm(squares.reduced(rest - steps[codes], table)))):
        raise LsqError(
            "the replicates agree exactly, so they show no error to judge the fit by; "
            "state the errors with sigma="
        )
    return _verdict(lack, count, pure / np.sqrt(dof), dof)


def _replicates(columns: list[np.ndarray], rows: int) -> Ints:
    """Numbers from 0, equal for rows that agree in every column."""
    codes = np.zeros(rows, dtype=np.intp)
    for column in columns:
        own, distinct = pd.factorize(column)
        codes, distinct = pd.factorize(codes * len(distinct) + own)
        if len(distinct) == rows:
            break
    return codes
