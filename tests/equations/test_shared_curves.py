"""`fit_nonlinear(by=, shared=)`, against the same model written with dummy columns."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import ConvergenceError, LsqError, LsqWarning
from tests.equations.curves import MODEL, START, covariance, decay, decays, joined, opaque
from tests.support import close


def with_dummies(df, text, start, shared, bounds=None, constraints=(), **options):
    """The single fit, its frame, and what it calls each group's unknowns."""
    labels = sorted(df["g"].unique())
    names = {g: {n: n if n in shared else f"{n}_{g}" for n in start} for g in labels}

    def of(g, text):
        return re.sub(r"\w+", lambda word: names[g].get(word[0], word[0]), text)

    wide = df.assign(**{f"in_{g}": 1.0 * (df["g"] == g) for g in labels})
    fit = wide.lsq.fit_nonlinear(
        "y",
        " + ".join(f"in_{g} * ({of(g, text)})" for g in labels),
        start={names[g][n]: x for g in labels for n, x in start.items()},
        bounds={names[g][n]: pair for g in labels for n, pair in (bounds or {}).items()},
        constraints=list(dict.fromkeys(of(g, each) for g in labels for each in constraints)),
        **options,
    )
    return fit, wide, {g: list(own.values()) for g, own in names.items()}


def same_as_dummies(df, shared, model=MODEL, start=START, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LsqWarning)
        fits = df.lsq.fit_nonlinear("y", model, start=start, by="g", shared=shared, **options)
        text = model if isinstance(model, str) else MODEL
        whole, wide, names = with_dummies(df, text, start, shared, **options)
        for g, own in names.items():
            close(fits.params.loc[g], whole.params[own], 1e-7, 1e-10)
            close(fits.se.loc[g], whole.se[own], 1e-6, 1e-14, gaps=True)
        product = fits.derive(r=" * ".join(list(start)[:2])).loc[g]
        close(product.iloc[0, :2], whole.derive(r=" * ".join(own[:2])).iloc[0, :2], 1e-6, gaps=True)
    close([fits.sigma0, fits.dof], [whole.sigma0, whole.dof], 1e-9)
    close(fits.shared["value"][shared], whole.params[shared], 1e-7)
    close(fits.predict(df), whole.predict(wide), 1e-6, 1e-9)
    close(fits.diagnostics(), whole.diagnostics(), 1e-5, 1e-6, gaps=True)
    return fits


@pytest.mark.parametrize(
    ("shared", "options"),
    [
        (["k"], {}),
        (["a"], {"weight": "p"}),
        (["c", "k"], {"sigma": "u"}),
        (["a", "k", "c"], {"count": "m"}),
        (["k"], {"cov": covariance(decays((9, 14, 11)))}),
        (["k"], {"sigma": "u", "x_sigma": {"t": 0.02}, "scale": "aposteriori"}),
        (["k"], {"bounds": {"c": (0, None)}}),
        (["k"], {"bounds": {"k": (0, 0.55)}}),
        (["k"], {"constraints": ["c = 0.3"]}),
        (["k"], {"constraints": ["k = 0.6"]}),
        (["k"], {"constraints": ["c + a / 10 = k"]}),
        (["k", "c"], {"constraints": ["k * c = 0.2"]}),
        (["k"], {"model": decay, "count": "m"}),
        (["k"], {"model": opaque}),
        (["k"], {"start": {"a": 1, "k": 5, "c": 0}}),
    ],
)
def test_against_dummy_columns(shared, options):
    same_as_dummies(decays((9, 14, 11)), shared, **options)


def test_a_group_too_small_alone_is_fitted():
    fits = same_as_dummies(decays((9, 2, 12)), ["k"])
    assert fits.stats["status"].tolist() == ["ok"] * 3


def test_no_group_could_be_fitted_alone():
    df = pd.DataFrame({"g": np.arange(5).repeat(2), "t": np.random.default_rng(0).random(10) * 5})
    df["y"] = decay(df["t"], df["g"] + 3, 0.6, 1) + np.cos(np.arange(10)) / 100
    same_as_dummies(df, ["k", "c"])


