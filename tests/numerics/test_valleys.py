"""Descents that have no end are given up soon, and long ones that have an end reach it."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import ConvergenceError, LsqWarning
from tests.equations.curves import MODEL, decay
from tests.support import close

T = np.linspace(0.1, 5, 15)
START = {"a": 3, "k": 1, "c": 0.5}
RIPPLE = 0.01 * (-1.0) ** np.arange(15)


@pytest.mark.parametrize(
    "y",
    [0.5 + RIPPLE + 0.2 * (T < 0.2), 1 - 0.1 * T - 0.002 * T**2 + RIPPLE],
    ids=["spike", "line"],
)
def test_a_fit_with_no_minimum_ends_soon(y):
    calls = []

    def model(t, a, k, c):
        calls.append(1)
        return decay(t, a, k, c)

    with pytest.raises(ConvergenceError):
        pd.DataFrame({"t": T, "y": y}).lsq.fit_nonlinear("y", model, start=START)
    assert len(calls) < 1500  # to crawl down the valley takes several thousand


@pytest.mark.parametrize(
    ("truth", "start"),
    [([100, 0.001, -99], START), ([3, 0.128, 0.5], {"a": 0.049, "k": 6.79, "c": 19.55})],
)
def test_a_minimum_far_down_a_valley_is_reached(truth, start):
    df = pd.DataFrame({"t": T, "y": decay(T, *truth)})
    close(df.lsq.fit_nonlinear("y", MODEL, start=start).params, truth, 1e-6)


def test_a_line_is_not_passed_off_as_a_decay_at_rate_zero():
    df = pd.DataFrame({"t": T, "y": 0.5 + 0.1 * np.random.default_rng(0).normal(size=15)})
    with pytest.raises(ConvergenceError):
        df.lsq.fit_nonlinear("y", MODEL, start=START, bounds={"k": (0, None)})


def test_several_unknowns_on_bounds():
    df, bounds = pd.DataFrame({"t": T, "y": decay(T, 5, 2, 0)}), {"a": (0, 3.5), "k": (0, 1.1)}
    with pytest.warns(LsqWarning, match="'a', 'k' ended on a bound and are held there, so their"):
        df.lsq.fit_nonlinear("y", MODEL, start=START, bounds=bounds)
