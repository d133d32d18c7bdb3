"""The largest error in `frequency`: its row, its size, its chance and its place in the plots."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import stats

import pandas_lsq.dask  # noqa: F401
from pandas_lsq.datasets import load
from pandas_lsq.numerics.laws.extremes import chance_of_largest
from tests.support import close

# Newcomb's passage times of light, 1882, as in R's MASS.
NEWCOMB = pd.Series(
    np.fromstring(
        "28 -44 29 30 24 28 37 32 36 27 26 28 29 26 27 22 23 20 25 25 36 23 31 32 24 27 33 16 "
        "24 29 36 21 28 26 27 27 32 25 28 24 40 21 31 32 28 26 30 27 26 24 32 29 34 -2 25 19 36 "
        "29 30 22 28 33 39 25 16 23 ",
        sep=" ",
    )
)


def sample(rows=30):
    rng = np.random.default_rng(1)
    u = rng.uniform(0.5, 2, rows)
    columns = {"y": rng.normal(0, u), "u": u, "p": u**-2, "x": rng.normal(size=rows)}
    return pd.DataFrame({**columns, "g": np.arange(rows) % 3})


def test_newcomb():
    result = NEWCOMB.lsq.frequency()
    row, _, standardized, p_value = result.largest
    assert NEWCOMB[row] == -44 and p_value < 1e-12
    close(standardized, (-44 - NEWCOMB.mean()) / NEWCOMB.std() * np.sqrt(66 / 65))
    text = " ".join(repr(result).split())
    assert "in row 1, is too large" in text and 'robust="huber" or robust="mm"' in text
    assert pickle.loads(pickle.dumps(result)).largest.equals(result.largest)


@pytest.mark.parametrize(
    ("n", "critical", "level"),
    [
        (5, 1.715, 0.05),
        (10, 2.290, 0.05),
        (20, 2.709, 0.05),
        (30, 2.908, 0.05),
        (40, 3.036, 0.05),
        (5, 1.764, 0.01),
        (10, 2.482, 0.01),
        (20, 3.001, 0.01),
        (40, 3.381, 0.01),
    ],
)
def test_grubbs_two_sided_critical_values(n, critical, level):
    """The tables have three decimals, and are good to a unit of the last."""
    others = stats.zscore(np.random.default_rng(0).normal(size=n - 1))

    def chance(g):
        far = g * n / np.sqrt((n - 1) ** 2 - n * g * g)  # makes max |y − mean| / s equal to g
        y = np.append(others, far)
        close(np.abs(stats.zscore(y, ddof=1)).max(), g)
        return pd.Series(y).lsq.frequency().largest["p_value"]

    assert chance(critical + 0.0015) < level < chance(critical - 0.0015)


@pytest.mark.parametrize(("n", "centred"), [(3, True), (8, True), (40, True), (6, False)])
def test_the_chance_against_simulation(n, centred):
    y = np.random.default_rng(n).normal(size=(40_000, n))
    v, dof = y - centred * y.mean(axis=1, keepdims=True), n - centred
    sizes = np.abs(v).max(axis=1) / np.sqrt(np.square(v).mean(axis=1))
    for level in (0.01, 0.05, 0.2, 0.5):
        found = chance_of_largest(np.quantile(sizes, 1 - level), n, dof)
        assert abs(found - level) < 4 * np.sqrt(level * (1 - level) / len(y))


def test_stated_errors_about_a_known_centre():
    df = sample()
    z = df["y"] / df["u"]
    row, error, _, p_value = df.lsq.frequency("y", sigma="u", center=0).largest
    assert row == z.abs().idxmax()
    close([error, p_value], [z[row], 1 - (1 - 2 * stats.norm.sf(abs(z[row]))) ** 30])


def test_weights_groups_and_fits_against_statsmodels():
    df = sample()
    df.loc[17, "y"] += 9
    root = np.sqrt(df[["p"]].to_numpy())
    peer = sm.OLS(df[["y"]] * root, np.eye(3)[df["g"]] * root).fit()
    for result in (
        df.lsq.frequency("y", by="g", weight="p"),
        df.groupby("g")["y"].lsq.frequency(weight="p", absolute=True),
        df.lsq.fit("y ~ C(g)", weight="p").frequency(),
    ):
        row, _, standardized, p_value = result.largest
        assert row == 17
        close(standardized, peer.get_influence().resid_studentized_internal[17])
        close(p_value, peer.outlier_test()["bonf(p)"][17], 1e-6)


def test_counts_are_repeated_rows():
    df = sample().round({"y": 1}).assign(n=np.arange(30) % 3)
    counted = df.lsq.fit("y ~ x", count="n").frequency().largest
    repeated = df.loc[df.index.repeat(df["n"])].lsq.fit("y ~ x").frequency().largest
    assert counted["row"] == repeated["row"]
    close(counted.iloc[1:].astype(float), repeated.iloc[1:].astype(float))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"<b>${k // 2}$" for k in range(30)]),
        pd.MultiIndex.from_product([list("abc"), range(10)]),
        pd.date_range("2020", periods=30),
    ],
)
def test_the_label_is_found_past_rows_that_give_no_error(index):
    df = sample()
    df.loc[0, "y"], df.loc[1, "p"], df.loc[2, "g"], df.loc[20, "y"] = np.nan, 0, 9, 50
    df = df.set_axis(index)
    for result in (
        df.lsq.frequency("y", by="g", weight="p"),
        df.lsq.frequency("y", center=0, weight="p"),
        df.lsq.fit("y ~ C(g)", weight="p").frequency(),
        df.lsq.fit("y ~ 1", by="g", weight="p")[2].frequency(),
    ):
        assert result.largest["row"] == index[20] and "<b>" not in result._repr_html_()
    assert "$" not in result.plot(Figure().subplots()).texts[0].get_text().replace(r"\$", "")


def test_a_pair_counts_once():
    df = sample().assign(g=np.arange(30) // 2)
    result = df.lsq.frequency("y", by="g", sigma=1.0)
    gaps = df.groupby("g")["y"].diff().abs() / np.sqrt(2)
    assert result.largest["row"] == gaps.idxmax() - 1 and "first of 2" in repr(result)
    close(result.largest["p_value"], 1 - (1 - 2 * stats.norm.sf(gaps.max())) ** 15)


@pytest.mark.parametrize(
    "values", [[10, 10, 11], [1.0, 2.5], [5] * 20 + [6], [0] * 194 + [1, -1] * 3]
)
def test_no_chance_without_scatter_in_the_others(values):
    result = pd.Series(values).lsq.frequency()
    assert np.isnan(result.largest["p_value"]) and "too large" not in repr(result)


def test_coarse_rounding_is_no_blunder():
    y = pd.Series([0] * 194 + [1, -1] * 3)
    found = y.lsq.frequency(sigma=0.2, center=0).largest["p_value"]
    close(found, 1 - (1 - 2 * stats.norm.sf(0.5 / 0.2)) ** 200)
    assert y.mask(y.index == 0, 9).lsq.frequency().largest["p_value"] < 1e-12


def test_a_table_of_counts_has_no_largest():
    result = load("bradley").lsq.frequency_from_counts("lower", "upper", "count", absolute=True)
    assert result.largest is None and "largest" not in repr(result)
    assert not result.plot(Figure().subplots()).texts


def test_partitions_agree():
    df = sample(200)
    whole = df.lsq.frequency("y", by="g")
    parts = dd.from_pandas(df, npartitions=3).lsq.frequency("y", by="g")
    close(parts.largest.iloc[1:].astype(float), whole.largest.iloc[1:].astype(float))
    close(*(r.plot(Figure().subplots()).collections[0].get_offsets() for r in (parts, whole)))


@pytest.mark.parametrize("kind", ["histogram", "rootogram"])
@pytest.mark.parametrize("absolute", [False, True])
def test_far_errors_are_shown_and_leave_room_for_the_bars(kind, absolute):
    y = pd.Series(np.random.default_rng(0).standard_cauchy(30_000))
    y[7] = -1e9
    result = y.lsq.frequency(sigma=1.0, center=0, absolute=absolute)
    ax = result.plot(Figure().subplots(), kind=kind)
    marks, bars = ax.collections[0].get_offsets()[:, 0], ax.containers[0]
    assert np.abs(marks).max() == 1e9 and len(marks) < 2000 and "row 7" in ax.texts[0].get_text()
    x = [marks.min(), marks.max(), bars[0].get_x(), bars[-1].get_x()]
    ax.get_ylim()  # settles the limits
    places = (ax.transData - ax.transAxes).transform(np.column_stack([x, np.zeros(4)]))[:, 0]
    assert 0 < places[0] < places[1] < 1 and places[3] - places[2] > 0.5
    beyond = result.table["observed"].iloc[[-1] if absolute else [0, -1]].sum()
    assert ax.get_legend().get_texts()[-1].get_text().startswith(f"{beyond:,} in open")
