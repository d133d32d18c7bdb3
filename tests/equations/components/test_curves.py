"""Nonlinear fits with components."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from pandas_lsq import LsqError, LsqWarning
from tests.dense_reml import Dense, trials
from tests.support import close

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
