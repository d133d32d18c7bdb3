"""Means in statsmodels."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.crosscheck.comparison import Theirs
from pandas_lsq.crosscheck.regression import Regression


def readings(means: Any, scatter: Any, counts: Any) -> tuple[Any, Any, Any]:
    """Readings that have these summaries: their values, their counts, and the row of each.

    statsmodels takes no summaries. So two readings stand either side of the mean, and bear all
    the scatter; the rest stand on it.
    """
    reach, outer = scatter * np.sqrt((counts - 1) / 2), 1.0 * (counts > 1)
    values = np.concatenate([means, means - reach, means + reach])
    repeats = np.concatenate([counts - 2 * outer, outer, outer])
    some = repeats > 0
    return values[some], repeats[some], np.tile(np.arange(len(means)), 3)[some]


def mean(
    values: Any,
    kind: str,
    weights: Any,
    apriori: bool,
    scatter: Any = None,
    *,
    sandwich: bool = False,
    clusters: Any = None,
) -> dict[str, Theirs]:
    if not len(values):
        return dict.fromkeys(("mean", "se", "sigma0"), Theirs(np.nan))
    if scatter is not None:
        values, weights, rows = readings(values, scatter, weights)
        clusters = None if clusters is None else clusters[rows]
    fit = Regression(
        design=np.ones((len(values), 1)),
        observed=values,
        kind=kind,
        weights=weights,
        sandwich=sandwich,
        clusters=clusters,
    ).solve(apriori)
    return {"mean": fit["params"][0], "se": fit["se"][0], "sigma0": fit["sigma0"]}
