"""Means in statsmodels."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.crosscheck.comparison import Theirs
from pandas_lsq.crosscheck.regression import Regression


def mean(values: Any, kind: str, weights: Any, apriori: bool) -> dict[str, Theirs]:
    if not len(values):
        return dict.fromkeys(("mean", "se", "sigma0"), Theirs(np.nan))
    fit = Regression(
        design=np.ones((len(values), 1)), observed=values, kind=kind, weights=weights
    ).solve(apriori)
    return {"mean": fit["params"][0], "se": fit["se"][0], "sigma0": fit["sigma0"]}
