"""Sandwich and cluster errors: their speed, and how often their intervals cover."""

from typing import Any

import numpy as np

from benchmarks.contests import Contest, plane
from benchmarks.measure import header, row
from tests.equations.sandwich.textbook import coverage

TRIALS = 4000
DESIGNS = [(30, None), (200, None), (200, 20), (300, 30), (500, 100)]  # rows, and clusters


def clustered(share: float = 1) -> Contest:
    import pyfixest
    import statsmodels.api as sm

    rng, clusters = np.random.default_rng(1), max(int(10_000 * share), 20)
    df, names = plane(100 * clusters, 5)
    df["g"] = rng.integers(clusters, size=len(df))
    df["y"] += rng.normal(size=clusters)[df["g"]]

    def ours() -> Any:
        fit = df.lsq.fit("y", names, cluster="g")
        return fit.params, fit.se

    def by_statsmodels() -> Any:
        model = sm.OLS(df["y"], sm.add_constant(df[names]))
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": df["g"]})
        return fit.params, fit.bse

    def by_pyfixest() -> Any:
        fit = pyfixest.feols(f"y ~ {' + '.join(names)}", df, vcov={"CRV1": "g"})
        return fit.coef(), fit.se()

    return Contest(df, {"ours": ours, "statsmodels": by_statsmodels, "pyfixest": by_pyfixest})


CONTESTS = {"`fit(cluster=)`, 1M rows × 5, 10,000 clusters": clustered}


def run() -> None:
    print(f"Percent of {TRIALS:,} 95% intervals that cover, for the worse of two unknowns.\n")
    header("model", "rows", "clusters", "sandwich", "plain errors")
    for curved in (False, True):
        for rows, clusters in DESIGNS:
            shares = coverage(TRIALS, rows=rows, clusters=clusters, curved=curved)
            model = "exponential" if curved else "line"
            row(model, rows, clusters or "none", *(f"{100 * share:.1f}" for share in shares))
