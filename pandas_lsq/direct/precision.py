"""The error of one observation, by each of the classical estimators."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.rows import Missing, read_rows
from pandas_lsq.numerics.arrays import EPS, ratio
from pandas_lsq.numerics.laws import estimators
from pandas_lsq.numerics.laws.distributions import PROBABLE


def precision(
    frame: pd.DataFrame,
    value: Column,
    *,
    by: Any = None,
    weight: Column | None = None,
    missing: Missing = "drop",
) -> pd.DataFrame:
    """The error of one observation of unit weight, by six estimators (Helmert 1876).

    With residuals v reduced to unit weight (v√p), S = Σ|v|, and D the sum of |vᵢ − vⱼ| over
    all pairs:

    - `bessel`: √([vv]/(n − 1));
    - `peters`: √(π/2) S / √(n(n − 1));
    - `fechner`: S √(π / (n(π + 2n − 4)));
    - `jordan`: √π D / (n(n − 1));
    - `airy`: √(π/2) times the mean of the average positive and negative residual (Art. 61);
    - `median`: the median |v| taken as the probable error (Vienna §8).

    All but Bessel's assume the normal law, so a disagreement among them hints that it fails.

    Parameters
    ----------
    frame, value, by, weight, missing
        As in `mean`.

    Returns
    -------
    DataFrame
        A row per estimator, after the group if `by` is given. `relative_error` is Helmert's
        error of the estimate itself, as a share of it; NaN where he gives none. He derives it
        for equal weights: with unequal ones it is exact for Bessel's and a guide for the rest.
        A group of fewer than two has NaN throughout.

    Examples
    --------
    >>> latitude = pandas_lsq.datasets.load("latitude")
    >>> latitude.lsq.precision("seconds").loc["peters"].round(4).tolist()
    [0.6404, 0.4319, 0.14]
    """
    rows = read_rows(frame, [("value", value)], by=by, weight=weight, missing=missing)
    sums = rows.moments()
    table = rows.table.take(rows.table.usable())
    values, slots = table.columns[0], table.slots()
    residuals = sums.residuals(values, slots)
    # A value equal to the mean but for rounding is on neither side of it, for Airy's rule.
    level = np.abs(residuals) <= EPS * np.abs(values)
    level &= np.abs(residuals) < 1e-6 * sums.scale * np.sqrt(ratio(sums.rss, sums.weight))[slots]
    residuals[level] = 0.0
    bessel = np.sqrt(ratio(sums.rss, sums.n - 1)) * sums.scale / sums.unit
    present = rows.present(sums.n, sums.dropped)
    sigma = estimators.estimates(residuals * table.root_weights(), slots, bessel)[present].ravel()
    index = pd.Index(estimators.NAMES, name="estimator")
    if rows.labels is not None:
        outer = rows.labels[present].repeat(len(index))
        levels = [outer.get_level_values(depth) for depth in range(outer.nlevels)]
        inner = np.tile(index, len(outer) // len(index))
        index = pd.MultiIndex.from_arrays([*levels, inner], names=[*outer.names, index.name])
    relative = estimators.relative_errors(sums.n[present]).ravel()
    return pd.DataFrame({"sigma": sigma, "pe": PROBABLE * sigma, "relative_error": relative}, index)
