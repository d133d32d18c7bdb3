"""The groupby and Series accessors, against pandas' own groupby and against `by=`."""

import inspect
import itertools
import pydoc
import warnings

import numpy as np
import pandas as pd
import pytest

import pandas_lsq
from pandas_lsq import LsqError, LsqWarning

pytestmark = pytest.mark.filterwarnings("ignore:The default of observed:FutureWarning")


@pytest.fixture(scope="module")
def df():
    rng, n = np.random.default_rng(3), 60
    frame = pd.DataFrame(
        {
            "g": rng.choice(list("qbm"), n),
            "i": rng.choice([7, -2, 30], n),
            "c": pd.Categorical(rng.choice(list("zx"), n), list("zyx")),
            "gap": rng.choice([2.0, np.nan, 1.0], n),
            "word": rng.choice(np.array(["v", None, "a"]), n),
            "t": pd.Timestamp("2020") + pd.to_timedelta(rng.choice([0, 1, 2, 9, 10], n), "D"),
            "x": rng.uniform(1, 2, n),
            "y": rng.normal(size=n),
            "z": rng.normal(size=n),
            "u": rng.uniform(1, 2, n),
        },
        index=rng.permutation(n) // 2,
    )
    return frame.assign(cgap=frame["c"].where(frame["gap"].notna()))


def as_pandas(grouped, ordered=True):
    """Our means beside the groupby's own, whole and with the column selected."""
    selected = grouped["y"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "group key", LsqWarning)
        tables = [grouped.lsq.mean("y"), selected.lsq.mean()]
    theirs = selected.agg(["mean", "count"])
    for ours in tables:
        assert ours.index.names == theirs.index.names
        mine, wanted = (
            [(str(key).replace("None", "nan"), round(mean, 9) if n else 0, n) for key, mean, n in t]
            for t in (ours[["mean", "n"]].itertuples(), theirs.itertuples())
        )
        assert mine == wanted if ordered else sorted(mine) == sorted(wanted)


@pytest.mark.parametrize(
    "keys", ["g", "i", "c", "gap", "word", "cgap", ["g", "i"], ["word", "gap"]]
)
def test_the_options_of_the_groupby_hold(df, keys):
    for sort, dropna in itertools.product([True, False], repeat=2):
        as_pandas(df.groupby(keys, sort=sort, dropna=dropna, observed=True))


@pytest.mark.parametrize("keys", ["c", "cgap", ["c", "i"], ["gap", "cgap"]])
def test_unobserved_categories_are_listed(df, keys):
    for sort, dropna in itertools.product([True, False], repeat=2):
        grouped = df.groupby(keys, sort=sort, dropna=dropna, observed=False)
        as_pandas(grouped, ordered=sort or keys == "c")
    fits = df.groupby("c", observed=False).lsq.fit("y ~ x")
    assert fits.stats["status"].tolist() == ["ok", "no usable rows", "ok"]


@pytest.mark.parametrize("sort", [True, False])
def test_every_kind_of_key(df, sort):
    levels, days = df.set_index(["g", "i"]), pd.Grouper(key="t", freq="2D")
    for frame, given in [
        (df, {"by": df["g"]}),
        (df, {"by": df["c"], "observed": True}),
        (df, {"by": df["i"].to_numpy()}),
        (df, {"by": df["g"].tolist()}),
        (df, {"by": ["g", lambda label: label % 2]}),
        (df, {"by": {0: "a", 1: "b", 2: "a"}}),
        (df, {"level": 0}),
        (df, {"by": days}),
        (df.set_index("t"), {"by": pd.Grouper(freq="2D")}),
        (df.assign(t=df["t"].where(df["gap"].notna())), {"by": days}),
        (levels, {"by": "i"}),
        (levels, {"level": "i"}),
        (levels, {"level": [1, 0]}),
        (levels, {"by": str.upper, "level": "g"}),
    ]:
        as_pandas(frame.groupby(**given, sort=sort))
    as_pandas(df.groupby(["g", days], sort=sort), ordered=sort)
    as_pandas(df.groupby([days], sort=sort), ordered=sort)


def test_arrays_follow_the_rows_although_pandas_sorts_them_by_time(df):
    days, u = pd.Grouper(key="t", freq="2D"), df["u"].to_numpy()
    wanted = df.lsq.mean("y", by=days, sigma="u")
    pd.testing.assert_frame_equal(df.groupby(days).lsq.mean("y", sigma=u), wanted)
    pd.testing.assert_frame_equal(df.groupby(days)["y"].lsq.mean(sigma=u), wanted)
    with pytest.raises(LsqError, match="reordered the rows"):
        df.groupby(pd.Grouper(key="g", sort=True)).lsq.mean("y", sigma=u)


def test_every_method_with_by_is_there_and_the_rest_are_refused(df):
    accessor = df.groupby("g").lsq
    for name in (name for name in dir(df.lsq) if not name.startswith("_")):
        theirs = list(inspect.signature(getattr(df.lsq, name)).parameters)
        assert (name in dir(accessor)) == ("by" in theirs)
        if "by" in theirs:
            theirs.remove("by")
            assert list(inspect.signature(getattr(accessor, name)).parameters) == theirs
        else:
            with pytest.raises(AttributeError, match="takes no by="):
                getattr(accessor, name)
    assert "lsq" in dir(df.groupby("g"))
    assert "the groupby already gives by=" in pydoc.render_doc(accessor.fit)
    with pytest.raises(TypeError, match="unexpected keyword argument 'by'"):
        accessor.mean("y", by="i")
    with pytest.raises(AttributeError, match="more than one column"):
        df.groupby("g")["y"].lsq.fit("y ~ x")


