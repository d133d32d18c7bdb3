"""Each piece of work, as we and the peers would do it.

Every contender starts from a frame of its own library, already in memory, and ends with estimates
and their standard errors. `share` scales the number of rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import pandas_lsq


@dataclass
class Contest:
    frame: pd.DataFrame
    calls: dict[str, Callable[[], Any]]  # ours first; each gives (estimates, errors)
    rtol: float = 1e-8
    loaders: dict[str, Callable[[], Any]] = field(default_factory=dict)  # of the peers' own frames


def means(groups: int, keys: str, share: float = 1) -> Contest:
    import duckdb
    import polars as pl

    rng, rows = np.random.default_rng(0), int(10_000_000 * share)
    key: Any = rng.integers(groups, size=rows)
    by = ["g", "h"] if keys == "pair" else ["g"]
    if keys == "date":
        key = np.datetime64("2000-01-01", "us") + key * np.timedelta64(1, "D")
    if keys in ("categorical", "string"):
        key = pd.Categorical.from_codes(key, [f"night {g:06}" for g in range(groups)])
        key = key if keys == "categorical" else pd.Series(key).astype(str)
    df = pd.DataFrame({"g": key, "y": rng.normal(10, 1, rows), "p": rng.uniform(0.5, 2, rows)})
    if keys == "pair":
        df["g"], df["h"] = divmod(key, 10)
    own = cache(lambda: pl.from_pandas(df))

    @cache
    def database() -> Any:
        connection = duckdb.connect()
        connection.from_df(df).create("observations")
        return connection

    def finish(sums: Any) -> Any:
        n, p, py, pyy = (np.asarray(sums[name]) for name in ("n", "p", "py", "pyy"))
        return py / p, np.sqrt((pyy - py * py / p) / (n - 1) / p)

    def ours() -> Any:
        found = df.lsq.mean("y", by=by, weight="p")
        return found["mean"], found["se"]

    def polars() -> Any:
        p, y = pl.col("p"), pl.col("y")
        sums = {"n": pl.len(), "p": p.sum(), "py": (p * y).sum(), "pyy": (p * y * y).sum()}
        return finish(own().lazy().group_by(by).agg(**sums).sort(by).collect())

    def duck() -> Any:
        sums = "count(*) n, sum(p) p, sum(p*y) py, sum(p*y*y) pyy"
        query = f"select {sums} from observations group by {', '.join(by)} order by {', '.join(by)}"
        return finish(database().execute(query).fetchnumpy())

    calls = {"ours": ours, "polars lazy": polars, "DuckDB": duck}
    return Contest(df, calls, loaders={"polars lazy": own, "DuckDB": database})


def plane(rows: int, regressors: int) -> tuple[pd.DataFrame, list[str]]:
    rng, names = np.random.default_rng(0), [f"x{j}" for j in range(regressors)]
    df = pd.DataFrame(rng.normal(size=(regressors, rows)).T, columns=names, copy=False)
    p = rng.uniform(0.5, 2, rows)
    y = 1 + df.to_numpy() @ np.linspace(1, 2, regressors) + rng.normal(size=rows) / np.sqrt(p)
    return pd.concat([df, pd.DataFrame({"y": y, "p": p})], axis=1), names


def fits(rows: int, regressors: int, peers: tuple[str, ...], share: float = 1) -> Contest:
    import polars as pl
    import polars_ols
    import statsmodels.api as sm

    df, names = plane(max(int(rows * share), min(rows, 1000)), regressors)
    own = cache(lambda: pl.from_pandas(df))

    def ours() -> Any:
        fit = df.lsq.fit("y", names, weight="p")
        return fit.params, fit.se

    def lstsq() -> Any:
        root = np.sqrt(df["p"].to_numpy())
        design = np.empty((len(df), regressors + 1), order="F")
        design[:, 0], design[:, 1:] = root, df[names].to_numpy() * root[:, None]
        x, rss, *_ = np.linalg.lstsq(design, df["y"].to_numpy() * root, rcond=None)
        return x, np.sqrt(np.linalg.inv(design.T @ design).diagonal() * rss / (len(df) - len(x)))

    def statsmodels() -> Any:
        fit = sm.WLS(df["y"], sm.add_constant(df[names]), df["p"]).fit()
        return fit.params, fit.bse

    def polars() -> Any:
        options = {"sample_weights": pl.col("p"), "add_intercept": True, "mode": "statistics"}
        found = own().select(polars_ols.compute_least_squares("y", *names, **options)).item()
        return np.roll(found["coefficients"], 1), np.roll(found["standard_errors"], 1)

    calls = {"numpy.linalg.lstsq": lstsq, "statsmodels": statsmodels, "polars-ols": polars}
    return Contest(
        df, {"ours": ours, **{name: calls[name] for name in peers}}, loaders={"polars-ols": own}
    )


def by_bincount(df: pd.DataFrame, names: list[str]) -> Any:
    """Weighted planes in two regressors, by group."""
    g, p, *columns = (df[name].to_numpy() for name in ("g", "p", *names, "y"))
    sums = np.empty((g.max() + 1, 4, 4))
    for i, weighted in enumerate([p, *(p * column for column in columns)]):
        for j in range(i, 4):
            products = weighted * columns[j - 1] if j else weighted
            sums[:, i, j] = sums[:, j, i] = np.bincount(g, products)
    inverse = np.linalg.inv(sums[:, :3, :3])
    x = np.einsum("gij,gj->gi", inverse, sums[:, :3, 3])
    variance = (sums[:, 3, 3] - (x * sums[:, :3, 3]).sum(axis=1)) / (np.bincount(g) - 3)
    return x, np.sqrt(inverse.diagonal(axis1=1, axis2=2) * variance[:, None])


def grouped_fits(shuffled: bool, share: float = 1) -> Contest:
    groups = int(100_000 * share)
    df, names = plane(20 * groups, 2)
    keys = np.arange(groups).repeat(20)
    df["g"] = np.random.default_rng(0).permutation(keys) if shuffled else keys

    def ours() -> Any:
        fit = df.lsq.fit("y", names, by="g", weight="p")
        return fit.params, fit.se

    peer = partial(by_bincount, df, names)
    return Contest(df, {"ours": ours, "bincount, batched inverse": peer}, rtol=1e-7)


def constant_errors(share: float = 1) -> Contest:
    import statsmodels.api as sm

    rng, rows, groups = np.random.default_rng(0), int(200_000 * share), int(2_000 * share)
    g = rng.integers(groups, size=rows)
    df = pd.DataFrame({"g": g, "y": 10 + rng.normal(0, 0.5, groups)[g] + rng.normal(size=rows)})

    def ours() -> Any:
        found = df.lsq.constant_error("y", by="g")
        return [found.mean, found.between], found.se

    def mixed() -> Any:
        fit = sm.MixedLM(df["y"].to_numpy(), np.ones(rows), df["g"].to_numpy()).fit()
        return [fit.fe_params[0], np.sqrt(fit.cov_re[0, 0])], fit.bse_fe[0]

    return Contest(df, {"ours": ours, "statsmodels MixedLM": mixed}, 1e-3)  # it stops that early


def propagation(share: float = 1) -> Contest:
    from uncertainties import unumpy

    rng, rows = np.random.default_rng(0), int(100_000 * share)
    df = pd.DataFrame({name: rng.uniform(1, 2, rows) for name in ("b", "c", "A")})
    df = df.join(df.add_prefix("u") * 1e-4)

    def ours() -> Any:
        sigma = {"b": "ub", "c": "uc", "A": "uA"}
        found = pandas_lsq.propagate(df, "sqrt(b**2 + c**2 - 2*b*c*cos(A))", sigma=sigma)
        return found["value"], found["se"]

    def uncertainties() -> Any:
        b, c, angle = (unumpy.uarray(df[name], df[f"u{name}"]) for name in ("b", "c", "A"))
        side = unumpy.sqrt(b**2 + c**2 - 2 * b * c * unumpy.cos(angle))
        return unumpy.nominal_values(side), unumpy.std_devs(side)

    return Contest(df, {"ours": ours, "uncertainties": uncertainties})


CONTESTS: dict[str, Callable[..., Contest]] = {
    "`mean`, 10M rows, 1,000 integer groups": partial(means, 1_000, "integer"),
    "`mean`, 10M rows, 100,000 integer groups": partial(means, 100_000, "integer"),
    "`mean`, 10M rows, 1,000 categories": partial(means, 1_000, "categorical"),
    "`mean`, 10M rows, 100,000 categories": partial(means, 100_000, "categorical"),
    "`mean`, 10M rows, 1,000 strings": partial(means, 1_000, "string"),
    "`mean`, 10M rows, 100,000 strings": partial(means, 100_000, "string"),
    "`mean`, 10M rows, 1,000 dates": partial(means, 1_000, "date"),
    "`mean`, 10M rows, 1,000 pairs of two keys": partial(means, 1_000, "pair"),
    "`fit`, 2M rows × 10 regressors": partial(
        fits, 2_000_000, 10, ("numpy.linalg.lstsq", "polars-ols", "statsmodels")
    ),
    "`fit(by=)`, 100,000 groups × 20 rows, in runs": partial(grouped_fits, False),
    "`fit(by=)`, 100,000 groups × 20 rows, shuffled": partial(grouped_fits, True),
    "`fit`, 100,000 rows × 300 regressors": partial(fits, 100_000, 300, ("statsmodels",)),
    "`constant_error`, 200,000 rows, 2,000 groups": constant_errors,
    "`propagate`, 100,000 rows": propagation,
    "`fit`, 30 rows × 2 regressors": partial(fits, 30, 2, ("statsmodels",)),
}
