"""Nonlinear fits with components."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from pandas_lsq import LsqError, LsqWarning
from tests.dense_reml import Dense, trials
from tests.support import close, printed

LINE = trials(50, seed=4)
DF = LINE.assign(y=LINE["y"] - 3 - 2 * LINE["x"] + 40 * np.exp(-0.6 * LINE["x"]))
START = {"a": 10, "rate": 2}


def decay(x, a, rate):
    return a * np.exp(-rate * x)


@pytest.mark.parametrize(
    "options",
    [
        {"constant_error": ["lab", "operator"], "weight": "p"},
        {"constant_error": ["lab", ["lab", "day"]], "count": "k", "rescale": "kind"},
        {"constant_error": "lab", "sigma": "u", "jitter": "kind"},
        {"sigma": "u", "rescale": "kind"},
    ],
)
def test_a_line_is_the_linear_fit(options):
    df = LINE.assign(y=LINE["y"].mask(LINE.index == 7))
    fit = df.lsq.fit_nonlinear("y", "a + b*x", start={"a": 0, "b": 0}, **options)
    right = df.lsq.fit("y ~ x", **options)
    for ask in (lambda f: f.to_frame(), lambda f: f.conf_int(), lambda f: f.predict(df)):
        close(ask(fit), ask(right), 1e-6)
    close(fit.diagnostics(), right.diagnostics(), 1e-6, gaps=True)
    assert (fit.n, fit.dof, fit.dropped, fit.scale) == (right.n, right.dof, 1, right.scale)
    close(fit.frequency().chi2, right.frequency().chi2, 1e-6)


@pytest.mark.parametrize("model", ["a * exp(-rate * x)", decay])
def test_the_curve_and_the_components_are_each_best_for_the_other(model):
    fit = DF.lsq.fit_nonlinear(
        "y", model, start=START, sigma="u", constant_error="lab", jitter=True
    )
    (a, rate), x = fit.params, DF["x"].to_numpy()
    slopes = np.column_stack([np.exp(-rate * x), -x * decay(x, a, rate)])
    rows = DF.assign(y=DF["y"] - decay(x, a, rate))
    dense = Dense.of(rows, slopes, levels=["lab"], errors=DF["u"], stated=True, jitter=True)
    variances = dense.peak([1, 1])
    close(fit.components["sigma"] ** 2, variances, 1e-6)
    close(fit.cov, dense.at(variances)[1], 1e-6)
    root = np.linalg.cholesky(dense.known + np.tensordot(variances, dense.parts, 1))
    best = least_squares(
        lambda p: np.linalg.solve(root, DF["y"] - decay(x, *p)), [10, 2], xtol=1e-14
    )
    close(fit.params, best.x, 1e-6)


def test_an_unknown_on_its_bound():
    options = {"start": {"a": 10, "rate": 0.2}, "constant_error": "lab"}
    with pytest.warns(LsqWarning, match="ended on a bound") as caught:
        fit = DF.lsq.fit_nonlinear("y", decay, bounds={"rate": (0, 0.4)}, **options)
    right = DF.lsq.fit("y ~ I(exp(-0.4 * x)) - 1 + (1|lab)")
    close(fit.conf_int().loc["a"], right.conf_int().iloc[0], 1e-6)
    assert len(caught) == 1 and np.isnan(fit.se["rate"]) and "unknown" in repr(fit)


def test_jitter_with_errors_in_the_regressor():
    """The scatter about a line when both coordinates are measured."""
    options = {"start": {"a": 0, "b": 1}, "sigma": "u", "x_sigma": {"x": 0.3}}
    fit = LINE.lsq.fit_nonlinear("y", "a + b*x", jitter=True, **options)
    (jitter,), (a, b) = fit.components["sigma"], fit.params
    variances = LINE["u"] ** 2 + jitter**2
    gaps = LINE["y"] - a - b * LINE["x"]
    feet = LINE["x"] + b * 0.09 * gaps / (variances + b * b * 0.09)
    design, known = np.column_stack([np.ones(50), feet]), np.hypot(LINE["u"], 0.3 * b)
    dense = Dense.of(LINE.assign(y=gaps), design, errors=known, stated=True, jitter=True)
    close(jitter**2, dense.peak([1])[0], 1e-6)
    right = LINE.assign(u=variances**0.5).lsq.fit_nonlinear("y", "a + b*x", **options)
    close(fit.to_frame(), right.to_frame(), 1e-6)
    with pytest.raises(LsqError, match="jitter= alone"):
        LINE.lsq.fit_nonlinear("y", "a + b*x", constant_error="lab", **options)


def test_a_good_start_is_not_lost_to_the_plain_fit():
    """With these offsets the plain fit finds another period. K and w are from R's nlme 3.1."""
    rng, g = np.random.default_rng(16), np.arange(60) // 10
    t = np.sort(rng.uniform(0, 100, 60))
    y = np.sin(0.7 * t + 0.3) + 3 * rng.normal(size=6)[g] + 0.05 * rng.normal(size=60)
    df, start = pd.DataFrame({"t": t, "g": g, "y": y}), {"c": 0, "K": 1, "w": 0.7, "p": 0.3}
    fit = df.lsq.fit_nonlinear("y", "c + K*sin(w*t + p)", start=start, constant_error="g")
    printed(fit.params[["K", "w"]], "0.993", "0.70001")
    c, size, w, p = fit.params
    wave, slope = np.sin(w * t + p), size * np.cos(w * t + p)
    slopes = np.column_stack([np.ones(60), wave, t * slope, slope])
    dense = Dense.of(df.assign(y=y - c - size * wave), slopes, levels=["g"])
    close(fit.components["sigma"] ** 2, dense.peak([9, 0.01]), 1e-6)


def test_a_bound_that_only_the_plain_fit_would_meet():
    df = trials()
    right = df.lsq.fit("y ~ x + (1|lab)")
    options = {"start": {"a": 1, "b": 1}, "bounds": {"a": (0, 2.04)}, "constant_error": "lab"}
    close(df.lsq.fit_nonlinear("y", "a + b*x", **options).to_frame(), right.to_frame(), 1e-6)


def test_every_unknown_on_a_bound():
    options = {"start": {"b": 1}, "bounds": {"b": (0, 1.5)}, "constant_error": "lab"}
    with pytest.warns(LsqWarning, match="ended on a bound"):
        fit = LINE.lsq.fit_nonlinear("y", "b*x", **options)
    assert fit.params["b"] == 1.5 and fit.conf_int().isna().all(axis=None) and "unknown" in str(fit)


def test_a_minimum_on_a_kink():
    rng, x = np.random.default_rng(58), np.linspace(0, 4, 30)
    df = pd.DataFrame({"x": x, "u": rng.uniform(0.1, 0.4, 30)})
    df["y"] = 1 + 2 * np.maximum(x - 2, 0) + np.hypot(df["u"], 0.4) * rng.normal(size=30)
    start = {"c": 1, "b": 2, "t": 2}
    with pytest.warns(LsqWarning, match="lies on a kink"):
        fit = df.lsq.fit_nonlinear(
            "y", "c + b*maximum(x - t, 0)", start=start, sigma="u", jitter=True
        )
    right = df.assign(past=np.maximum(x - x[16], 0)).lsq.fit("y ~ past", sigma="u", jitter=True)
    close(fit.params, [*right.params, x[16]], 1e-3)


def test_the_notation_of_formulas_is_no_logic():
    with pytest.raises(LsqError, match="pass constant_error="):
        LINE.lsq.fit_nonlinear("y", "a + b*x + (1|lab)", start={"a": 1, "b": 1})
