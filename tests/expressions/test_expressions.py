"""The expression language, through `propagate`."""

import math
import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pandas_lsq import LsqError, LsqWarning, Uncertainty, angles
from pandas_lsq.expressions.functions import FUNCTIONS
from tests.support import close, printed

ROW = pd.DataFrame({"a": [0.7], "b": [1.3], "odd `name`": [2.0]})


def evaluate(text, **options):
    return ROW.lsq.propagate(text, **{"sigma": {"a": 1e-6}, **options}).iloc[0]


def test_the_side_of_the_triangle():
    df = pd.DataFrame(
        {
            "b": 53.466,
            "c": 60.611,
            "A": angles.parse("163° 15′ 20″"),
            "ub": [0.0025, 0.0035],
            "uc": [0.003, 0.004],
        }
    )
    probable = {"b": "ub", "c": "uc", "A": 10 / 3600}  # as all the errors of Vienna §20 are
    side = df.lsq.propagate(
        "sqrt(b**2 + c**2 - 2*b*c*cos(radians(A)))",
        sigma={name: Uncertainty(probable_error=r) for name, r in probable.items()},
    )
    printed(side[["value", "pe"]], "112.866081", "0.0038850", "112.866081", "0.0052744")


def test_correlations_and_the_budget():
    found = evaluate("a - b", sigma={"a": 3.0, "b": 4.0}, corr={("b", "a"): 0.5}, budget=True)
    close(found[["se", "share_a", "share_b"]], [13**0.5, 3 / 13, 10 / 13])
    with pytest.raises(LsqError, match="from -1 to 1"):
        evaluate("a - b", sigma={"a": 1.0, "b": 1.0}, corr={("a", "b"): 2})


def test_where_the_linear_rule_fails():
    with pytest.warns(LsqWarning, match=r"linear rule.*in 1 row \(index 0"):
        pd.DataFrame({"x": [0, 100]}).lsq.propagate("x**2", sigma={"x": 2})
    assert evaluate("a - a", sigma={"a": 2.0})["se"] == 0


def test_rows_without_an_answer():
    df = pd.DataFrame({"x": [4, -1, np.nan]})
    with pytest.warns(LsqWarning, match=r"not finite in 1 row \(index 1"):
        close(
            df.lsq.propagate("sqrt(x)", sigma={"x": 0.1})["se"], [0.025, np.nan, np.nan], gaps=True
        )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivatives_against_differences(name):
    rule = FUNCTIONS[name].value
    point = np.array([1.3 if "cosh" in name else 0.7, 1.9][: rule.nin])
    df = pd.DataFrame([point], columns=["a", "b"][: rule.nin])
    for column, step in zip(df, np.eye(rule.nin) * 1e-5, strict=True):
        slope = (rule(*(point + step)) - rule(*(point - step))) / 2e-5
        found = df.lsq.propagate(f"{name}({', '.join(df)}) + 100*{column}", sigma={column: 1e-6})
        close(found["se"] * 1e6 - 100, slope, 1e-8, 1e-12)


def test_derivatives_are_exact():
    slope = mpmath.diff(lambda a: mpmath.exp(mpmath.sin(a) ** 2) / a**a, 0.7)
    close(evaluate("exp(sin(a)**2) / a**a")["se"] * 1e6, abs(float(slope)), 1e-14)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("np.cos(pi) * .5e1", -5),
        ("`odd ``name``` * 3", 6),
        (" + ".join(["b"] * 1000), 1300),
    ],
    ids=range(7),
)
def test_grammar(text, value):
    close(evaluate(text)["value"], value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a + c", "unknown name 'c'.*\n    a . c\n        \\^"),
        ("a ^ 2", r"write \*\*"),
        ("(a", "ends where"),
        ("sine(a)", "did you mean 'sin'"),
        ("hypot(a)", "takes 2"),
        ("a.real", "unexpected '.'"),
        ("print('a')", "unknown function"),
        ("(" * 500 + "a" + ")" * 500, "limit of 100"),
        ("-" * 5000 + "a", "limit of 100"),
        ("a+" * 60_000 + "a", "limit of 100,000"),
    ],
    ids=range(10),
)
def test_faults_are_pointed_at(text, cause):
    with pytest.raises(LsqError, match=cause):
        evaluate(text)


PIECES = [*"ab()+-*/,=`.0123456789e ", "**", "sqrt(", "hypot(", "log(", "pi", "1e308"]


@settings(max_examples=500)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_result_or_our_error(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LsqWarning)
        try:
            assert not math.isinf(evaluate(text)["value"])
        except LsqError as error:
            assert str(error)
