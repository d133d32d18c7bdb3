"""Everyday jobs at any size, beside what a user would write instead."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.contests import Contest, by_bincount, plane


def means(rows: int) -> Contest:
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"g": _groups(rows, 100), "y": rng.normal(10, 1, rows)})

    def ours() -> Any:
        found = df.lsq.mean("y", by="g")
        return found["mean"], found["se"]

    def groupby() -> Any:
        found = df.groupby("g")["y"].agg(["mean", "sem"])
        return found["mean"], found["sem"]

    return Contest(df, {"ours": ours, "pandas groupby": groupby})


def fits(rows: int) -> Contest:
    from statsmodels.regression.linear_model import WLS

    df, names = plane(rows, 2)

    def ours() -> Any:
        fit = df.lsq.fit("y", names, weight="p")
        return fit.params, fit.se

    def statsmodels() -> Any:
        design = np.column_stack([np.ones(rows), *(df[name].to_numpy() for name in names)])
        fit = WLS(df["y"].to_numpy(), design, df["p"].to_numpy()).fit()
        return fit.params, fit.bse

    return Contest(df, {"ours": ours, "statsmodels on arrays": statsmodels})


def grouped_fits(each: int, rows: int) -> Contest:
    df, names = plane(rows, 2)
    df["g"] = _groups(rows, each)

    def ours() -> Any:
        fit = df.lsq.fit("y", names, by="g", weight="p")
        return fit.params, fit.se

    peer = partial(by_bincount, df, names)
    return Contest(df, {"ours": ours, "bincount, batched inverse": peer}, rtol=1e-7)


def formulas(rows: int) -> Contest:
    from statsmodels.formula.api import ols

    df, _ = plane(rows, 1)
    df["g"] = _groups(rows, rows // 10)

    def ours() -> Any:
        fit = df.lsq.fit("y ~ C(g) + x0")
        return fit.params, fit.se

    def statsmodels() -> Any:
        fit = ols("y ~ C(g) + x0", df).fit()
        return fit.params, fit.bse

    return Contest(df, {"ours": ours, "statsmodels' formulas": statsmodels})


def curves(rows: int) -> Contest:
    from scipy.optimize import curve_fit

    t = np.linspace(0, 5, rows)
    y = 3 * np.exp(-1.3 * t) + 0.5 + np.random.default_rng(0).normal(0, 0.05, rows)
    df = pd.DataFrame({"t": t, "y": y})

    def ours() -> Any:
        fit = df.lsq.fit_nonlinear("y", "a * exp(-k * t) + c", start={"a": 1, "k": 1, "c": 0})
        return fit.params, fit.se

    def scipy() -> Any:
        params, cov = curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, t, y, [1, 1, 0])
        return params, np.sqrt(cov.diagonal())

    return Contest(df, {"ours": ours, "curve_fit": scipy}, rtol=1e-4)  # it stops that early


def _groups(rows: int, each: int) -> np.ndarray:
    """Shuffled keys, about `each` rows to a key."""
    return np.random.default_rng(1).permutation(np.arange(rows) % max(rows // each, 2))


JOBS: dict[str, Callable[[int], Contest]] = {
    "`mean(by=)`, 100 rows a group": means,
    "`fit`, 3 unknowns": fits,
    "`fit(by=)`, 100 rows a group": partial(grouped_fits, 100),
    "`fit(by=)`, 20 rows a group": partial(grouped_fits, 20),
    "`fit` with `C(g)`, 10 categories": formulas,
    "`fit_nonlinear`, 3 unknowns": curves,
}
