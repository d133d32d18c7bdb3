"""Nonlinear fits, beyond NIST's sets."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from pandas_lsq import ConvergenceError, LsqError, LsqWarning
from tests.support import close, observations, printed

T = np.linspace(0.5, 6, 25)
DECAY = pd.DataFrame(
    {"t": T, "y": 5 * np.exp(-0.7 * T) + 0.02 * np.random.default_rng(0).normal(size=25)}
)
START = {"a": 1, "k": 1}


def test_an_unknown_of_zero_has_its_error():
    x = np.arange(-2, 3)
    df = pd.DataFrame({"x": x, "y": x**2 + np.array([-0.01, 0.02, 0, -0.02, 0.01])})
    for model in ("a + b*x**2", lambda x, a, b: np.polyval([b, 0, a], x)):
        printed(
            df.lsq.fit_nonlinear("y", model, start={"a": 1, "b": 2}).se, "0.012724", "0.0048795"
        )


@pytest.mark.parametrize(
    "model",
    [
        "a*exp(-k*t)",
        lambda t, a, k: a * np.exp(-k * t),
        lambda t, a, k: a * special.gammaincc(1, k * t),
    ],
)
def test_against_curve_fit(model):
    params, cov = optimize.curve_fit(
        lambda t, a, k: a * np.exp(-k * t), T, DECAY.y, [5, 0.7], ftol=1e-15
    )
    fit = DECAY.lsq.fit_nonlinear("y", model, start=START)
    close(fit.params, params, 1e-7)
    close(fit.cov, cov, 1e-5)
    close(fit.predict(DECAY)["value"], fit.fitted)


@pytest.mark.parametrize(
    "options", [{"weight": "p"}, {"sigma": "u"}, {"count": "k"}, {"cov": np.eye(200) + 0.1}]
)
def test_a_linear_model_gives_the_linear_fit(options):
    df = observations()
    ours = df.lsq.fit_nonlinear(
        "y", "c + d*a + e*b", start=dict.fromkeys("cde", 0), constraints="d + e = 1", **options
    )
    linear = df.lsq.fit("y ~ a + b", constraints="a + b = 1", **options)
    close(ours.to_frame(), linear.to_frame(), 1e-10)
    close(ours.diagnostics(), linear.diagnostics(), 1e-8)


def test_yorks_line():
    df = pd.DataFrame(
        {
            "x": [0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4],
            "y": [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5],
            "ux": np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5,
            "uy": np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5,
        }
    )
    fit = df.lsq.fit_nonlinear(
        "y", "a + b*x", start={"a": 0, "b": 0}, sigma="uy", x_sigma={"x": "ux"}
    )
    printed(
        [*fit.params, *fit.se, fit.chi2], "5.47991", "-0.480533", "0.29497", "0.057985", "11.866"
    )


def test_errors_in_both_against_an_unknown_for_every_row():
    fit = DECAY.lsq.fit_nonlinear("y", "a*exp(-k*t)", start=START, sigma=0.02, x_sigma={"t": 0.05})

    def misfit(x):
        return np.append((x[0] * np.exp(-x[1] * x[2:]) - DECAY.y) / 0.02, (x[2:] - T) / 0.05)

    full = optimize.least_squares(misfit, [5, 0.7, *T], "3-point", xtol=1e-15, ftol=None, gtol=None)
    se = np.sqrt(np.linalg.inv(full.jac.T @ full.jac).diagonal()[:2])
    close([*fit.params, *fit.se, fit.chi2], [*full.x[:2], *se, 2 * full.cost], 1e-7)


def test_bounds():
    free = DECAY.lsq.fit_nonlinear("y", "a*exp(-k*t)", start=START)
    close(
        DECAY.lsq.fit_nonlinear("y", "a*exp(-k*t)", start=START, bounds={"k": (0, None)}).se,
        free.se,
        1e-9,
    )
    with pytest.warns(LsqWarning, match="'k' ended on a bound"):
        held = DECAY.lsq.fit_nonlinear("y", "a*exp(-k*t)", start=START, bounds={"k": (0.8, 2)})
    linear = DECAY.lsq.fit("y ~ exp(-0.8*t) - 1")
    close([*held.params, *held.se], [*linear.params, 0.8, *linear.se, np.nan], 1e-10, gaps=True)


@pytest.mark.parametrize(
    "model", ["a*exp(-k*t)", "a*exp(-k*t) + 0*c", lambda t, a, k, c: a * np.exp(-k * t)]
)
def test_an_idle_unknown_is_named(model):
    with pytest.raises(LsqError, match=r"'c'.*no effect"):
        DECAY.lsq.fit_nonlinear("y", model, start=START | {"c": 1})


def test_unknowns_that_act_alike_are_named():
    with pytest.raises(LsqError, match="'a', 'c'"):
        DECAY.lsq.fit_nonlinear("y", "a*c*exp(-k*t)", start=START | {"c": 1})


def test_no_minimum_raises_with_the_estimate():
    """A growth that bends upwards is approached, but never best fitted, as k falls to 0."""
    with pytest.raises(ConvergenceError) as error:
        DECAY.assign(y=T**1.2).lsq.fit_nonlinear("y", "a*(1 - exp(-k**2*t))", start=START)
    assert error.value.estimate.index.tolist() == ["a", "k"]


def test_a_start_outside_the_domain():
    with pytest.raises(LsqError, match="start="):
        DECAY.lsq.fit_nonlinear("y", "a*log(t - k)", start=START)


def parabola(**options):
    x = np.linspace(0.1, 5, 20)
    df = pd.DataFrame({"x": x, "y": 1 + 2 * x - 0.3 * x * x + 0.1 * np.sin(40 * x)})
    start = {"a": 0.95, "b": 1.5, "c": -0.3}
    return df, df.lsq.fit_nonlinear("y", "a + b*x + c*x**2", start=start, **options)


@pytest.mark.parametrize("constraint", ["hypot(a, b) = 2.3", "a + b = 3", "0.3*a + b/7 = 0.61"])
def test_a_constraint_that_the_bounds_forbid(constraint):
    with pytest.raises(ConvergenceError, match="constraints can hold within any bounds"):
        parabola(bounds={"a": (0.9, 0.98), "b": (1.1, 1.9)}, constraints=constraint)


def test_a_constraint_that_ends_on_a_bound():
    df, fit = parabola(bounds={"a": (0.1, 0.1 * 9.7)}, constraints="3*a = 0.3")
    close(fit.params, df.lsq.fit("y", "x", degree=2, constraints="Intercept = 0.1").params, 1e-10)
    assert fit.dof == 18
