"""Frames of every make, and frames as files deliver them."""

import numpy as np
import pandas as pd
import pytest

import pandas_lsq
from pandas_lsq import LsqError, LsqWarning
from tests.support import close, observations


@pytest.mark.parametrize(
    ("role", "bad", "fault"),
    [
        ("weight", -1, "negative"),
        ("weight", np.inf, "infinite"),
        ("sigma", 0, "zero"),
        ("sigma", -1, "negative"),
        ("sigma", np.inf, "infinite"),
        ("count", 1.5, "fractional"),
    ],
)
def test_illegal_weights_are_named(role, bad, fault, engine):
    df = pd.DataFrame({"y": [1.0, 2, 4], "x": [0, 1, 2], "w": [1, bad, 1]}, index=list("abc"))
    for call in (lambda **o: df.lsq.mean("y", **o), lambda **o: df.lsq.fit("y ~ x", **o)):
        for by in (None, [0, 0, 1]):
            with pytest.raises(LsqError, match=f"'w' is {fault} in 1 row .index 'b'"):
                call(by=by, **{role: "w"})


@pytest.mark.parametrize("method", ["mean", "precision", "frequency", "fit"])
def test_an_infinite_value_is_named(method, engine):
    with pytest.raises(LsqError, match=r"'y' is infinite in 1 row \(index 2"):
        getattr(pd.DataFrame({"y": [1, 2, np.inf]}).lsq, method)("y")


def test_weights_exclude_each_other():
    with pytest.raises(LsqError, match="weight= and sigma= exclude"):
        observations().lsq.mean("y", weight="p", sigma="u")


def test_a_series_is_aligned_by_label():
    df = observations()
    close(df.lsq.mean("y", weight=df.p[::-1]), df.lsq.mean("y", weight="p"))
    with pytest.raises(LsqError, match="aligned by label"):
        df.lsq.mean("y", weight=df.p.set_axis(df.index + 1000))
    with pytest.raises(LsqError, match="wrap values"):
        df.lsq.mean("y", weight=df.p.tolist())


@pytest.mark.parametrize(
    "dtype",
    [
        "float32",
        "int16",
        "uint8",
        "Int64",
        "Float64",
        "double[pyarrow]",
        "int32[pyarrow]",
        object,
        "string",
    ],
)
def test_column_types(dtype, engine):
    df = pd.DataFrame({"y": [10, 12, 15, 11], "x": [1, 2, 4, 7], "p": [1, 2, 3, 1]})
    typed = df.astype(dtype)
    close(typed.lsq.mean("y", weight="p"), df.astype(float).lsq.mean("y", weight="p"))
    for model in ("y ~ x", "y ~ I(x * 100)"):
        close(typed.lsq.fit(model, weight="p").se, df.astype(float).lsq.fit(model, weight="p").se)


@pytest.mark.parametrize(
    "key",
    [
        lambda g: g - 3,
        lambda g: g * 10**12,
        lambda g: g.astype("int8"),
        lambda g: g.astype("uint64"),
        lambda g: g.astype("Int64"),
        lambda g: g / 2,
        lambda g: g.astype(str),
        lambda g: g.astype(str).astype(object),
        lambda g: g.astype(str).astype("string[pyarrow]"),
        lambda g: pd.Categorical(g, categories=range(-2, 9)),
        lambda g: pd.to_datetime(g, unit="D"),
    ],
)
@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("rows", [200, 410_000])
def test_key_types(key, rows):
    df = observations(rows)
    keyed = df.assign(g=key(df.g))
    means, theirs = (
        keyed.lsq.mean("y", by="g"),
        keyed.groupby("g", observed=True)["y"].agg(["mean", "sem"]),
    )
    assert means.index.tolist() == theirs.index.tolist()
    close(means[["mean", "se"]], theirs, 1e-10)