def test_bad_groups_leave_the_others_untouched():
    df, t = decays(), np.arange(6.0)
    df["t"] **= 2
    bad = {
        "few": (t[:1], 3),
        "outside": (t - 1, 5 - t),
        "flat": (t * 0 + 1, t),
        "none": (t, np.nan),
    }
    options = {"model": "a * exp(-k * sqrt(t)) + c", "start": START, "by": "g", "shared": "k"}
    fits, clean = (each.lsq.fit_nonlinear("y", **options) for each in (joined(df, **bad), df))
    expected = ["too few rows", "outside the domain", "undetermined", "no usable rows"]
    assert fits.stats["status"][list(bad)].tolist() == expected
    close(fits.params[:4], clean.params, 1e-9)
    close(fits.se[:4], clean.se, 1e-9)
    close([fits.sigma0, fits.dof], [clean.sigma0, clean.dof])


def test_a_group_with_no_minimum():
    df = decays()
    options = {"start": START, "by": "g", "shared": ["a", "c"]}
    whole = joined(df, low=(np.arange(1.0, 7), -3))  # its k runs off to infinity
    fits, clean = (each.lsq.fit_nonlinear("y", MODEL, **options) for each in (whole, df))
    assert fits.stats["status"]["low"] in ("not converged", "undetermined")
    close(fits.shared, clean.shared, 1e-8)


def test_bounds_are_told():
    options = {"start": START, "by": "g", "shared": "k", "bounds": {"k": (0, 0.5), "c": (-0.2, 9)}}
    with pytest.warns(LsqWarning) as caught:
        decays().lsq.fit_nonlinear("y", MODEL, **options)
    assert [str(each.message).split(" ended on a bound")[0][-3:] for each in caught] == [
        "'k'",
        "'c'",
    ]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shared": ["z"]}, LsqError, "not among the unknowns"),
        ({"by": None}, LsqError, "give by= too"),
        ({"constraints": "a * k = 4"}, LsqError, "must be linear"),
        ({"cov": np.eye(64) + 0.1}, LsqError, "of different groups"),
        ({"model": "a * k * t + c"}, ConvergenceError, "cannot determine the shared 'k'"),
        (
            {"model": "a * sqrt(-k - t) + c"},
            LsqError,
            "no group could be fitted.*outside the domain",
        ),
    ],
)
def test_refusals(options, error, message):
    given = {"model": MODEL, "start": START, "by": "g", "shared": ["k"]}
    with pytest.raises(error, match=message):
        decays().lsq.fit_nonlinear("y", **given | options)


def test_an_own_minimum_on_a_kink():
    t = np.arange(12.0)
    y = 1 + np.maximum(t - [[5], [6.5]], 0) + np.cos(7 * np.arange(24)).reshape(2, 12) / 10
    y[0, 5] -= 1
    df = pd.DataFrame({"g": np.repeat([0, 1], 12), "t": np.tile(t, 2), "y": y.ravel()})
    model, start = "a + b * maximum(t - m, 0)", {"a": 1, "b": 1, "m": 5.5}
    with pytest.warns(LsqWarning, match="kink"):
        fits = df.lsq.fit_nonlinear("y", model, start=start, by="g", shared="b")
        whole = with_dummies(df, model, start, ["b"])[0]
    close(fits.params.loc[0], whole.params[["a_0", "b", "m_0"]], 1e-6)
    close(fits.se.loc[0], whole.se[["a_0", "b", "m_0"]], 0.1)  # they are rough in both


@pytest.mark.parametrize(
    ("model", "truth", "start", "shared"),
    [
        ("v * t / (K + t)", {"v": 3, "K": [0.2, 8]}, {"v": 3, "K": 1}, "v"),
        ("v * t / (K + t)", {"v": 3, "K": [0.1, 0.2, 1, 5, 9]}, {"v": 1, "K": 1}, "v"),
        (MODEL, {"a": [4, 6, 8], "k": 0.7, "c": 0.5}, {"a": 5, "k": 100, "c": 0}, "k"),
    ],
)
def test_a_start_that_serves_the_groups_apart_serves_them_together(model, truth, start, shared):
    truth = pd.DataFrame(truth).rename_axis("g")
    df = truth.reset_index().merge(pd.DataFrame({"t": np.linspace(0.1, 5, 15)}), how="cross")
    df = df[["g", "t"]].assign(y=df.eval(model).round(3))
    fits = df.lsq.fit_nonlinear("y", model, start=start, by="g", shared=shared)
    close(fits.params, truth, 5e-3)


def test_of_equal_minima_that_of_the_start_is_kept():
    start = START | {"k": -0.8}
    fits = decays().lsq.fit_nonlinear("y", "a*exp(-k**2*t) + c", start=start, by="g", shared="c")
    assert (fits.params["k"] < 0).all()
