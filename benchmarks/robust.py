"""Robust estimates: their speed, how often their intervals cover, and what breaks them."""

import itertools
import warnings
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import pandas_lsq
from benchmarks.contests import Contest, plane
from benchmarks.measure import header, row

TRIALS = 2000
SIZES = (10, 30, 100)
HUBER, PROBABLE = 1.345, 0.6744897501960817


def blunders(rng: np.random.Generator, rows: int, share: float = 0.1) -> np.ndarray:
    """In about this share of the rows, 5 to 15 standard errors of either sign."""
    return (rng.random(rows) < share) * rng.choice([-1, 1], rows) * rng.uniform(5, 15, rows)


def fits(robust: str, share: float = 1) -> Contest:
    import statsmodels.api as sm

    df, names = plane(max(int(1_000_000 * share), 10_000), 5)
    df["y"] += blunders(np.random.default_rng(1), len(df))

    def ours() -> Any:
        fit = df.lsq.fit("y", names, robust=robust)
        return fit.params, fit.se

    def by_statsmodels() -> Any:
        norm = sm.robust.norms.HuberT() if robust == "huber" else sm.robust.norms.TukeyBiweight()
        # By default it stops on a sum over the rows, which takes it more steps for the same digits.
        fit = sm.RLM(df["y"], sm.add_constant(df[names]), norm).fit(conv="coefs")
        return fit.params, fit.bse

    # With the bisquare, `RLM` makes no search and has another scale, so it is only near "mm".
    rtol = 1e-5 if robust == "huber" else 0.1
    return Contest(df, {"ours": ours, "statsmodels": by_statsmodels}, rtol=rtol)


def means(share: float = 1) -> Contest:
    """No library has these by group, so the peer is the reweighting written out in polars."""
    import polars as pl

    rng, groups = np.random.default_rng(1), max(int(10_000 * share), 2)
    rows = 100 * groups
    y = rng.normal(10, 1, rows) + blunders(rng, rows)
    df = pd.DataFrame({"g": rng.integers(groups, size=rows), "y": y})
    own = cache(lambda: pl.from_pandas(df))

    def ours() -> Any:
        found = df.lsq.mean("y", by="g", robust="huber")
        return found["mean"], found["se"]

    def polars() -> Any:
        frame = own().sort("g")
        g, y, r = frame["g"].to_numpy(), frame["y"].to_numpy(), pl.col("r")
        by_group = partial(np.bincount, g)
        mean, n = frame.group_by("g", maintain_order=True).median()["y"].to_numpy(), by_group()
        for _ in range(200):
            residuals = y - mean[g]
            sizes = frame.with_columns(r=residuals).group_by("g", maintain_order=True)
            scale = sizes.agg(r.abs().median())["r"].to_numpy() / PROBABLE
            reach = HUBER * scale[g]
            pulls, inside = np.clip(residuals, -reach, reach), by_group(np.abs(residuals) <= reach)
            step = by_group(pulls) / inside  # Newton's, which needs few rounds
            mean = mean + step
            if (np.abs(step) < 1e-8 * scale).all():
                break
        correction = 1 + (n / inside - 1) / n
        return mean, correction * np.sqrt(by_group(pulls**2) / (n - 1) * n) / inside

    return Contest(df, {"ours": ours, "polars": polars}, rtol=1e-5, loaders={"polars": own})


CONTESTS = {
    '`fit(robust="huber")`, 1M rows × 5': partial(fits, "huber"),
    '`fit(robust="mm")`, 1M rows × 5': partial(fits, "mm"),
    '`mean(by=, robust="huber")`, 1M rows, 10,000 groups': means,
}


def _trials(trials: int, rows: int, spoilt: float) -> pd.DataFrame:
    """Every true unknown is 0, and every standard error 1."""
    rng, size = np.random.default_rng(rows), trials * rows
    y = rng.normal(size=size) + blunders(rng, size, spoilt)
    return pd.DataFrame({"trial": np.arange(size) // rows, "x": rng.normal(size=size), "y": y})


def coverage(trials: int, model: str, rows: int, robust: str, sigma: float | None) -> list[float]:
    """Shares of the trials: those whose interval for the last unknown covers, without blunders and
    with them; and those without blunders in which some row is called discordant."""
    clean, spoilt = (
        _trials(trials, rows, share).lsq.fit(model, by="trial", sigma=sigma, robust=robust)
        for share in (0.0, 0.1)
    )
    shares = []
    for found in (clean, spoilt):
        limits = found.conf_int().xs(found.params.columns[-1], level=-1)
        shares.append(((limits["lower"] <= 0) & (limits["upper"] >= 0)).mean())
    alarms = clean.diagnostics()["discordant"].to_numpy().reshape(trials, rows)
    return [*shares, alarms.any(axis=1).mean()]


def straying(trials: int, rows: int, robust: str | None) -> pd.Series:
    """The error of each slope, with 40% of the rows in a tight cluster at x = 10, y = 100."""
    df = _trials(trials, rows, 0.0)
    far = np.arange(len(df)) % rows < 0.4 * rows
    df.loc[far, ["x", "y"]] = 0.1 * df.loc[far, ["x", "y"]] + [10, 100]
    return df.lsq.fit("y ~ x", by="trial", robust=robust).params["x"].abs()


def run() -> None:
    warnings.simplefilter("ignore", pandas_lsq.LsqWarning)  # a trial with no interval is a miss
    print(
        f"Percent of {TRIALS:,} trials. The 95% interval covers, with normal errors and with 10% "
        "of blunders; diagnostics() raises a false alarm (5% is due).\n"
    )
    outcomes = ("covers", "with blunders", "alarm")
    header("model", "robust", "rows", *outcomes, *(f"a priori: {each}" for each in outcomes))
    models = {"mean": "y ~ 1", "line": "y ~ x"}
    for name, robust, rows in itertools.product(models, ("huber", "mm"), SIZES):
        found = [coverage(TRIALS, models[name], rows, robust, sigma) for sigma in (None, 1.0)]
        row(name, robust, rows, *(f"{100 * share:.1f}" for share in np.ravel(found)))
    print("\nThe error of a slope, where 40% of the rows would make it 10.\n")
    header("robust", "rows", "median", "99th percentile", "percent above 5")
    for robust, rows in itertools.product((None, "huber", "mm"), SIZES):
        errors = straying(TRIALS // 2, rows, robust)
        sizes = (f"{size:.2f}" for size in errors.quantile([0.5, 0.99]))
        row(robust or "none", rows, *sizes, f"{100 * (~(errors <= 5)).mean():.1f}")