def test_results_are_those_of_by(df):
    grouped, same = df.groupby("g"), pd.testing.assert_frame_equal
    same(grouped.lsq.fit("y ~ x").to_frame(), df.lsq.fit("y ~ x", by="g").to_frame())
    same(grouped["y"].lsq.precision(weight="u"), df.lsq.precision("y", by="g", weight="u"))
    for name in ("constant_error", "frequency"):
        wanted = repr(getattr(df.lsq, name)("y", by="g"))
        assert repr(getattr(grouped["y"].lsq, name)()) == wanted
        assert repr(getattr(df["y"].groupby(df["g"]).lsq, name)()) == wanted
        assert repr(getattr(df["y"].lsq, name)(by=df["g"])) == wanted
    with pytest.raises(LsqError, match="group key 'gap' is missing"):
        df.groupby("gap", sort=False).lsq.mean("y", missing="raise")


@pytest.mark.parametrize("shared", [None, ["b"]])
@pytest.mark.parametrize("key", ["gap", "c"])
def test_curves_and_shared_unknowns(df, key, shared):
    grouped = df.groupby(key, sort=False, dropna=False, observed=False)
    line = grouped.lsq.fit("y", lambda d: np.log(d["x"]).rename("b"), shared=shared)
    curve = grouped.lsq.fit_nonlinear(
        df["y"].to_numpy(), "a + b * log(x)", start={"a": 0, "b": 1}, shared=shared
    )
    assert curve.params.index.equals(grouped.size().index)
    np.testing.assert_allclose(curve.params, line.params, rtol=1e-6)
    for fits in (line, curve):
        np.testing.assert_allclose(fits.predict(df[5:20])["value"], line.fitted[5:20], rtol=1e-6)


def test_selected_columns(df):
    grouped, same = df.groupby("g"), pd.testing.assert_frame_equal
    wanted = df.lsq.mean(["y", "z"], by="g", sigma="u")
    same(grouped[["y", "z"]].lsq.mean(sigma="u"), wanted)
    same(grouped[["y", "u", "z"]].lsq.mean(sigma="u"), wanted)
    same(grouped[["y", "u"]].lsq.mean("y", sigma="u"), wanted["y"])
    same(grouped[["y", "x"]].lsq.fit("y ~ x").params, df.lsq.fit("y ~ x", by="g").params)
    with pytest.raises(LsqError, match="'z' is not in the frame"):
        grouped[["y", "x"]].lsq.fit("y ~ z")
    with pytest.raises(LsqError, match="takes one value column"):
        grouped[["y", "z"]].lsq.precision()
    with pytest.raises(TypeError, match="needs the value column"):
        grouped.lsq.mean()


@pytest.mark.parametrize(
    "keys", ["g", ["word", "gap"], ["i", lambda label: label % 2], pd.Grouper(key="t", freq="2D")]
)
def test_new_rows_find_their_groups(df, keys):
    fits = df.groupby(keys, sort=False, dropna=False).lsq.fit("y ~ 1")
    means = df.groupby(keys, dropna=False)
    wanted = pd.concat(part.assign(y=part["y"].mean()) for _, part in means).set_index("x")["y"]
    np.testing.assert_allclose(fits.fitted, wanted[df["x"]])
    np.testing.assert_allclose(fits.predict(df[7:20])["value"], wanted[df["x"][7:20]])


def test_missing_keys_align_with_those_of_pandas(df):
    grouped = df.groupby(["word", "gap"], dropna=False)["y"]
    assert (grouped.lsq.mean()["n"] - grouped.size()).eq(0).all()


def test_as_index(df):
    ours = df.groupby(["g", "i"], as_index=False)["y"].lsq.mean()
    theirs = df.groupby(["g", "i"], as_index=False).agg(mean=("y", "mean"))
    pd.testing.assert_frame_equal(ours[["g", "i", "mean"]], theirs)
    with pytest.raises(LsqError, match="rename the key"):
        df.assign(n=1).groupby("n", as_index=False).lsq.mean("y")


@pytest.mark.parametrize("name", ["y", None, 1, ("a", "b"), "g"])
def test_a_series_is_the_value_whatever_its_name(df, name):
    series = df.set_index("g")["y"].rename(name)
    wanted = df.lsq.mean("y", by="g", sigma=1.0)
    pd.testing.assert_frame_equal(series.lsq.mean(by="g", sigma=1), wanted)
    pd.testing.assert_frame_equal(series.groupby("g").lsq.mean(sigma=1), wanted)
    assert series.lsq.mean()["se"] == pytest.approx(series.sem())


def test_what_a_series_has(df):
    public = [name for name in dir(df["y"].lsq) if not name.startswith("_")]
    assert public == ["constant_error", "frequency", "mean", "plus_minus", "precision"]
    assert pd.Series([1, 3]).lsq.mean().lsq.plus_minus() == "2.0 ± 1.0"
    with pytest.raises(LsqError, match=r"as sigma=df\['u'\]"):
        df["y"].lsq.mean(sigma="u")
    with pytest.raises(AttributeError, match="call it on the frame"):
        df["y"].lsq.fit("y ~ x")
    with pytest.raises(TypeError, match="the Series is the value"):
        df["y"].lsq.mean("y")
    pd.testing.assert_series_equal(
        df["x"].lsq.mean(sigma=lambda values: 0.1 * values),
        pandas_lsq.mean(df, "x", sigma=0.1 * df["x"]),
    )


def test_warnings_point_at_the_users_line(df):
    for call in (
        lambda: df.groupby("gap", sort=False)["y"].lsq.mean(),
        lambda: df["y"].lsq.mean(by=df["gap"]),
        lambda: pandas_lsq.mean(df, "y", by="gap"),
    ):
        with pytest.warns(LsqWarning, match="group key") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]
