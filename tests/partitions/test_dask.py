"""Dask frames give the answers of pandas, on a real cluster of two processes."""

import os
import signal
from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask import delayed
from distributed import Client, LocalCluster

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError, LsqWarning
from tests.support import close, observations

WEIGHTS = [{}, {"weight": "p"}, {"sigma": "u"}, {"sigma": 0.5}, {"count": "k"}]


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def sample():
    """Sorted by group, so that no partition sees them all, and with a stretch of gaps."""
    df = observations(600).sort_values("g", ascending=False, ignore_index=True)
    df["name"] = df["g"].map(dict(enumerate("fbdace")))
    df["kind"] = pd.Categorical(df["name"], list("zfedcba"))
    df["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(df["g"], "D")
    df["t"] = 1.7e9 + df["a"]
    df.loc[100:129, "y"] = np.nan
    return df


def parted(df, cuts=(0, 0, 100, 130, 130, 131, 300, 450, 600)):
    """Two of these partitions are empty, one has no value, and one has a single row."""
    return dd.from_delayed([delayed(df.iloc[a:b]) for a, b in pairwise(cuts)], df.iloc[:0])


def both(method, *args, df=None, **options):
    df = sample() if df is None else df
    return (getattr(frame.lsq, method)(*args, **options) for frame in (parted(df), df))


def same(ours, theirs, gaps=False):
    assert type(ours) is type(theirs)
    assert [axis.tolist() for axis in ours.axes] == [axis.tolist() for axis in theirs.axes]
    close(ours, theirs, 1e-12, gaps=gaps)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("by", [None, "g"])
def test_mean(by, weights):
    same(*both("mean", "y", by=by, **weights))


@pytest.mark.parametrize("by", ["name", "kind", "day", ["kind", "k"], pd.Grouper(key="name")])
def test_every_kind_of_key(by):
    same(*both("mean", ["t", "b"], by=by, weight="p"))


def test_the_index_as_key():
    df = sample().set_index("g")
    same(*both("mean", "y", by="g", df=df))
    same(*both("mean", "y", by=pd.Grouper(level=0), df=df))


def test_a_group_with_no_usable_row():
    df = sample().assign(y=lambda d: d.y.where(d.g != 2))
    ours, theirs = both("mean", "y", by="g", df=df)
    same(ours, theirs, gaps=True)
    assert ours.loc[2, "n"] == 0


@pytest.mark.parametrize("weights", WEIGHTS)
def test_constant_error(weights):
    ours, theirs = both("constant_error", "y", by="name", **weights)
    same(ours.groups, theirs.groups)
    same(ours.airy, theirs.airy)
    for name in ("statistic", "between", "between_ci", "within", "mean", "mean_ci", "dropped"):
        close(getattr(ours, name), getattr(theirs, name))


@pytest.mark.parametrize(
    "options", [{"by": "name", "weight": "p"}, {"center": 3.0}, {"by": "g", "absolute": True}]
)
@pytest.mark.parametrize("decimals", [0, 12])
def test_frequency(options, decimals):
    ours, theirs = both("frequency", "y", df=sample().round({"y": decimals}), **options)
    close(ours.table, theirs.table, 1e-12, 1e-12)
    for name in ("chi2", "dof", "step", "n", "dropped", "skewness", "kurtosis"):
        close(getattr(ours, name), getattr(theirs, name), 1e-12, 1e-13)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((["y ~ t + b"], weights) for weights in WEIGHTS),
        (["y", "t"], {"degree": 2}),
        (["y", ["a", "b"]], {"intercept": False, "constraints": "a + b = 1"}),
        (["y ~ a + name"], {"weight": "p"}),
        (["y ~ a * kind"], {}),
        (["y ~ np.exp(a) + I(b**2) + C(g) - 1"], {}),
    ],
)
def test_fit(model, options):
    ours, theirs = both("fit", *model, **options)
    same(ours.to_frame(), theirs.to_frame())
    same(ours.predict(sample()[::50]), theirs.predict(sample()[::50]))
    close([ours.rss, ours.dof, ours.dropped], [theirs.rss, theirs.dof, theirs.dropped])


@pytest.mark.parametrize("model", ["y ~ t + b", "y ~ a + C(k)"])
def test_fit_by_group(model):
    df = sample().assign(g=lambda d: d.g.where(d.index != 300, 9))
    ours, theirs = both("fit", model, by="g", sigma="u", df=df)
    same(ours.params, theirs.params, gaps=True)
    same(ours.se, theirs.se, gaps=True)
    assert ours.stats["status"].tolist() == [*["ok"] * 6, "too few rows"]


