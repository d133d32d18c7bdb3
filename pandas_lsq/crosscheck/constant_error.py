"""Constant errors in statsmodels and SciPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import statsmodels.api as sm
from scipy import optimize, stats
from statsmodels.stats.meta_analysis import combine_effects

from pandas_lsq.crosscheck.comparison import Theirs, power_of_two, refuse_large
from pandas_lsq.crosscheck.direct import readings
from pandas_lsq.crosscheck.regression import Regression
from pandas_lsq.errors import filtering


class Grouped(NamedTuple):
    values: Any
    groups: Any
    kind: str  # as in `Regression`
    weights: Any
    scatter: Any = None  # where the rows are summaries


@dataclass(frozen=True)
class _Means:
    """The groups' means and their variances, in a unit that makes those about 1."""

    means: Any
    variances: Any

    def fit(self, between: float, factor: float = 1.0) -> Any:
        weights = 1 / (self.variances * factor + between**2)
        return sm.WLS(self.means, np.ones(len(weights)), weights).fit()

    def where_ssr_is(self, target: float) -> float:
        if self.fit(0).ssr <= target:
            return 0.0
        ceiling = 2 * np.ptp(self.means) * np.sqrt(len(self.means) / target)
        return float(optimize.brentq(lambda b: self.fit(b).ssr - target, 0, ceiling, maxiter=500))

    def restricted(self, within_dof: float) -> float:
        """`between` by REML, in ordinary errors. The likelihood may have several peaks."""

        def deviance(between: float) -> float:
            fit = self.fit(between)
            weights, misfit = fit.model.weights, fit.ssr
            if within_dof < np.inf:
                misfit = (within_dof + fit.df_resid) * np.log1p(misfit / within_dof)
            return float(misfit - np.log(weights).sum() + np.log(weights.sum()))

        least = np.sqrt(self.variances.min()) / 8
        most = 30 * (np.ptp(self.means) + np.sqrt(self.variances.max()))
        grid = np.append(0, np.geomspace(least, most, int(4 * np.log2(most / least))))
        best = int(np.argmin([deviance(between) for between in grid[:-1]]))
        bounds, options = (grid[max(best - 1, 0)], grid[best + 1]), {"xatol": 1e-8 * least}
        return float(optimize.minimize_scalar(deviance, bounds=bounds, options=options).x)

    def by_moments(self, method: str) -> float:
        if method == "excess":
            plain = self.fit(0)
            return float(np.sqrt(max(plain.scale - 1, 0) / plain.model.weights.mean()))
        # Any tighter, and its last step may overshoot by rounding, on which it returns 0.
        iterated = {"method_re": "pm", "atol": 1e-7 * len(self.means), "maxiter": 500}
        options = iterated if method == "paule-mandel" else {"method_re": "dl"}
        variance = combine_effects(self.means, self.variances, **options).tau2
        return float(np.sqrt(max(variance, 0)))  # it lets this go negative


def analyse(
    rows: Grouped, method: str, alpha: float, between: float | None, within: float | None
) -> dict[str, Theirs]:
    """`between` and `within` are None where they are to be estimated."""
    stated, scatter = rows.kind == "sigma", 0 if rows.scatter is None else rows.scatter
    sizes = [rows.weights] if stated else [np.ptp(rows.values), scatter, within or 0]
    size = 2.0 ** (power_of_two(*sizes) - 1)
    scaled = rows._replace(
        values=rows.values / size,
        weights=rows.weights / size if stated else rows.weights,
        scatter=None if rows.scatter is None else rows.scatter / size,
    )
    between = None if between is None else between / size
    within = within if stated or within is None else within / size
    return {
        name: found
        if name in ("statistic", "p_value")
        else found._replace(value=found.value * size, slack=found.slack * size)
        for name, found in _analyse(scaled, method, alpha, between, within).items()
    }


