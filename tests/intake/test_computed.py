"""Columns as vectors, functions and `pd.col`; and dicts of rows to predict at."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from pandas_lsq.intake.columns import labels_of
from tests.support import close

needs_col = pytest.mark.skipif(not hasattr(pd, "col"), reason="pd.col came with pandas 3")


@pytest.fixture
def df():
    rng = np.random.default_rng(5)
    x = np.linspace(1, 4, 12)
    columns = {"x": x, "y": 3 * np.log(x) + rng.normal(1, 0.05, 12), "u": rng.uniform(0.5, 1, 12)}
    columns |= {"k": rng.integers(1, 4, 12), "a": list("ABC") * 4, "b": list("BCA") * 4}
    return pd.DataFrame({**columns, "end": x + x[1] - x[0]}, index=[f"r{i}" for i in range(12)])


CALLS = [
    lambda df, c: df.lsq.mean(c("y"), sigma=c("u"), by="a"),
    lambda df, c: df.lsq.precision(c("y"), weight=c("u")),
    lambda df, c: df.lsq.constant_error(c("y"), count=c("k"), by="a").to_frame(),
    lambda df, c: df.lsq.frequency(c("y"), sigma=c("u")).to_frame(),
    lambda df, c: df.lsq.frequency_from_counts(c("x"), c("end"), c("k"), sigma=2).to_frame(),
    lambda df, c: df.lsq.combine(c("y"), cov=np.eye(12), using=c("u")).to_frame(),
    lambda df, c: df.lsq.fit(c("y"), [c("x"), c("k")], weight=c("u")).to_frame(),
    lambda df, c: df.lsq.fit(c("y"), c("x"), degree=2, by="a", sigma=c("u")).params,
    lambda df, c: df.lsq.fit("y ~ np.log(x)", sigma=c("u")).to_frame(),
    lambda df, c: df.lsq.normal_equations(c("y"), c("x"), count=c("k")).matrix,
    lambda df, c: df.lsq.fit_nonlinear(
        c("y"), "p * x**q", start={"p": 1, "q": 1}, sigma=c("u"), x_sigma={"x": c("u")}
    ).to_frame(),
    lambda df, c: (
        df.lsq.fit_nonlinear(
            c("y"), "p * x**q", start={"p": 1, "q": 1}, by="a", sigma=c("u"), x_sigma={"x": c("u")}
        ).params
    ),
    lambda df, c: df.lsq.mean(c("y"), count=c("k"), scatter=c("u")),
    lambda df, c: df.lsq.plus_minus(c("y"), c("u")),
    lambda df, c: df.lsq.adjust(c("y"), "r0 + r1 = 3", sigma=c("u")).to_frame(),
    lambda df, c: df.lsq.propagate("2 * x", sigma={"x": c("u")}),
    lambda df, c: df.lsq.differences(
        c("y"), station=c("a"), target=c("b"), weight=c("u"), fixed={"A": 0}
    ).to_frame(),
]


@pytest.mark.filterwarnings("ignore::pandas_lsq.LsqWarning")
@pytest.mark.parametrize("call", CALLS)
def test_every_role_takes_every_kind_and_evaluates_it_once(df, call):
    wanted, made, called = call(df, str).to_numpy(), [], []

    def function(label):
        made.append(label)
        return lambda frame: called.append(label) or frame[label]

    kinds = [function, lambda label: df[label].to_numpy()]
    if hasattr(pd, "col"):
        kinds += [pd.col, lambda label: pd.col(label).copy()]
    for kind in kinds:
        np.testing.assert_array_equal(call(df, kind).to_numpy(), wanted)
    assert sorted(called) == sorted(made)


def test_what_a_function_may_return(df):
    wanted = df.lsq.mean("y", sigma="u")
    for function in (lambda d: d.u[::-1], lambda d: d.u.tolist(), lambda d: d[["u"]]):
        close(df.lsq.mean("y", sigma=function), wanted)
    close(df.lsq.mean("y", sigma=lambda d: 0.5), df.lsq.mean("y", sigma=0.5))


def test_masked_and_byte_swapped_vectors(df):
    y = df["y"].to_numpy()
    close(df.lsq.mean(np.ma.masked_less(y, 3))["mean"], y[y >= 3].mean())
    close(df.lsq.mean(y.astype(">f8"))["mean"], y.mean())


@pytest.mark.parametrize(
    ("sigma", "message"),
    [
        (np.ones(5), "sigma array has 5 values, but the frame has 12 rows"),
        (np.ones((12, 2)), r"shape \(12, 2\)"),
        (-np.ones(12), "sigma array is negative in 12 rows"),
        (lambda d: d["nope"], "sigma function fails on the frame: KeyError"),
        (lambda d: None, "returns NoneType"),
    ],
)
def test_refusals(df, sigma, message):
    with pytest.raises(LsqError, match=message):
        df.lsq.mean("y", sigma=sigma)


def test_a_function_is_no_name_of_an_input(df):
    with pytest.raises(LsqError, match="keys of sigma must be column labels"):
        df.lsq.propagate("x", sigma={(lambda d: d.x): 0.1})


def test_later_edits_of_an_array_do_not_reach_the_result():
    x, y = np.random.default_rng(1).normal(size=(2, 40_000))  # too many for results to copy
    fit = pd.DataFrame(index=range(len(x))).lsq.fit(y, lambda _: x)
    wanted = y - np.polyval(np.polyfit(x, y, 1), x)
    x[:], y[:] = 0, 0
    np.testing.assert_allclose(fit.residuals, wanted, atol=1e-12)


def logarithm(frame):
    return np.log(frame["x"])


def test_names_of_regressors(df):
    given = [logarithm, lambda d: d.x**2, lambda d: (d.x**3).rename("cube"), df.u.to_numpy()]
    fit = df.assign(x4=0).lsq.fit("y", [*given, lambda d: d.k])
    assert fit.params.index.tolist() == ["Intercept", "logarithm", "x2", "cube", "x4_", "k"]


def test_names_of_several_values(df):
    given = [logarithm, lambda d: d.x, df.u.to_numpy(), "value2"]
    assert labels_of(given) == ["logarithm", "value2_", "value3", "value2"]


def test_predict_evaluates_a_function_on_the_new_rows(df):
    line = np.polyfit(np.log(df.x), df.y, 1)
    for regressor in (logarithm, lambda d: np.log(d.x)):
        fit = df.lsq.fit("y", regressor)
        close(copy.deepcopy(fit).predict({"x": [2, 9]})["value"], np.polyval(line, np.log([2, 9])))
        close(fit.predict({fit.params.index[1]: 0})["value"], [line[1]])
        assert fit.plot().get_lines()
    clipped = df.lsq.fit("y", lambda d: d.x.clip(upper=5))  # the same as x in these rows
    close(clipped.predict({"x": 9}), df.lsq.fit("y ~ x").predict({"x": 5}))


def test_predict_refuses_what_it_cannot_find_anew(df):
    for function in (lambda d: d.x - d.x.mean(), lambda d: d.x / d.x.max(), lambda d: d.x.cumsum()):
        fit = df.lsq.fit("y", function)
        close(fit.predict(df)["value"], fit.fitted)
        with pytest.raises(LsqError, match="depends on other rows"):
            fit.predict(df[:5])
    origin = [1.0]
    fit = df.lsq.fit("y", lambda d: d.x - origin[0])
    origin[0] = 2.0
    with pytest.raises(LsqError, match="changed since the fit"):
        fit.predict(df)
    with pytest.raises(LsqError, match="came from an array; give its values in a column 'x1'"):
        df.lsq.fit("y", df.x.to_numpy()).predict(df)


def test_pickling_keeps_the_function_if_it_can(df):
    named, nameless = (df.lsq.fit("y", f) for f in (logarithm, lambda d: np.log(d.x)))
    close(pickle.loads(pickle.dumps(named)).predict({"x": 2}), named.predict({"x": 2}))
    loaded = pickle.loads(pickle.dumps(nameless))
    close(loaded.residuals, nameless.residuals)
    with pytest.raises(LsqError, match="could not be pickled"):
        loaded.predict({"x": 2})


def test_batches_add_only_if_the_function_means_the_same(df):
    def both(first, second):
        return df[:6].lsq.normal_equations("y", first) + df[6:].lsq.normal_equations("y", second)

    close(both(logarithm, logarithm).solve().params, np.polyfit(np.log(df.x), df.y, 1)[::-1])
    for pair in ([lambda d: d.x - d.x.mean()] * 2, [lambda d: d.x**2, lambda d: d.x**3]):
        with pytest.raises(LsqError, match="compute it as a column first"):
            both(*pair)


@needs_col
def test_expressions(df):
    fit = df.lsq.fit(pd.col("y"), [np.log(pd.col("x")), pd.col("k")])
    assert "y ~ log(x) + k" in repr(fit)
    close(fit.predict({"x": 2, "k": 1}), df.lsq.fit("y ~ np.log(x) + k").predict({"x": 2, "k": 1}))
    close(pickle.loads(pickle.dumps(fit)).params, fit.params)
    fits = df.lsq.fit("y", np.log(pd.col("x")), by=pd.col("x") > 2)
    close(fits.predict(df[3:7])["value"], fits.fitted[3:7])
    close(pickle.loads(pickle.dumps(fits)).params, fits.params)
    means = df.lsq.mean("y", by=[pd.col("a"), pd.col("x") > 2])
    assert means.index.names == ["a", "x > 2"]
    close(means["mean"], df.groupby(["a", df.x > 2])["y"].mean())


def test_a_function_as_key_maps_the_index(df):
    close(df.lsq.mean("y", by=len)["mean"], df.groupby(len)["y"].mean())


def test_dask_refuses_them(df):
    dd = pytest.importorskip("dask.dataframe")
    import pandas_lsq.dask  # noqa: F401

    frame = dd.from_pandas(df, 2)
    for given in [logarithm, df.x.to_numpy(), *([pd.col("x") * 2] if hasattr(pd, "col") else [])]:
        for arguments in ({"model": given}, {"regressors": given}, {"sigma": given}):
            with pytest.raises(LsqError, match="must be a column label"):
                frame.lsq.fit(**{"model": "y", **arguments})


def test_predict_takes_a_dict(df):
    fit = df.lsq.fit("y ~ x + k")
    wanted = fit.predict(pd.DataFrame({"x": [1.0, 2.0], "k": 3}))
    for x in ([1, 2], np.array([1.0, 2.0]), range(1, 3), pd.Series([1, 2])):
        pd.testing.assert_frame_equal(fit.predict({"x": x, "k": 3}), wanted)
    pd.testing.assert_frame_equal(fit.predict({"x": 1, "k": np.array(3)}), wanted[:1])
    assert fit.predict({"x": df.x, "k": df.k}).index.equals(df.index)
    with pytest.raises(LsqError, match="'k' has 1 value and 'x' has 2"):
        fit.predict({"x": [1, 2], "k": [3]})
    with pytest.raises(LsqError, match="flatten it"):
        fit.predict({"x": np.ones((2, 2)), "k": 1})
