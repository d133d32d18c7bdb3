"""Keys that are missing, encoded by Arrow, or cut into more periods than memory holds."""

import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.intake import periods
from tests.numerics.test_runtime import run
from tests.support import close, observations


def dictionary(keys):
    return pd.arrays.ArrowExtensionArray(pa.array(keys, from_pandas=True).dictionary_encode())


def in_parts(df, size=50):
    return dd.from_map(lambda at: df[at : at + size], range(0, len(df), size), meta=df[:0])


NAMES = {0: "d", 1: "b", 2: "a", 3: "c"}
KINDS = {
    "float": lambda g: g,
    "nullable": lambda g: g.astype("Int64"),
    "text": lambda g: g.map(NAMES),
    "object": lambda g: g.map(NAMES).astype(object),
    "arrow": lambda g: g.map(NAMES).astype("string[pyarrow]"),
    "dictionary": lambda g: dictionary(g.map(NAMES)),
    "category": lambda g: pd.Categorical(g.map(NAMES), list("zdcba")),
    "time": lambda g: pd.to_datetime(g, unit="D"),
}


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("rows", [200, 410_000])
@pytest.mark.parametrize("kind", KINDS)
def test_a_grouper_keeps_the_rows_with_no_key(kind, rows):
    df = observations(rows, 5)
    keyed = df.assign(g=KINDS[kind](df["g"].where(df["g"] < 4)))
    right = df.assign(py=df["p"] * df["y"]).groupby("g")[["py", "p"]].sum().eval("py / p")
    order = {"float": [0, 1, 2, 3], "category": [0, 3, 1, 2], "text": [2, 1, 3, 0]}
    order = order.get(kind, order["float" if kind in ("nullable", "time") else "text"])
    by = pd.Grouper(key="g", dropna=False)
    for frame, key in [
        (keyed, by),
        (keyed.set_index("g"), pd.Grouper(level="g", dropna=False)),
        (in_parts(keyed, rows // 4), by),
    ]:
        means = frame.lsq.mean("y", by=key, weight="p", missing="raise")["mean"]
        assert means.index.isna().tolist() == [False] * 4 + [True] and means.index.name == "g"
        close(means, right[[*order, 4]])
        close(frame.lsq.fit("y ~ 1", by=key, weight="p").params["Intercept"], means)


@pytest.mark.parametrize("kind", KINDS)
def test_the_missing_key_is_a_group_like_any_other(kind):
    df = observations(200, 5)
    keyed, by = (
        df.assign(g=KINDS[kind](df["g"].where(df["g"] < 4))),
        pd.Grouper(key="g", dropna=False),
    )
    for frame in (keyed, in_parts(keyed)):
        close(
            frame.lsq.constant_error("y", by=by).between,
            df.lsq.constant_error("y", by="g").between,
            1e-9,
        )
        close(frame.lsq.frequency("y", by=by).chi2, df.lsq.frequency("y", by="g").chi2, 1e-9)
    fits = keyed.lsq.fit("y ~ a", by=by)
    last = df[df["g"] == 4]
    close(fits.params.iloc[-1], np.polyfit(last["a"], last["y"], 1)[::-1], 1e-10)
    for result in (fits, keyed.lsq.constant_error("y", by=by)):
        assert repr(result) and result.crosscheck()["agrees"].all()
        assert result.plot()


def test_where_dropna_changes_nothing():
    df = pd.DataFrame({"g": ["a", None, " ", "a"], "h": 1, "y": [1.0, 2, 4, 8]})
    close(df.lsq.mean("y", by=pd.Grouper(key="g", dropna=False))["mean"], [4.5, 3])
    assert df.lsq.mean("y", by=pd.Grouper(key="h", dropna=False)).index.tolist() == [1]
    with pytest.warns(LsqWarning, match="left out"):  # pandas drops them from a list of keys too
        close(df.lsq.mean("y", by=[pd.Grouper(key="g", dropna=False), "h"])["mean"], [4.5])


@pytest.mark.parametrize("labels", [NAMES, {0: 7, 1: -1, 2: 30, 3: 2}])
@pytest.mark.parametrize("by", ["g", ["g", "k"], ["k", "g"]])
def test_partitions_with_dictionaries_of_their_own(by, labels):
    df = observations(200, 4).sort_values("g").assign(g=lambda d: d["g"].map(labels))
    parts = [df[at : at + 50].assign(g=lambda d: dictionary(d["g"])) for at in range(0, 200, 50)]
    ddf = dd.from_map(lambda at: parts[at], range(4), meta=parts[0][:0])
    right = df.groupby(by)["y"].mean()
    for ours in (ddf.lsq.mean("y", by=by)["mean"], ddf.lsq.fit("y", by=by).params["Intercept"]):
        assert ours.index.tolist() == right.index.tolist()
        close(ours, right)
    close(ddf.lsq.constant_error("y", by=by).mean, df.lsq.constant_error("y", by=by).mean)
    close(ddf.lsq.frequency("y", by=by).chi2, df.lsq.frequency("y", by=by).chi2, 1e-9)
    close(ddf.lsq.fit("y ~ a + C(g)").params, df.lsq.fit("y ~ a + C(g)").params)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_too_many_periods_are_refused_before_they_are_listed():
    program = """
        import resource
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
        import pandas as pd, pandas_lsq
        t = pd.Series(pd.date_range("2015-01-01", "2023-01-01", periods=1000))
        df, every = pd.DataFrame({"y": 1.0, "g": 0, "t": t}), pd.Grouper(key="t", freq="1s")
        for times in (t, t.dt.tz_localize("UTC"), t - t[0], t.dt.to_period("s")):
            for by in (every, [every, "g"]):
                try:
                    df.assign(t=times).lsq.mean("y", by=by)
                except pandas_lsq.LsqError as error:
                    print(error)
        print(len(df.lsq.mean("y", by=t.dt.floor("1s"))))
    """
    *refusals, groups = run(program, OPENBLAS_NUM_THREADS="1").splitlines()
    assert len(refusals) == 8 and groups == "1000"
    assert all(f"{2922 * 86_400 + 1:,} periods, past the limit" in line for line in refusals)


def test_as_many_periods_as_rows_are_never_too_many(monkeypatch):
    monkeypatch.setattr(periods, "MAX_PERIODS", 10)
    df = pd.DataFrame({"y": np.arange(50.0)}, pd.date_range("2020", periods=50, freq="s"))
    close(df.lsq.mean("y", by=pd.Grouper(freq="s"))["mean"], df["y"])
    with pytest.raises(LsqError, match="limit of 10;"):
        df[::2].lsq.mean("y", by=pd.Grouper(freq="s"))


def test_a_day_that_has_no_midnight_to_begin_at():
    times = pd.to_datetime(["2023-09-03 22:00", "2023-09-04 22:00"]).tz_localize("America/Santiago")
    df, daily = pd.DataFrame({"y": [1.0, 2.0]}, times), pd.Grouper(freq="D")
    with pytest.raises(LsqError, match=r"tz_localize\(None\)"):
        df.lsq.mean("y", by=daily)
    close(df.tz_localize(None).lsq.mean("y", by=daily)["mean"], [1, 2])


@pytest.mark.filterwarnings("ignore:.*PeriodIndex.*:FutureWarning")
def test_periods_before_the_range_of_timestamps():
    df = pd.DataFrame({"y": np.arange(24.0)}, pd.period_range("1582-01", periods=24, freq="M"))
    close(df.lsq.mean("y", by=pd.Grouper(freq="YE"))["mean"], [5.5, 17.5])