def _analyse(
    rows: Grouped, method: str, alpha: float, between: float | None, within: float | None
) -> dict[str, Theirs]:
    origin = rows.values[0]
    # Or its sums of squares lose the digits that the values share.
    rows = rows._replace(values=rows.values - origin)
    if rows.scatter is not None:
        refuse_large(rows.weights.sum())
        values, counts, source = readings(rows.values, rows.scatter, rows.weights)
        rows = Grouped(values=values, groups=rows.groups[source], kind="count", weights=counts)
    with filtering("ignore"), np.errstate(all="ignore"):  # it warns whenever an estimate is near 0
        fits = _each_group(rows)
        dof = sum(fit.df_resid for fit in fits) if within is None else np.inf
        ordinary = np.sqrt(sum(fit.ssr for fit in fits) / dof) if within is None else within
        cofactors = np.array([fit.normalized_cov_params[0, 0] for fit in fits])
        unit = ordinary * np.sqrt(np.median(cofactors))
        means = _Means(
            np.array([fit.params[0] for fit in fits]) / unit, cofactors / np.median(cofactors)
        )
        k = len(fits) - 1
        law, divisor = (stats.f(k, dof), k) if within is None else (stats.chi2(k), 1)
        statistic = means.fit(0).ssr / divisor if k else np.nan

        factor, rtol = 1.0, 1e-6
        if between is not None:
            spread = between / unit
        elif method != "reml":
            spread = means.by_moments(method)
        else:
            spread, rtol = means.restricted(dof), 1e-4
            if within is None:
                spread, factor = _mixed(rows, ordinary, spread * unit / ordinary)
                spread *= ordinary / unit
        final = means.fit(spread, factor)
        mean, se = (
            origin + final.params[0] * unit,
            np.sqrt(final.normalized_cov_params[0, 0]) * unit,
        )
        if between is None:
            half = se * np.sqrt(max(final.scale, 1)) * stats.t.isf(alpha / 2, k)
            tails = law.isf([alpha / 2, 1 - alpha / 2])
            lower, upper = (means.where_ssr_is(tail * divisor) * unit for tail in tails)
        else:
            half = se * (stats.t(dof) if within is None else stats.norm).isf(alpha / 2)
            lower = upper = between
    if rows.kind == "sigma":  # that of a row of average weight
        ordinary = np.sqrt(len(rows.values) / (1 / cofactors).sum())
    return {
        "statistic": Theirs(statistic, 1e-12),
        "p_value": Theirs(law.sf(statistic), 1e-12, 1e-6),
        "within": Theirs(ordinary * np.sqrt(factor), 0, rtol),
        "between": Theirs(spread * unit, 10 * rtol * se, rtol),
        "mean": Theirs(mean, rtol * se, 1e-15),
        "se": Theirs(se, 0, rtol),
        "between_lower": Theirs(lower, 1e-6 * se),
        "between_upper": Theirs(upper, 1e-6 * se),
        "mean_lower": Theirs(mean - half, 2 * rtol * half, 1e-15),
        "mean_upper": Theirs(mean + half, 2 * rtol * half, 1e-15),
    }


def _each_group(rows: Grouped) -> list[Any]:
    order = np.argsort(rows.groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(rows.groups[order])) + 1)
    return [
        Regression(
            design=np.ones((len(own), 1)),
            observed=rows.values[own],
            kind=rows.kind,
            weights=rows.weights[own],
        )
        .model()
        .fit()
        for own in members
    ]


def _mixed(rows: Grouped, ordinary: float, start: float) -> tuple[float, float]:
    """`between` in units of `ordinary`, and the factor on the ordinary variance, by `MixedLM`.

    It takes no weights, but a row times √p, on both sides, has an ordinary error of weight 1.
    """
    from statsmodels.regression.mixed_linear_model import MixedLMParams

    values, groups, roots = rows.values / ordinary, rows.groups, np.sqrt(rows.weights)
    if rows.kind != "weight":
        repeats = rows.weights.astype(int)
        values, groups, roots = (
            values.repeat(repeats),
            groups.repeat(repeats),
            np.ones(repeats.sum()),
        )
    size = np.median(roots)
    column = roots[:, None] / size
    model = sm.MixedLM(values * roots, column, groups, exog_re=column)
    # It climbs the nearest peak, so it sets out from near the highest.
    near = MixedLMParams.from_components(
        np.zeros(1), np.array([[(1.05 * start * size) ** 2 + 1e-8]])
    )
    fit = model.fit(near, reml=True, method="powell", xtol=1e-10, ftol=1e-14)
    return float(np.sqrt(np.asarray(fit.cov_re)[0, 0]) / size), float(fit.scale)
