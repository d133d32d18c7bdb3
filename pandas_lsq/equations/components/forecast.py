"""The errors of a curve and of new observations, where the variances are several and estimated."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pandas_lsq.equations.components.found import Found
from pandas_lsq.equations.prediction.forecast import Forecast, OwnError
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats, norm


def need_one_class(found: Found) -> None:
    sources = found.problem.sources
    if sources.rescale is not None or sources.jitter:
        keyword = "jitter" if sources.rescale is None else "rescale"
        raise LsqError(
            f"with a key as {keyword}=, the error of a new observation depends on its class; put "
            "each row's error as fit.components gives it into a column, and fit again with that "
            "as sigma="
        )


def jitter(found: Found) -> float:
    return float(found.sigmas[found.likelihood.jitters].sum())


def with_components(found: Found, curve: Forecast, roots: Floats, own: OwnError | None) -> Forecast:
    """`roots` has the curve's values as functions of the unknowns, as for `Found.degrees`.

    A new observation belongs to new groups, so it bears the whole variance of each level.
    """
    likelihood, count = found.likelihood, len(found.variances)
    # What each variance of the likelihood is multiplied by, as an error of the response.
    factors = np.zeros((len(curve.se), count))
    se = curve.se
    if own is not None:
        factors[:, : likelihood.jitters.start] = found.size
        factors[:, likelihood.jitters] = found.size * np.sqrt(np.reshape(own.share, (-1, 1)))
        if own.relative:
            factors[:, -1] = found.size / found.unit * own.size
        se = np.hypot(se, norm(factors * np.sqrt(np.where(found.zero, 0, found.variances))))
        se = se if own.relative else np.hypot(se, own.size)
    with np.errstate(all="ignore"):
        axes = np.nan_to_num(roots / norm(roots)[:, None])
        share = np.square(curve.se / se)
        slopes = share[:, None] * _quadratic(found.peak.variance_slopes, axes, count)
        slopes += np.square(factors / se[:, None])
        dof = np.maximum(2 / ((slopes @ found.covariance) * slopes).sum(axis=1), 1.0)
        added = found.added(_quadratic(found.understatement, axes, 1)[:, 0])
    return Forecast(value=curve.value, se=se, dof=dof, widening=np.sqrt(1 + share * added))


def _quadratic(form: Callable[[Floats], Any], vectors: Floats, count: int) -> Floats:
    """`count` quadratic forms of each vector.

    One call goes through all the cells of the fit, so for many vectors the matrices are found.
    """
    size = vectors.shape[1]
    if len(vectors) <= size * (size + 1) // 2:
        return np.reshape([form(vector) for vector in vectors], (len(vectors), count))
    axes, matrices = np.eye(size), np.zeros((count, size, size))
    for i in range(size):
        matrices[:, i, i] = form(axes[i])
        for j in range(i):
            matrices[:, i, j] = form(axes[i] + axes[j]) - matrices[:, i, i] - matrices[:, j, j]
    return np.column_stack([((vectors @ matrix) * vectors).sum(axis=1) for matrix in matrices])