def test_whatever_groupby_takes():
    df = observations().assign(
        t=pd.to_datetime(np.random.default_rng(0).integers(0, 900, 200), unit="h")
    )
    for frame, by in [
        (df, pd.Grouper(key="t", freq="W")),
        (df.set_index("t"), pd.Grouper(freq="5D")),
        (df, [pd.Grouper(key="t", freq="10D"), "k"]),
        (df.set_index(["g", "k"]), "k"),
        (df.set_index(["g", "k"]), pd.Grouper(level=0)),
        (df, ["g", "k"]),
        (df, df.a > 0),
        (df, lambda label: label % 3),
    ]:
        ours = frame.lsq.mean("y", by=by)["mean"]
        theirs = frame.groupby(by)["y"].mean().sort_index()
        pd.testing.assert_series_equal(ours, theirs, check_names=False, check_freq=False)


def test_odd_labels():
    df = observations()
    fit = df.lsq.fit("y ~ a + b", weight="p")
    for index in ([0] * 200, pd.MultiIndex.from_frame(df[["g", "k"]])):
        odd = df.set_axis(index)
        for model in ("y ~ a + b", "y ~ a + I(b)"):
            pd.testing.assert_series_equal(
                odd.lsq.fit(model, weight="p").residuals, fit.residuals.set_axis(odd.index)
            )
    numbered = df[["y", "a", "b", "p"]].set_axis(range(4), axis=1)
    close(numbered.lsq.fit(0, [1, 2], weight=3).se, fit.se)
    nested = pd.concat({"top": df}, axis=1)
    close(
        nested.lsq.fit(("top", "y"), [("top", "a"), ("top", "b")], weight=("top", "p")).se, fit.se
    )
    close(nested.lsq.mean(("top", "y"), by=("top", "g")), df.lsq.mean("y", by="g"))
    with pytest.raises(LsqError, match="names 2 columns"):
        df[["y", "y"]].lsq.mean("y")


def test_an_empty_frame(engine):
    df = observations()[:0]
    assert df.lsq.mean("y")["n"] == 0
    assert df.lsq.mean("y", by="g").empty
    assert df.lsq.fit("y ~ a", by="g").params.empty
    assert df.lsq.propagate("a*b", sigma={"a": 1}).empty
    for call in (
        lambda: df.lsq.fit("y ~ a"),
        lambda: df.lsq.constant_error("y", by="g"),
        lambda: df.lsq.frequency("y"),
    ):
        with pytest.raises(LsqError, match=r"usable|too few"):
            call()


def test_the_frame_and_its_results_leave_each_other_alone():
    df = observations()
    before = df.copy(deep=True)
    fit, grouped = df.lsq.fit("y ~ a", weight="p"), df.lsq.fit("y ~ a", by="g")
    constant, means = df.lsq.constant_error("y", by="g"), df.lsq.mean("y", by="g")
    pd.testing.assert_frame_equal(df, before)
    df.loc[:, "y"] = 0.0
    df.iloc[3, :3] = 5
    df.index.name = "renamed"
    pd.testing.assert_series_equal(fit.residuals, before.lsq.fit("y ~ a", weight="p").residuals)
    pd.testing.assert_frame_equal(means, before.lsq.mean("y", by="g"))
    assert constant.crosscheck()["agrees"].all()
    assert grouped.crosscheck()["agrees"].all()


def test_functions_want_a_frame():
    with pytest.raises(LsqError, match="DataFrame, not list"):
        pandas_lsq.mean([1, 2], "y")


@pytest.mark.parametrize(
    ("cells", "mean"),
    [
        ([" 12.5", "−3", "", "  "], 4.75),
        (["12,5", "1,5"], 7),
        (["1.234,5", "0,5"], 617.5),
        (["1 234,5", "1\xa0234,5"], 1234.5),
        (["1,234.5", "0.5"], 617.5),
        (["1,234", "1,5"], 1.367),
        (["0,125", "1,375"], 0.75),
        (["1,5E-3", "2,5E-3"], 0.002),
        ([1.5, "2.5", None], 2),
    ],
)
def test_numbers_as_text(cells, mean):
    close(pd.DataFrame({"y": cells}).lsq.mean("y")["mean"], mean)


