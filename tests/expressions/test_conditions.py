"""Special functions, and `where` with its comparisons."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.expressions.parser import Names, parse
from tests.support import close

NAN = np.nan
X = np.linspace(0, 10, 41)
NOISE = np.random.default_rng(0).normal(0, 0.05, 41)


def parsed(text):
    return parse(text, Names("abx", "columns"))


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("erf", mpmath.erf),
        ("erfc", mpmath.erfc),
        ("gamma", mpmath.gamma),
        ("lgamma", lambda x: mpmath.log(abs(mpmath.gamma(x)))),
        ("expit", lambda x: 1 / (1 + mpmath.exp(-x))),
    ],
)
def test_special_functions_in_their_tails(name, right):
    points = [-20.5, -0.5, 1e-8, 0.7, 5.0, 20.0]
    value, (slope,) = parsed(f"{name}(x)").evaluate({"x": points}, ["x"])
    with mpmath.workdps(220):
        close(value, [right(mpmath.mpf(x)) for x in points], 1e-13)
        close(slope, [mpmath.diff(right, x, h=mpmath.mpf("1e-25")) for x in points], 1e-13)


def test_python_functions_are_followed_through_scipy():
    def model(x, a, b):
        seen.append(type(a))
        return special.erf(x / a) + special.expit(b * x) * special.gamma(b) - special.gammaln(a)

    seen = []
    frame = pd.DataFrame({"x": X, "y": model(X, 3, 0.5) + NOISE})
    text = "erf(x/a) + expit(b*x)*gamma(b) - lgamma(a)"
    ours, right = (
        frame.lsq.fit_nonlinear("y", m, start={"a": 2.5, "b": 0.6}) for m in (model, text)
    )
    close(ours.se, right.se, 1e-9)
    assert sum(kind.__name__ == "Dual" for kind in seen) > 2


def test_a_name_may_be_that_of_a_function():
    frame = pd.DataFrame({"gamma": [4.0], "where": 2.0, "erf": 1.0, "and": 1.0})
    found = frame.lsq.propagate("where(where > erf and and, gamma(gamma), 0)", sigma={"erf": 0.01})
    assert found["value"].tolist() == [6]
    line = pd.DataFrame({"erf": X, "y": 2 * X})
    close(line.lsq.fit_nonlinear("y", "gamma*erf", start={"gamma": 1}).params, 2)
    close(line.lsq.fit("y ~ I(erf/2) + expit(erf) - 1").derive(g="`I(erf / 2)`")["value"], 4)


@pytest.mark.parametrize(
    ("condition", "right"),
    [
        ("x < 1", [1, 1, 0, 0, NAN]),
        ("x <= 1", [1, 1, 1, 0, NAN]),
        ("x > 1", [0, 0, 0, 1, NAN]),
        ("x>=1", [0, 0, 1, 1, NAN]),
        ("x == 1", [0, 0, 1, 0, NAN]),
        ("x != 1", [1, 1, 0, 1, NAN]),
        ("x", [1, 0, 1, 1, NAN]),
        ("-1 < x <= 1", [0, 1, 1, 0, NAN]),
        ("(x > -1) & (x < 2)", [0, 1, 1, 0, NAN]),
        ("x < 0 | x > 0 & x > 1", [1, 0, 0, 1, NAN]),
        ("x > 1 and x > 0 or x < 0", [1, 0, 0, 1, NAN]),
        ("sqrt(x) < 1", [NAN, 1, 0, 0, NAN]),
        ("x >= 0 & sqrt(x) < 1", [0, 1, 0, 0, NAN]),
        ("x < 0 | sqrt(x) < 1", [1, 1, 0, 0, NAN]),
    ],
)
def test_conditions(condition, right):
    expression = pickle.loads(pickle.dumps(parsed(f"np.where({condition}, a, 0)")))
    points = [-1, 0, 1, 2, NAN]
    value, (by_a, by_x) = expression.evaluate({"x": points, "a": 1}, ["a", "x"])
    close([value, by_a], [right, right], gaps=True)
    close([expression.evaluate({"x": x, "a": 1})[0] for x in points], right, gaps=True)
    assert by_x == 0


def test_the_branch_not_taken_does_no_harm():
    a, x = np.array([[1.0], [2.0]]), np.array([[0.0, 1, 2], [1, 2, 6]])
    expression = parsed("where(x > a, b*sqrt(x - a), where(x < a, b/(x - a), a))")
    value, slopes = expression.evaluate({"a": a, "b": 2 * a, "x": x}, ["a", "b"])
    close(value, [[-2, 1, 2], [-4, 2, 8]])
    close(slopes, [[[2, 1, -1], [4, 1, -1]], [[-1, 0, 1], [-1, 0, 2]]])


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("where(x > 0, a, 2*b + x)", True),
        ("a*(x > 0) + b", True),
        ("where(x > 0, a*b, 0)", False),
        ("where(x > a, b, 0)", False),
        ("where(a, 1, 0)", False),
        ("(a > 0) + b", False),
    ],
)
def test_linearity(text, linear):
    assert parsed(text).is_linear("ab") == linear


def test_a_broken_line_against_curve_fit():
    def broken(x, a, b, c, d):
        return a + np.where(x < c, b, d) * (x - c)

    frame = pd.DataFrame({"x": X, "y": broken(X, 9, 2, 4.1, -0.5) + NOISE})
    start = {"a": 8, "b": 1, "c": 5, "d": 0}
    found = frame.lsq.fit_nonlinear("y", "a + where(x < c, b, d)*(x - c)", start=start)
    params, cov = optimize.curve_fit(broken, X, frame["y"], list(start.values()))
    close(found.params, params, 1e-7)
    close(found.se, np.sqrt(np.diag(cov)), 1e-5)
    derived = found.derive(steeper="where(abs(b) > abs(d), b, d)")
    close(derived[["value", "se"]], [[params[1], cov[1, 1] ** 0.5]], 1e-5)


@pytest.mark.parametrize("equals", ["=", "=="])
def test_conditions_within_equations(equals):
    frame = pd.DataFrame({"y": [1.0, 2.2]}, ["a", "b"])
    found = frame.lsq.adjust("y", f"where(a == 0 | a >= 9, 0, 2*a) {equals} b", sigma=0.1)
    close(found.params, [1.08, 2.16])
    with pytest.raises(LsqError, match="not an inequality"):
        frame.lsq.adjust("y", "a <= b", sigma=0.1)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_jump_within_the_errors_is_told(unit):
    frame = pd.DataFrame({"x": np.array([-5, -0.5, 0.5, 5]) * unit, "step": 3.0 * unit})
    for text in ("where(x > 0, step, 0)", "x + step*(x > 0)"):
        with pytest.warns(LsqWarning, match=r"linear rule.*2 rows \(first: index 1; then 2\)"):
            frame.lsq.propagate(text, sigma={"x": 1.0 * unit})
    smooth = frame.lsq.propagate("where(x > 0, x, 1.01*x)", sigma={"x": 1.0 * unit})
    close(smooth["se"] / unit, [1.01, 1.01, 1, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x > 0", "belongs in a condition"),
        ("where(x = 0, a, b)", "write =="),
        ("where(x > 0, a)", "takes 3"),
        ("where(x >, a, b)", "unexpected ','"),
        ("abs(x < 1 & x < " * 200 + "x" + ")" * 200, "limit of 100"),
    ],
    ids=range(5),
)
def test_faults(text, cause):
    with pytest.raises(LsqError, match=cause):
        parsed(text)
