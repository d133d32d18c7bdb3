"""Means, constant errors and frequencies in statsmodels."""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.crosscheck.comparison import Theirs
from pandas_lsq.crosscheck.regression import Problem
from pandas_lsq.errors import filtering


def mean(values: Any, kind: str, weights: Any, apriori: bool) -> dict[str, Theirs]:
    if not len(values):
        return dict.fromkeys(("mean", "se", "sigma0"), Theirs(np.nan))
    fit = Problem(np.ones((len(values), 1)), values, kind, weights).solve(apriori)
    return {"mean": fit["params"][0], "se": fit["se"][0], "sigma0": fit["sigma0"]}


def constant_error(
    values: Any, groups: Any, kind: str, weights: Any, method: str | None, within: float | None
) -> dict[str, Theirs]:
    """The test, and the estimates where statsmodels has `method`. `within` is None if unknown."""
    import statsmodels.api as sm
    from scipy.stats import chi2, f
    from statsmodels.stats.meta_analysis import combine_effects

    origin = values[0]
    values = values - origin  # or its sums of squares lose the digits that the values share
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    fits = [
        Problem(np.ones((len(rows), 1)), values[rows], kind, weights[rows]).model().fit()
        for rows in members
    ]
    means = np.array([fit.params[0] for fit in fits])
    cofactors = np.array([fit.normalized_cov_params[0, 0] for fit in fits])
    across = sm.WLS(means, np.ones(len(means)), 1 / cofactors).fit()
    if within is None:
        dof = sum(fit.df_resid for fit in fits)
        variance = sum(fit.ssr for fit in fits) / dof
        statistic = across.scale / variance
        p_value = f.sf(statistic, across.df_resid, dof)
    else:
        variance = within**2
        statistic = across.ssr / variance
        p_value = chi2.sf(statistic, across.df_resid)
    out = {"statistic": Theirs(statistic, 1e-12), "p_value": Theirs(p_value, 1e-12, 1e-6)}

    with filtering("ignore"), np.errstate(all="ignore"):  # it warns whenever an estimate is near 0
        if method == "reml" and within is None and kind in ("equal", "count"):
            repeats = weights.astype(int)
            unit = np.sqrt(variance)
            observed, labels = np.repeat(values, repeats) / unit, np.repeat(groups, repeats)
            model = sm.MixedLM(observed, np.ones(len(observed)), labels)
            fit = model.fit(reml=True, method="powell", xtol=1e-10, ftol=1e-14)
            between, rtol = np.sqrt(np.asarray(fit.cov_re)[0, 0]) * unit, 1e-4
            out["within"] = Theirs(np.sqrt(fit.scale) * unit, 0, rtol)
            variance = fit.scale * unit**2
        elif method in ("paule-mandel", "dersimonian-laird"):
            unit = np.sqrt(np.median(variance * cofactors))
            # Any tighter, and its last step may overshoot by rounding, on which it returns 0.
            options = (
                {"atol": 1e-7 * len(means), "maxiter": 500} if method == "paule-mandel" else {}
            )
            fit = combine_effects(
                means / unit, variance * cofactors / unit**2,
                method_re="pm" if method == "paule-mandel" else "dl", **options,
            )  # fmt: skip
            between, rtol = np.sqrt(max(fit.tau2, 0)) * unit, 1e-6  # it lets this go negative
        else:
            return out
    final = sm.WLS(means, np.ones(len(means)), 1 / (variance * cofactors + between**2)).fit()
    se = np.sqrt(final.normalized_cov_params[0, 0])
    out["between"] = Theirs(between, 10 * rtol * se, rtol)
    out["mean"] = Theirs(origin + final.params[0], rtol * se, 1e-15)
    out["se"] = Theirs(se, 0, rtol)
    return out


def frequency(
    observed: Any, expected: Any, ddof: int, inflation: float, errors: Any
) -> dict[str, Theirs]:
    """Pearson's test of pooled counts, and the shape of `errors` if they are at hand."""
    from statsmodels.stats.gof import chisquare
    from statsmodels.stats.stattools import jarque_bera

    statistic, p_value = chisquare(observed, expected, ddof=ddof)
    out = {"chi2": Theirs(statistic / inflation, 1e-12)}
    if inflation == 1:
        out["p_value"] = Theirs(p_value, 1e-12)
    if errors is not None:
        _, _, skewness, kurtosis = jarque_bera(errors / (np.abs(errors).max() or 1))
        out["skewness"], out["kurtosis"] = Theirs(skewness, 1e-9), Theirs(kurtosis - 3, 1e-9)
    return out
