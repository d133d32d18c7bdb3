"""Single figures that describe a fit: R², information criteria, correlations, limits of sigma0."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.inference.squares import Squares, need_least
from pandas_lsq.equations.model import Root
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.covariance import refuse_dense
from pandas_lsq.numerics.arrays import norm, ratio
from pandas_lsq.numerics.laws.distributions import special


def r_squared(fit: Adjusted) -> float:
    need_least(fit._estimate, "R²", right_weights=False)
    return 1 - float(ratio(fit._estimate.scatter, fit._model.squares().total())) ** 2


def criterion(fit: Adjusted, *, bayesian: bool) -> float:
    estimate, name = fit._estimate, "bic" if bayesian else "aic"
    need_least(estimate, name, right_weights=False)
    squares, n = fit._model.squares(), estimate.n
    # scale="larger" trusts the errors of one fit and not of the next, and these must be comparable.
    if estimate.apriori or estimate.scale == "larger":
        deviance = fit.rss
    else:
        weights = _log_weights(fit, squares, name)
        if not estimate.dof:
            return math.nan
        variance = 2 * math.log(estimate.scatter) - math.log(n) if estimate.scatter else -math.inf
        deviance = n * (math.log(2 * math.pi) + variance + 1) - weights
    return deviance + (n - estimate.dof) * (math.log(n) if bayesian else 2)


def _log_weights(fit: Adjusted, squares: Squares, name: str) -> float:
    """The logarithm of the determinant of the weights of all the observations."""
    if squares.regressor_errors():
        raise LsqError(
            f"with x_sigma= there is a likelihood for {name} only if the stated errors are "
            "trusted; leave scale= out"
        )
    if squares.whitener is not None:
        return 2 * float(np.linalg.slogdet(squares.whitener)[1])
    if (sigma := squares.common_sigma(fit._estimate.stated)) is not None:
        return -2 * fit.n * math.log(sigma)
    if not squares.has_rows:
        raise LsqError(
            f"{name} needs the weight of each row, which these sums do not hold; "
            "use compare(), or fit the rows"
        )
    table = fit._observed.table
    return 2 * float(np.log(table.root_weights()) @ table.counts()) + squares.log_weights()


def correlations(fit: Adjusted) -> pd.DataFrame:
    names, cofactors = fit._estimate.names, fit._estimate.cofactors
    refuse_dense(len(names), "the correlation of the unknowns", "use test() or derive() on a few")
    errors = cofactors.errors
    if isinstance(cofactors, Root):  # whose rows fit in float64 where their products may not
        directions = ratio(cofactors.factor, norm(cofactors.factor)[:, None])
        matrix = directions @ directions.T
    else:
        matrix = ratio(ratio(cofactors.matrix(), errors), errors[:, None])
    np.fill_diagonal(matrix, 1.0)
    known = errors > 0
    return pd.DataFrame(np.where(known & known[:, None], matrix.clip(-1, 1), np.nan), names, names)


def sigma0_limits(fit: Adjusted, alpha: float) -> pd.Series:
    need_least(fit._estimate, "sigma0_ci()")
    if fit._model.satterthwaite() is not None:
        raise LsqError(
            "this fit estimates its errors as components, and [pvv] follows no χ² law; "
            "their limits are in .components"
        )
    limits = np.full(2, np.nan)
    if fit.dof:
        tails = special().gammainccinv, special().gammaincinv  # each accurate for a small alpha
        limits = fit._estimate.scatter / np.sqrt([2 * f(fit.dof / 2, alpha / 2) for f in tails])
    return pd.Series(limits, ["lower", "upper"], name="sigma0")
