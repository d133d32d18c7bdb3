"""The error of one observation, by each of the classical estimators."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.messages import level, number, true_or_false
from pandas_lsq.intake.rows import Missing, out_of_range, read_rows
from pandas_lsq.numerics.arrays import EPS, Floats, Table, ratio
from pandas_lsq.numerics.laws import estimators
from pandas_lsq.numerics.laws.distributions import PROBABLE
from pandas_lsq.numerics.sums.moments import Moments


def precision(
    frame: pd.DataFrame,
    value: Column,
    *,
    by: Any = None,
    weight: Column | None = None,
    center: float | None = None,
    pooled: bool = False,
    alpha: float | None = None,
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
    center : float, optional
        The true value, if known. The v are then true errors, and no degree of freedom is spent on
        a mean: `bessel` is √([vv]/n), `peters` √(π/2) S/n (Vienna §17), and `fechner`
        S √(π / (n(π + 2n − 2))). `airy` needs errors on both sides. `jordan` needs two, and with
        equal weights it is blind to a constant error, which swells the rest.
    pooled : bool
        One table from all the groups, each taken about its own mean and weighted by n − 1.
        Bessel's and Fechner's estimates are averaged as squares, Peters's and Jordan's as they
        are (Helmert §5). `airy` and `median` take all the residuals together, each stretched to
        the size that it would have in one large group. True errors are simply taken together.
        Where weights differ within the groups, each residual is first brought to the size that
        equal weights would give it. Very unequal ones still leave `fechner` 1% high and `jordan`
        up to 8% low, which their limits do not allow for.
    alpha : float, optional
        Add `lower, upper`, which cover the true `sigma` with chance 1 − alpha; 0.5 gives the
        probable limits of Vienna §14. Bessel's are exact, from χ². The others take that law with
        the estimate's own mean and variance, and are NaN where `relative_error` is.

    Returns
    -------
    DataFrame
        A row per estimator, after the group unless there is none or they are `pooled`.
        `relative_error` is Helmert's error of the estimate itself, as a share of it; NaN where he
        gives none. He derives it for equal weights: on residuals of unequal ones it is exact for
        Bessel's and a guide for the rest. Without `center`, a group of one has NaN throughout.

    Examples
    --------
    >>> latitude = pandas_lsq.datasets.load("latitude")
    >>> latitude.lsq.precision("seconds").loc["peters"].round(4).tolist()
    [0.6404, 0.4319, 0.14]
    >>> runs = latitude.lsq.precision("seconds", by="group", pooled=True, alpha=0.05)
    >>> runs.loc["bessel", ["sigma", "lower", "upper"]].round(3).tolist()
    [0.674, 0.524, 0.946]
    """
    pooled = true_or_false("pooled", pooled)
    alpha = None if alpha is None else level(alpha)
    center = None if center is None else _true_value(center)
    rows = read_rows(frame, [("value", value)], by=by, weight=weight, missing=missing)
    sums = rows.moments()
    table = rows.table.take(rows.table.usable())
    slots, present = table.slots(), rows.present(sums.n, sums.dropped)
    if center is not None:
        sizes = sums.n
        if pooled:  # true errors owe nothing to their groups
            slots, sizes, present = np.zeros_like(slots), sizes.sum(keepdims=True), slice(None)
        with np.errstate(over="ignore"):
            errors = (table.columns[0] - center) * table.root_weights()
        if not np.isfinite(errors).all():
            raise out_of_range(f"{rows.names[0]} less center")
        bessel = estimators.root_mean_squares(errors, slots, len(sizes))
        sigma = estimators.estimates(errors, slots, bessel, true=True)[present]
        relative = estimators.relative_errors(sizes[present], true=True)
    else:
        residuals = _residuals(table, sums)
        bessel = np.sqrt(ratio(sums.rss, sums.n - 1)) * sums.scale / sums.unit
        if pooled:
            sigma, relative = estimators.pooled(_evened(residuals, table, sums), slots, bessel)
        else:
            sigma = estimators.estimates(residuals, slots, bessel)[present]
            relative = estimators.relative_errors(sums.n[present])
    columns = {"sigma": sigma, "pe": PROBABLE * sigma, "relative_error": relative}
    if alpha is not None:
        lower, upper = estimators.limits(relative, alpha)
        columns |= {"lower": lower * sigma, "upper": upper * sigma}
    index = _index(None if pooled or rows.labels is None else rows.labels[present])
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)


def _true_value(center: Any) -> float:
    try:
        return number("center", center)
    except LsqError as error:
        raise LsqError(
            f"{error}; where each row has a true value of its own, subtract it and pass center=0"
        ) from None


def _residuals(table: Table, sums: Moments) -> Floats:
    """From the means of their groups, and of unit weight."""
    values, slots = table.columns[0], table.slots()
    residuals = sums.residuals(values, slots)
    # A value equal to the mean but for rounding is on neither side of it, for Airy's rule.
    even = np.abs(residuals) <= EPS * np.abs(values)
    even &= np.abs(residuals) < 1e-6 * sums.scale * np.sqrt(ratio(sums.rss, sums.weight))[slots]
    residuals[even] = 0.0
    return residuals * table.root_weights()


def _evened(residuals: Floats, table: Table, sums: Moments) -> Floats:
    """As large as equal weights would leave them: a heavy row draws its group's mean to itself.

    The rules for equal weights fall short on the others, and pooling would not average that away.
    """
    if table.kind == "equal" or (sums.n > 1).sum() < 2:
        return residuals
    slots = table.slots()
    redundancy = 1 - np.square(table.root_weights() * sums.unit) / sums.weight[slots]
    return residuals * np.sqrt((1 - 1 / sums.n[slots]) / np.maximum(redundancy, EPS))


def _index(groups: pd.Index | None) -> pd.Index:
    index = pd.Index(estimators.NAMES, name="estimator")
    if groups is None:
        return index
    outer = groups.repeat(len(index))
    levels = [outer.get_level_values(depth) for depth in range(outer.nlevels)]
    inner = np.tile(index, len(groups))
    return pd.MultiIndex.from_arrays([*levels, inner], names=[*outer.names, index.name])
