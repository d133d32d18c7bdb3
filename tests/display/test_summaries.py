"""What every result offers: a summary as text and HTML, a table, and pickling."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import ConvergenceError
from pandas_lsq.datasets import load
from pandas_lsq.display.rounding import chance, plus_minus
from tests.results import RESULTS, UNLABELLED


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (17.7626667, 0.1176239, "17.76 ± 0.12"),
        (299852.4, 15.37, "299852 ± 15"),
        (1234.5, 0.0996, "1234.50 ± 0.10"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (6.6743e-11, 1.5e-15, "6.67430e-11 ± 0.00015e-11"),
        (5, np.nan, "5 ± unknown"),
    ],
)
def test_rounding_by_the_uncertainty(value, error, text):
    assert plus_minus(value, error) == text


def test_a_chance_is_never_rounded_to_certainty():
    assert [chance(p) for p in (0, 0.00311, 0.996)] == ["p < 1e-12", "p = 0.0031", "p > 0.99"]


@pytest.mark.parametrize("kind", sorted(RESULTS.keys() - UNLABELLED - {"expression", "function"}))
def test_labels_stay_text(kind):
    result = RESULTS[kind]("<script>&$_`")
    assert "<script>&$_`" in repr(result)
    assert "&lt;script&gt;&amp;$_`" in result._repr_html_()
    assert "<script>" not in result._repr_html_()


@pytest.mark.parametrize(
    "kind",
    sorted(RESULTS.keys() - {"law", "normal_equations", "correlates", "determinants", "budget"}),
)
def test_the_scale_and_the_dropped_rows_are_told(kind):
    result = RESULTS[kind]("x")
    kind = "network" if kind == "spheroid" else kind
    dropped = 0 if kind in ("combine", "adjust", "differences", "network") else 1
    for text in (repr(result), result._repr_html_()):
        assert ("a priori" in text) == (kind in ("combine", "curve", "jitter", "adjust", "network"))
        assert ("a priori" in text) != ("a posteriori" in text)
        assert ("1 row dropped" if dropped else "0 rows dropped") in text


def test_only_a_failed_test_is_conspicuous():
    failed = load("michelson").lsq.constant_error("speed", by="experiment")
    passed = load("latitude").lsq.constant_error("seconds", by="group")
    assert "!! The groups disagree" in repr(failed) and "border-left" in failed._repr_html_()
    assert "!!" not in repr(passed) and "border-left" not in passed._repr_html_()


@pytest.mark.parametrize("kind", RESULTS)
def test_pickling(kind):
    result = RESULTS[kind]("x")
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame())
    if hasattr(result, "diagnostics"):
        pd.testing.assert_frame_equal(copy.diagnostics(), result.diagnostics())
    assert pickle.loads(pickle.dumps(result.summary())).html == result._repr_html_()


def test_a_pickled_error_keeps_its_estimate():
    error = pickle.loads(pickle.dumps(ConvergenceError("no", pd.Series({"a": 2.0}))))
    assert str(error) == "no" and error.estimate["a"] == 2
