"""Python functions as models: their derivatives, their arguments, and the rows that they read."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from scipy.integrate import odeint

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.expressions.functions import FUNCTIONS
from tests.support import close


def by_differences(text):
    """The expression as a function whose arithmetic cannot be followed."""
    known = {"pi": np.pi, **{name: rule.value for name, rule in FUNCTIONS.items()}}
    return lambda x, **unknowns: eval(
        text, known | {"x": np.asarray(x)} | {k: float(v) for k, v in unknowns.items()}
    )


def agree(ours, right, share=1e-3):
    close((ours.params - right.params) / right.se, 0, 0, share)
    close(ours.se, right.se, share)


# Each has a feature of width w at m, and a height a.
SHAPES = [
    "a*exp(-((x - m)/w)**2/2) + b",
    "a/(1 + ((x - m)/w)**2) + b*(x - m)/w",
    "a*tanh((x - m)/w) + b",
    "a*sin((x - m)/w) + b",
    "a/(1 + exp((m - x)/w)) + b",
    "a*sqrt(1 + ((x - m)/w)**2) + b",
]
PLACES = [
    (0, 1),
    (0, 1e-9),
    (1420.4, 0.02),
    (6562.8, 1e-3),
    (2459015, 1e-3),
    (1.7e9, 30),
    (0, 1e12),
]


@pytest.mark.parametrize("text", SHAPES)
@pytest.mark.parametrize(("origin", "width"), PLACES)
def test_differences_agree_with_the_expression(text, origin, width):
    rng = np.random.default_rng([SHAPES.index(text), PLACES.index((origin, width))])
    height = 10.0 ** rng.integers(-12, 12)
    true = {"a": height, "m": origin, "w": width, "b": height * rng.choice([0.3, 1e3])}
    x, function = origin + width * np.sort(rng.uniform(-4, 4, 60)), by_differences(text)
    noise = height * rng.choice([1e-2, 1e-4])
    frame = pd.DataFrame({"x": x, "y": function(x, **true) + rng.normal(0, noise, 60)})
    start = true | {"a": 1.1 * height, "m": origin + 0.1 * width, "w": 0.95 * width}
    agree(*(frame.lsq.fit_nonlinear("y", model, start=start) for model in (function, text)))


def test_a_narrow_line_far_from_the_origin():
    x = np.linspace(1420.3, 1420.5, 80)
    noise = np.random.default_rng(0).normal(0, 0.1, 80)
    frame = pd.DataFrame({"x": x, "y": stats.norm.pdf(x, 1420.4, 0.02) + 3 * (x - 1420.4) + noise})
    start = {"A": 1.1, "m": 1420.405, "s": 0.025, "b": 1}
    text = "A*exp(-((x - m)/s)**2/2)/(s*sqrt(2*pi)) + b*(x - m)"
    models = lambda x, A, m, s, b: A * stats.norm.pdf(x, m, s) + b * (x - m), text
    agree(*(frame.lsq.fit_nonlinear("y", model, start=start) for model in models), 1e-6)


def test_a_step_of_whole_periods():
    rng = np.random.default_rng(0)
    t = 2459015 + rng.uniform(0, 20, 80)
    frame = pd.DataFrame({"t": t, "y": np.sin(2 * np.pi * (t - 2459015)) + rng.normal(0, 0.05, 80)})
    models = lambda t, a, t0, P: a * np.sin(2 * np.pi * ((t - t0) / P % 1)), "a*sin(2*pi*(t-t0)/P)"
    start = {"a": 1, "t0": 2459015, "P": 1}
    agree(*(frame.lsq.fit_nonlinear("y", model, start=start) for model in models), 1e-5)


def test_complex_arithmetic_on_the_way():
    frame = pd.DataFrame({"w": [0.5, 1, 2, 3], "y": [3.16, 3.61, 5.00, 6.71]})
    models = lambda w, R: np.abs(R + 2j * w), "sqrt(R**2 + 4*w**2)"
    agree(*(frame.lsq.fit_nonlinear("y", model, start={"R": 1}) for model in models), 1e-6)
    with pytest.raises(LsqError, match="complex numbers"):
        frame.lsq.fit_nonlinear("y", lambda w, R: R + 2j * w, start={"R": 1})


@pytest.fixture
def line():
    return pd.DataFrame({"x": [1.0, 2, 3, 4, 10], "y": [2.1, 3.9, 6.1, 8, 20], "b": 5.0})


def test_what_partial_fixed_stays_fixed(line):
    model = functools.partial(lambda x, a, b: a * x + b, b=0)
    result = line.lsq.fit_nonlinear("y", model, start={"a": 1})
    close(result.params, line["x"] @ line["y"] / (line["x"] @ line["x"]))


@pytest.mark.parametrize(
    "model",
    [
        lambda x, *p: np.polyval(p, x),
        lambda x, **p: p["slope"] * x + p["level"],
        np.vectorize(lambda x, slope, level: slope * x + level),
    ],
)
def test_signatures_that_curve_fit_takes(line, model):
    result = line.lsq.fit_nonlinear("y", model, start={"slope": 1, "level": 0})
    right, cov = np.polyfit(line["x"], line["y"], 1, cov=True)
    close(result.params, right, 0, 1e-9)
    close(result.se, np.sqrt(cov.diagonal()), 1e-7)


def test_a_vectorized_function_that_begins_with_an_integer(line):
    model = np.vectorize(lambda x, a: 0 if x < 2 else a * x)
    x, y = line["x"][1:], line["y"][1:]
    close(line.lsq.fit_nonlinear("y", model, start={"a": 1}).params, x @ y / (x @ x), 1e-9)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_labels_as_an_argument(line, dtype):
    line["g"] = pd.Series(["u", "v", "u", "v", None], dtype=dtype)
    result = line.lsq.fit_nonlinear(
        "y", lambda x, g, p, q: np.where(g == "u", p, q) * x, start={"p": 1, "q": 1}
    )
    close(result.params, [(2.1 + 3 * 6.1) / 10, (2 * 3.9 + 32) / 20], 1e-9)
    close(result.predict(line)["value"], result.fitted, gaps=True)


def decay(t, a, k):
    return odeint(lambda c, _: -k * c, a, t, rtol=1e-11, atol=1e-12)[:, 0]


@pytest.fixture
def decaying():
    return pd.DataFrame({"t": np.arange(5.0), "y": [8.0, 4.0, 2.01, 0.99, 0.5], "w": 1.0})


@pytest.mark.parametrize("blank", [{"y": np.nan}, {"w": 0.0}, {"w": np.nan}])
def test_an_integration_starts_at_a_row_that_takes_no_part(decaying, blank):
    decaying.loc[0, list(blank)] = list(blank.values())
    result = decaying.lsq.fit_nonlinear("y", decay, start={"a": 5, "k": 1}, weight="w")
    right, cov = optimize.curve_fit(
        lambda t, a, k: a * np.exp(-k * t), decaying["t"][1:], decaying["y"][1:], xtol=1e-14
    )
    close(result.params, right, 1e-7)
    close(result.se, np.sqrt(cov.diagonal()), 1e-5)
    close(result.predict(decaying)["value"], right[0] * np.exp(-right[1] * decaying["t"]), 1e-7)


def test_predictions_of_an_integration(decaying):
    result = decaying.lsq.fit_nonlinear("y", decay, start={"a": 5, "k": 1})
    a, k = result.params
    close(result.predict(decaying.loc[[3]])["value"], a * np.exp(-3 * k), 1e-8)
    with pytest.warns(LsqWarning, match="reads other rows"):
        result.predict(pd.DataFrame({"t": [3.0]}))
    x, y = max((line.get_data() for line in result.plot().lines), key=lambda xy: len(xy[0]))
    assert len(x) > 100
    close(y, a * np.exp(-k * x), 1e-7)


def test_a_running_sum_over_a_gap_or_counts():
    frame = pd.DataFrame({"dose": [1.0, 2, np.nan, 1], "y": [2, 6.1, 12, 14], "n": 2})
    fit = functools.partial(frame.lsq.fit_nonlinear, "y", start={"a": 1})
    with pytest.warns(LsqWarning, match="steps over the gap in 1 row .index 2"):
        fit(lambda dose, a: a * np.cumsum(dose))
    with pytest.warns(LsqWarning, match="each row once"):
        fit(lambda dose, a: a * dose / dose.mean(), count="n")
    assert fit(lambda dose, a: a * dose / dose.mean()).n == 3  # a mean has no order to upset


def test_errors_in_a_regressor_that_other_rows_read(line):
    options = {"start": {"a": 1, "c": 1}, "sigma": 0.1, "x_sigma": {"x": 0.1}}
    with pytest.raises(LsqError, match="in other rows too"):
        line.lsq.fit_nonlinear("y", lambda x, a, c: a + c * (x - x.min()), **options)
    models = by_differences("a + c*(x - 1)"), "a + c*(x - 1)"
    agree(*(line.lsq.fit_nonlinear("y", model, **options) for model in models), 1e-6)


@pytest.mark.parametrize(("rows", "width"), [(40, 21), (600, 251)])
@pytest.mark.parametrize("how", ["smoothed", "anchored", "by a matrix"])
def test_a_function_that_cannot_run_on_a_few_rows(rows, width, how):
    x, mixing = np.linspace(0, 10, rows), np.tri(rows) / rows
    model = {
        "smoothed": lambda x, a, k: np.convolve(a * np.exp(-k * x), np.ones(width), "same"),
        "anchored": lambda x, a, k: a * np.exp(-k * (x - x[width])),
        "by a matrix": lambda x, a, k: mixing @ np.asarray(a * np.exp(-k * x)),
    }[how]
    frame = pd.DataFrame({"x": x, "y": model(x, 5, 0.3)})
    result = frame.lsq.fit_nonlinear("y", model, start={"a": 4, "k": 0.25})
    close(result.predict(frame[10:])["value"], frame["y"][10:], 1e-9)


def test_a_gap_that_cannot_matter_is_no_news():
    frame = pd.DataFrame({"t": [0, 1, 2, np.nan, 4, 5], "y": [1, 3.1, 4.9, 7, 9.1, 11]})
    result = frame.lsq.fit_nonlinear(
        "y", lambda t, a, b: a + b * (t - t[0]), start={"a": 0, "b": 1}
    )
    close(result.params[::-1], np.polyfit(*frame.dropna().to_numpy().T, 1), 1e-9)


def test_a_last_row_outside_the_domain_hides_no_other(decaying):
    def model(t, a, k):
        assert t.max() < 4
        return a * np.exp(-k * (t - t[0]))

    decaying["y"] = [np.nan, 4, 2, 1, np.nan]
    close(decaying.lsq.fit_nonlinear("y", model, start={"a": 5, "k": 1}).params, [8, np.log(2)])


def test_a_model_that_jumps_with_an_unknown():
    def model(x, a, t0, k):
        return np.where(x > t0, a * np.exp(-k * (x - t0)), 0) + 0.3 * special.erf(x - t0)

    x = np.linspace(0, 10, 80)
    y = model(x, 5, 3, 0.8) + np.random.default_rng(1).normal(size=80) * 0.05
    start = {"a": 3, "t0": 2.95, "k": 0.5}
    result = pd.DataFrame({"x": x, "y": y}).lsq.fit_nonlinear("y", model, start=start)
    right = optimize.curve_fit(model, x, y, [5, 3, 0.8], xtol=1e-14, ftol=1e-14)[0]
    close(result.params, right, 1e-6)
    y = model(x, 5, 3, 0.8) + np.random.default_rng(4).normal(size=80) * 0.05
    with pytest.warns(LsqWarning, match="'t0' ended on a jump"):
        result = pd.DataFrame({"x": x, "y": y}).lsq.fit_nonlinear("y", model, start=start)
    x0 = x[24] - 1e-12
    (a, k), _ = optimize.curve_fit(lambda x, a, k: model(x, a, x0, k), x, y, [5, 0.8], xtol=1e-14)
    close(result.params, [a, x0, k], 1e-6)
    assert list(result.se.isna()) == [False, True, False]