@pytest.mark.parametrize(
    ("cell", "remedy"),
    [
        ("1,234", "decimal=','"),
        ("<0.05", "na_values"),
        ("12 mm", "unit"),
        ("49° 1′ 18.2″", "angles.parse"),
        ("n.d.", "na_values"),
        ("2024-01-05", "to_datetime"),
    ],
)
def test_text_that_is_no_number(cell, remedy):
    df = pd.DataFrame({"y": ["1", cell, "3"], "x": [1, 2, 4]})
    for call in (
        lambda: df.lsq.mean("y"),
        lambda: df.lsq.fit("x ~ y"),
        lambda: df.lsq.fit("x ~ log(y)"),
    ):
        with pytest.raises(LsqError, match=remedy) as error:
            call()
        assert f"index 1, {cell!r}" in str(error.value)


def test_dates_need_a_unit():
    df = pd.DataFrame({"t": pd.date_range("2020", periods=3), "y": [1, 2, 4]})
    for call in (
        lambda: df.lsq.mean("t"),
        lambda: df.lsq.fit("y ~ t"),
        lambda: df.lsq.fit("y ~ I(t)"),
    ):
        with pytest.raises(LsqError, match="Timedelta"):
            call()


def test_look_alike_groups_are_kept_apart():
    df = pd.DataFrame({"g": ["Lab A", "lab a "], "y": [1, 2]})
    with pytest.warns(LsqWarning, match="kept apart"):
        assert len(df.lsq.mean("y", by="g")) == 2


def test_groupers_come_out_sorted():
    df = pd.DataFrame({"y": [1.0, 2, 4, 8], "g": list("cacb"), "h": [2, 1, 1, 2]})
    assert df.lsq.mean("y", by=pd.Grouper(key="g"))["mean"].tolist() == [2, 8, 2.5]
    found = df.lsq.mean("y", by=[pd.Grouper(key="h"), "g"])["mean"]
    assert list(found.items()) == [((1, "a"), 2), ((1, "c"), 4), ((2, "b"), 8), ((2, "c"), 1)]
    assert found.index.names == ["h", "g"]


@pytest.mark.parametrize(
    "twin",
    ["Zu\u0308rich", "\uff3aürich", "Zürich\u200b", "\ufeffZürich", "Zürich\t\x01", "Zürich."],
)
def test_labels_that_only_look_alike(twin):
    df = pd.DataFrame({"g": ["Zürich", twin, "Wien", "Wien"], "y": [1.0, 2, 3, 5]})
    with pytest.warns(LsqWarning, match="kept apart"):
        assert sorted(df.lsq.mean("y", by="g")["mean"]) == [1, 2, 4]
    with pytest.raises(LsqError, match="did you mean"):
        df[["y"]].rename(columns={"y": twin}).lsq.mean("Zürich")


def test_full_width_digits_are_digits_but_powers_are_not():
    assert pd.DataFrame({"y": ["\uff15\uff0e\uff15", "-1.5"]}).lsq.mean("y")["mean"] == 2
    with pytest.raises(LsqError, match="not a number"):
        pd.DataFrame({"y": ["10²", "1"]}).lsq.mean("y")


def test_editing_a_series_that_was_passed_changes_no_result():
    df = observations()
    y, a, p, g = (df[name].copy() for name in ("y", "a", "p", "g"))
    fit, grouped = df.lsq.fit(y, [a], weight=p), df.lsq.fit(y, [a], weight=p, by=g)
    constant = df.lsq.constant_error(y, weight=p, by=g)
    for series in (y, a, p, g):
        series.iloc[:50] = 1
    pd.testing.assert_frame_equal(fit.diagnostics(), df.lsq.fit("y ~ a", weight="p").diagnostics())
    assert grouped.crosscheck()["agrees"].all() and constant.crosscheck()["agrees"].all()
