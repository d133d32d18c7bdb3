"""Weighted means, by group."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.direct.robust import robust_columns
from pandas_lsq.direct.sandwich import about_means, means_as_fits, stretch_of_means
from pandas_lsq.direct.values import read_values
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.clusters import keyed_rows, read_clusters
from pandas_lsq.intake.columns import Column, labels_of
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.labels import headed
from pandas_lsq.intake.robust import AnyRobust, read_robust
from pandas_lsq.intake.rows import Missing, Rows
from pandas_lsq.intake.scale import AnyScale, ErrorRule
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics.arrays import ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail
from pandas_lsq.numerics.sandwich.meat import Meat, meat_of
from pandas_lsq.numerics.sums.moments import Moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PerValue: TypeAlias = Mapping[Hashable, Sigma]
_ROBUST = ("huber", "mm", "algorithm-a")


def mean(
    frame: pd.DataFrame,
    value: Column | list[Column],
    *,
    by: Any = None,
    weight: Column | PerValue | None = None,
    sigma: Sigma | PerValue | None = None,
    count: Column | PerValue | None = None,
    scatter: Column | float | PerValue | None = None,
    scale: AnyScale | None = None,
    cluster: Any = None,
    robust: AnyRobust | None = None,
    missing: Missing = "drop",
) -> pd.DataFrame | pd.Series:
    """The weighted mean of each group, with its error.

    The mean is [pa]/[p]. Its standard error is `sigma0`/√[p], where `sigma0` = √([pvv]/(n − 1)),
    or 1/√[p] from stated errors (Airy Art. 68-70; Vienna §11-15). The errors are taken to be
    independent: if the rows of a night share an error, use `constant_error` or `cluster`.

    Parameters
    ----------
    frame : DataFrame
        One observation a row.
    value : label or list of labels
        The observed quantity. With a list, a row missing in one column is dropped from all.
    by : optional
        Whatever `DataFrame.groupby` takes.
    weight, sigma, count : label or Series, optional
        At most one of: relative weights; known standard errors (or one number, or an
        `Uncertainty`); how many observations the row stands for. Each, and `scatter`, may also map
        every value to its own column or number, as in `sigma={"a": "ua", "b": 0.1}`.
    scatter : label, Series or number, optional
        With `count`, for rows that are means of readings: the readings' standard deviation s, with
        the divisor n − 1. Each row adds (n − 1)s² to [pvv], which gives the result of the readings
        themselves. It may be blank where n is 1. Without it the readings count as identical.
    scale : {"apriori", "aposteriori", "larger", "sandwich"}, optional
        Trust `sigma` (its default), or judge by the scatter, which may shrink the errors or
        stretch them. "larger" stretches the stated errors by `sigma0` where that is above 1, and
        never shrinks them. "sandwich" gives errors that hold although the weights are wrong:
        se² = Σ(pv/([p] − p))², which is HC3 (MacKinnon and White 1985).
    cluster : optional
        A key as for `by`; a list means its combinations. The errors then hold whatever the rows of
        a cluster share: se² = G/(G − 1) · Σ([pv]/[p])², with [pv] summed in each of G clusters
        (CR1). They have G − 1 degrees of freedom, and under 20 clusters bring a warning.
    robust : {"huber", "mm", "algorithm-a"}, optional
        Let large errors weigh less. The first two are as in `fit`, where `"y ~ 1"` also gives each
        row's weight; `sigma0` is the robust scale. "algorithm-a" is that of ISO 13528, for values
        of equal weight: `sigma0` is its s*, and `se` is 1.25 s*/√n.
    missing : {"drop", "raise"}
        What to do with rows that lack an input.

    Returns
    -------
    DataFrame or Series
        `mean, se, pe, sigma0, weight, n, dof, dropped`, and `chi2, p_value` with `sigma`: a row
        per group, or a Series without `by`. A list of values adds an outer level of columns.
        `cluster` adds the number of `clusters`; `dof` remains that of `sigma0`.

    Examples
    --------
    >>> df = pd.DataFrame({"y": [10, 12, 14], "p": [1, 1, 2]})
    >>> df.lsq.mean("y", weight="p")[["mean", "se"]].round(6).tolist()
    [12.5, 1.172604]
    >>> days = pd.DataFrame({"y": [11, 14], "sd": [2**0.5, None], "n": [2, 1]})  # 10, 12 and 14
    >>> days.lsq.mean("y", scatter="sd", count="n")[["mean", "sigma0"]].round(6).tolist()
    [12.0, 2.0]
    >>> nights = pd.DataFrame({"night": list(range(25)) * 4, "y": list(range(25)) * 4})
    >>> [round(float(nights.lsq.mean("y", cluster=key)["se"]), 3) for key in (None, "night")]
    [0.725, 1.472]
    """
    rule = ErrorRule.read(scale, cluster, stated=sigma is not None)
    options = {"by": by, "weight": weight, "sigma": sigma, "count": count, "missing": missing}
    if (reweighting := read_robust(robust, rule, _ROBUST, scatter=scatter)) is not None:
        parts, clusters = (
            read_values(frame, value, **options),
            read_clusters(frame, cluster, missing),
        )
        found = [
            robust_columns(keyed_rows(rows, clusters), reweighting, clusters) for rows in parts
        ]
        return side_by_side([_table(*each) for each in found], value)
    parts = read_values(frame, value, scatter=scatter, may_guess=not rule.is_sandwich, **options)
    clusters = read_clusters(frame, cluster, missing)
    tables = [_of_rows(keyed_rows(rows, clusters), rule, clusters) for rows in parts]
    return side_by_side(tables, value)


def _of_rows(rows: Rows, rule: ErrorRule, clusters: Groups | None) -> pd.DataFrame | pd.Series:
    stated = rows.table.kind == "sigma"
    if not rule.is_sandwich:
        return mean_table(*rows.group_moments(), stated, rule)
    sums = rows.moments()
    meat = meat_of(about_means(rows, rows.table, sums, clusters), means_as_fits(sums))
    shown = np.arange(len(sums.n))[rows.present(sums.n, sums.dropped)]
    return mean_table(*rows.occupied(sums), stated, rule, meat.take(shown))


def side_by_side(tables: list[Any], value: Any) -> pd.DataFrame | pd.Series:
    if not isinstance(value, list):
        return tables[0]
    names = pd.Index(labels_of(value), tupleize_cols=False)
    if isinstance(tables[0], pd.Series):
        return pd.concat(tables, axis=1).set_axis(names, axis=1)
    # As `keys` of `concat`, labels that are tuples would be taken for several levels.
    columns = pd.MultiIndex.from_product([names, tables[0].columns])
    return pd.concat(tables, axis=1).set_axis(columns, axis=1)


def mean_table(
    sums: Moments, labels: pd.Index | None, stated: bool, rule: ErrorRule, meat: Meat | None = None
) -> pd.DataFrame | pd.Series:
    dof = np.maximum(sums.n - 1, 0)
    scatter = np.sqrt(ratio(sums.rss, dof)) * sums.scale
    unit = sums.unit if rule.apriori else scatter
    if rule.name == "larger":
        unit = np.fmax(scatter, sums.unit)
    elif meat is not None:
        unit = scatter * stretch_of_means(meat, sums, labels)
    se = ratio(unit, np.sqrt(sums.weight))
    with np.errstate(over="ignore"):  # a weight may be past float64 while its error is not
        columns = {
            "mean": np.where(sums.n > 0, sums.mean.real * sums.scale, np.nan),
            "se": se,
            "pe": PROBABLE * se,
            "sigma0": scatter / sums.unit,
            "weight": sums.weight / sums.unit / sums.unit,
            "n": sums.n.copy(),
            "dof": dof,
            "dropped": sums.dropped.copy(),
        }
        if stated:
            chi2 = np.square(np.sqrt(sums.rss) * sums.scale / sums.unit)
            columns["chi2"] = np.where(sums.n > 0, chi2, np.nan)
            columns["p_value"] = chi2_tail(chi2, dof)
    if meat is not None and meat.clusters is not None:
        columns["clusters"] = meat.clusters
    return _table(columns, labels)


def _table(columns: dict[str, Any], labels: pd.Index | None) -> pd.DataFrame | pd.Series:
    if labels is None:
        return pd.Series([column[0] for column in columns.values()], list(columns), dtype=float)
    return pd.DataFrame(columns, index=labels, copy=False)


def crosscheck_mean(
    frame: pd.DataFrame,
    value: Column | list[Column],
    *,
    by: Any = None,
    weight: Column | PerValue | None = None,
    sigma: Sigma | PerValue | None = None,
    count: Column | PerValue | None = None,
    scatter: Column | float | PerValue | None = None,
    scale: AnyScale | None = None,
    cluster: Any = None,
    robust: AnyRobust | None = None,
    missing: Missing = "drop",
) -> pd.DataFrame:
    """Our means beside those of statsmodels' `WLS`, fitted group by group.

    Takes the arguments of `mean`. Robust means stand beside `RLM`, as in `Fit.crosscheck`; and
    "algorithm-a" beside `robust.scale.Huber`, which is given the standard's factor of 1.134.

    Returns
    -------
    DataFrame
        `ours, statsmodels, difference, agrees` for each group's `mean`, `se` and `sigma0`.

    Examples
    --------
    >>> michelson = pandas_lsq.datasets.load("michelson")
    >>> bool(michelson.lsq.crosscheck_mean("speed", by="experiment")["agrees"].all())
    True
    """
    from pandas_lsq.direct import checked

    rule = ErrorRule.read(scale, cluster, stated=sigma is not None)
    reweighting = read_robust(robust, rule, _ROBUST, scatter=scatter)
    options = {"by": by, "weight": weight, "sigma": sigma, "count": count, "missing": missing}
    parts = read_values(frame, value, scatter=scatter, **options)
    clusters = read_clusters(frame, cluster, missing)
    checks = []
    for rows in (keyed_rows(each, clusters) for each in parts):
        if reweighting is None:
            ours = _of_rows(rows, rule, clusters)
            found = checked.plain(_by_group(ours), rows, rule, clusters)
        else:
            ours = _table(*robust_columns(rows, reweighting, clusters))
            found = checked.robust(_by_group(ours), rows, rule, reweighting.estimator)
        if not found:
            raise LsqError("no cross-check: there are no groups")
        tables = list(found.values())
        checks.append(tables[0] if by is None else headed(tables, ours.index[list(found)]))
    return pd.concat(checks, keys=labels_of(value)) if isinstance(value, list) else checks[0]


def _by_group(means: pd.DataFrame | pd.Series) -> list[pd.Series]:
    return [means] if isinstance(means, pd.Series) else [own for _, own in means.iterrows()]


def plot_mean(
    frame: pd.DataFrame,
    value: Column,
    *,
    by: Any = None,
    weight: Column | PerValue | None = None,
    sigma: Sigma | PerValue | None = None,
    count: Column | PerValue | None = None,
    scatter: Column | float | PerValue | None = None,
    scale: AnyScale | None = None,
    cluster: Any = None,
    robust: AnyRobust | None = None,
    missing: Missing = "drop",
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's mean with its standard error, and return the Axes.

    Takes the arguments of `mean`, and the Axes to draw on. A hollow point has no known error.

    Examples
    --------
    >>> ax = pandas_lsq.datasets.load("michelson").lsq.plot_mean("speed", by="experiment")
    """
    from pandas_lsq.display import direct_plots

    values = value if isinstance(value, list) else [value]
    weights: dict[str, Any] = {"weight": weight, "sigma": sigma, "count": count, "scatter": scatter}
    errors: dict[str, Any] = {"scale": scale, "cluster": cluster, "robust": robust}
    result = mean(frame, values, by=by, missing=missing, **weights, **errors)
    if by is None:
        return direct_plots.means({"mean": result.T}, ax)
    return direct_plots.means({key: result[key] for key in labels_of(values)}, ax)