@pytest.mark.parametrize("by", [None, "g"])
def test_an_all_but_exact_fit_keeps_its_scatter(by):
    df = sample().assign(y=lambda d: 2 * d.a + 1e-12 * d.y)
    ours, theirs = both("fit", "y ~ a", by=by, df=df)
    same(ours.se, theirs.se)


def test_normal_equations():
    ours, theirs = both("normal_equations", "y ~ a + name", weight="p")
    same(ours.to_frame(), theirs.to_frame())
    assert ours.sum_check()["agrees"].all()
    same((ours + theirs).rhs, 2 * theirs.rhs)
    with pytest.raises(LsqError, match="holds no rows"):
        ours.solve().diagnostics()


def test_parquet_with_text_and_gaps(tmp_path):
    df = sample()
    df.loc[5, "name"] = None
    dd.from_pandas(df, 5).to_parquet(tmp_path)
    ddf = dd.read_parquet(tmp_path)
    with pytest.warns(LsqWarning, match="group key 'name' is missing"):
        same(ddf.lsq.mean("y", by="name"), df.lsq.mean("y", by="name"))
    same(ddf.lsq.mean("y", by="kind"), df.lsq.mean("y", by="kind"))
    same(ddf.lsq.fit("y ~ name").params, df.lsq.fit("y ~ name").params)
    same(ddf.lsq.fit("y ~ kind").params, df.lsq.fit("y ~ kind").params)


def test_categories_that_each_partition_found_for_itself():
    df = sample()
    ddf = parted(df).assign(name=lambda d: d.name.astype("category"))
    same(ddf.lsq.mean("y", by="name"), df.lsq.mean("y", by="name"))
    same(ddf.lsq.fit("y ~ name").params, df.lsq.fit("y ~ name").params)


@pytest.mark.parametrize(
    ("method", "args", "options", "cause"),
    [
        ("fit", ["y ~ center(a)"], {}, "depend on all the rows"),
        ("fit", ["y ~ I(a - a.mean())"], {}, "depend on all the rows"),
        ("fit", ["y ~ a + typo"], {}, "'typo' is not in the frame"),
        ("mean", ["name"], {}, "holds text"),
        ("mean", ["y"], {"weight": pd.Series([1.0])}, "must be a column label"),
        ("mean", ["y"], {"by": pd.Grouper(key="day", freq="2D")}, "afresh in each partition"),
        ("mean", ["y"], {"weight": "a"}, "'a' is negative"),
        ("mean", ["y"], {"missing": "raise"}, "'y' is missing in 30 rows .first: index 100"),
        ("constant_error", ["y"], {"sigma": "u"}, "needs by="),
    ],
)
def test_refusals(method, args, options, cause):
    with pytest.raises(LsqError, match=cause):
        getattr(parted(sample()).lsq, method)(*args, **options)


def test_progress(capsys):
    parted(sample()).lsq.mean("y", progress=True)
    assert "100% Completed" in capsys.readouterr().out


def test_a_worker_killed_in_mid_run(client, tmp_path):
    df, mark = sample(), tmp_path / "killed"

    def fatal(part):
        if 450 in part.index and not mark.exists():
            mark.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return part

    before = set(client.run(os.getpid).values())
    fit = parted(df).map_partitions(fatal, meta=df.iloc[:0]).lsq.fit("y ~ t + b", weight="p")
    assert int(mark.read_text()) in before
    same(fit.to_frame(), df.lsq.fit("y ~ t + b", weight="p").to_frame())
    assert fit.n == 570


def test_the_step_is_found_where_each_night_has_every_star_once():
    rng, stars = np.random.default_rng(0), np.tile(np.arange(5000), 6)
    df = pd.DataFrame({"star": stars, "y": np.round(rng.normal(rng.uniform(0, 50, 5000)[stars]))})
    whole = df.lsq.frequency("y", by="star")
    parts = dd.from_pandas(df, npartitions=6).lsq.frequency("y", by="star")
    assert whole.step == parts.step == 1
    close(parts.table, whole.table)


def test_a_value_at_its_mean_falls_in_the_same_bin():
    rng = np.random.default_rng(0)
    y = np.concatenate([rng.permutation([-2, -1, -1, 0, 0, 1, 3]) for _ in range(20)])
    df = pd.DataFrame({"g": np.arange(20).repeat(7), "y": y}).sample(frac=1, random_state=0)
    ddf = dd.from_pandas(df.reset_index(drop=True), npartitions=7)
    for frame in (df, ddf):
        with pytest.warns(LsqWarning, match="recorded to a step of 1"):
            counts = frame.lsq.frequency("y", by="g", bins=[-9, 0, 9]).table["observed"]
        assert counts.tolist() == [60, 80]
