"""The error of one observation: from true errors, pooled over groups, and with limits."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from pandas_lsq import LsqError
from pandas_lsq.datasets import load
from tests.support import close, observations, printed

HELMERT = ["bessel", "peters", "fechner", "jordan"]


def test_the_latitudes_by_the_formula_for_true_errors():
    df = load("latitude")
    table = df.lsq.precision("seconds", center=df["seconds"].mean())
    printed(table.loc["peters", "pe"], "0.4247")  # Vienna §17, eq. 32*
    printed(table.loc["bessel", "sigma"] ** 2 * 30, "12.0367867")


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_true_errors_with_weights(unit):
    df = observations(9)
    e = ((df["y"] - 3) / df["u"]).to_numpy()
    right = [
        np.sqrt(np.mean(e**2)),
        np.sqrt(np.pi / 2) * np.abs(e).mean(),
        np.abs(e).sum() / np.sqrt(9 + 9 * 8 * 2 / np.pi),  # the mean of S² for a sigma of 1
        np.sqrt(np.pi) / 2 * np.mean([abs(a - b) for a, b in combinations(e, 2)]),
        np.sqrt(np.pi / 2) * (e[e > 0].mean() - e[e < 0].mean()) / 2,
        np.median(np.abs(e)) / stats.norm.isf(0.25),
    ]
    scaled = df.assign(y=df["y"] * unit)
    close(scaled.lsq.precision("y", weight="p", center=3 * unit)["sigma"] / unit, right)
    together = scaled.lsq.precision("y", by="g", weight="p", center=3 * unit, pooled=True)
    close(together["sigma"] / unit, right)


def test_one_true_error_is_enough():
    df = pd.DataFrame({"g": [1, 2], "y": [12.0, np.nan]})
    table = df.lsq.precision("y", by="g", center=10, alpha=0.1)
    close(
        table.loc[(1, "bessel"), ["sigma", "lower", "upper"]],
        2 / stats.chi(1).isf([2 * stats.norm.sf(1), 0.05, 0.95]),
        1e-9,
    )
    assert table.loc[1].loc[["jordan", "airy"]].isna().all(axis=None)
    assert table.loc[2].isna().all(axis=None)


def test_pooling_follows_helmert():
    df = pd.concat([observations(40), observations(1).assign(g=9)], ignore_index=True)
    table = df.lsq.precision("y", by="g", weight="p", pooled=True, alpha=0.05)
    theirs = smf.wls("y ~ C(g)", df, weights=df["p"]).fit()
    limits = np.sqrt(theirs.ssr / stats.chi2(theirs.df_resid).isf([0.025, 0.975]))
    close(table.loc["bessel", ["sigma", "lower", "upper"]], [theirs.scale**0.5, *limits], 1e-10)
    pd.testing.assert_frame_equal(
        df.groupby("g")["y"].lsq.precision(weight="p", pooled=True, alpha=0.05), table
    )
    df["p"] = df["g"] + 1  # his rules are for rows that weigh alike within each group
    table = df.lsq.precision("y", by="g", weight="p", pooled=True)
    each = df.lsq.precision("y", by="g", weight="p")["sigma"].unstack().dropna()
    dof = df["g"].value_counts()[each.index] - 1
    for name, power in {"peters": 1, "fechner": 2, "jordan": 1}.items():
        close(table.loc[name, "sigma"] ** power, np.average(each[name] ** power, weights=dof))


@pytest.mark.parametrize("unit", [1, 1e300])
def test_a_weighted_pair_tells_as_much_as_its_difference(unit):
    df = pd.DataFrame({"g": [1, 1, 2, 2], "y": [0.0, 3, 10, 12], "p": [1, 9, 100, 1]})
    gaps = np.array([3 / np.sqrt(1 + 1 / 9), 2 / np.sqrt(1 + 1 / 100)])  # true errors, of weight 1
    table = df.assign(p=df["p"] * unit).lsq.precision("y", by="g", weight="p", pooled=True)
    square, average = np.sqrt(np.mean(gaps**2)), np.sqrt(np.pi / 2) * gaps.mean()
    close(table.loc[HELMERT, "sigma"] / np.sqrt(unit), [square, average, square, average])


@pytest.mark.parametrize("weights", [[1, 10], [1, 1, 1000], [1, 10, 100, 1000]])
def test_unequal_weights_pool_to_the_true_sigma(weights):
    p, g = np.tile(weights, 40_000), np.arange(40_000).repeat(len(weights))
    y = pd.Series(np.random.default_rng(2).normal(g, p**-0.5))
    table = y.lsq.precision(by=g, weight=p, pooled=True, alpha=0.001)
    close(table["sigma"].drop("jordan"), 1.0, 0.025)  # as for pairs of equal weight
    assert table.loc[["bessel", "peters"]].eval("lower < 1 < upper").all()


def test_one_group_pooled_is_that_group():
    y = load("latitude")["seconds"]
    close(y.lsq.precision(pooled=True, alpha=0.5), y.lsq.precision(alpha=0.5), 1e-10, gaps=True)
    p = np.arange(1, 31)
    close(y.lsq.precision(weight=p, pooled=True), y.lsq.precision(weight=p), 1e-10, gaps=True)


def test_pairs_pool_to_the_true_sigma():
    y = np.random.default_rng(1).normal(size=40_000) + np.arange(20_000).repeat(2)
    table = pd.Series(y).lsq.precision(by=np.arange(20_000).repeat(2), pooled=True)
    close(table["sigma"], 1.0, 0.025)  # three times the error of the worst, the median
    close(table.loc["fechner"], table.loc["bessel"], 1e-6)  # for a pair they are one rule


@pytest.mark.parametrize("center", [None, 0])
@pytest.mark.parametrize("n", [2, 3, 10])
def test_errors_and_limits_by_simulation(n, center):
    trials = 40_000
    y = pd.Series(np.random.default_rng(n).normal(size=n * trials))
    table = y.lsq.precision(by=np.arange(trials).repeat(n), center=center, alpha=0.1).unstack()
    # Helmert's error of Fechner's rule is itself approximate, by 2% for three residuals.
    seen = np.sqrt(((table["sigma"][HELMERT] - 1) ** 2).mean())
    close(seen, table["relative_error"][HELMERT].iloc[0], 0.03)
    above, below = (table["lower"][HELMERT] > 1).mean(), (table["upper"][HELMERT] < 1).mean()
    close([above["bessel"], below["bessel"]], 0.05, 0, 3 * np.sqrt(0.05 * 0.95 / trials))
    close(above + below, 0.1, 0, 0.01)  # the others' law is matched, not exact


def test_pooled_errors_by_simulation():
    rng, g = np.random.default_rng(5), np.arange(5).repeat([2, 2, 3, 5, 12])
    tables = [
        pd.Series(rng.normal(size=24)).lsq.precision(by=g, pooled=True).loc[HELMERT]
        for _ in range(600)
    ]
    seen = np.sqrt(np.mean([(table["sigma"] - 1) ** 2 for table in tables], axis=0))
    close(seen, tables[0]["relative_error"], 3 / np.sqrt(2 * 600))


def test_the_probable_limits_approach_the_books():
    n = 100_000
    y = pd.Series(np.random.default_rng(0).normal(size=n))
    found = y.lsq.precision(center=0, alpha=0.5).loc["bessel"]
    shares = found[["lower", "upper"]] / found["sigma"] - 1
    close(shares * np.sqrt(n), [-0.47694, 0.47694], 0.01)  # Vienna §14, eq. 28


@pytest.mark.parametrize("options", [{}, {"center": 0}, {"pooled": True}])
def test_no_usable_row(options):
    df = pd.DataFrame({"g": [1, 2], "y": np.nan})
    assert df.lsq.precision("y", by="g", alpha=0.05, **options).isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"center": "a"}, "subtract it and pass center=0"),
        ({"center": np.nan}, "finite"),
        ({"pooled": "g"}, "True or False"),
        ({"alpha": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(LsqError, match=cause):
        observations().lsq.precision("y", **options)
