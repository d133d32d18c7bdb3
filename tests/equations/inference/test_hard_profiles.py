"""Profiles of noisy curves, whose unknowns run off without end or change valleys."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqWarning
from pandas_lsq.equations.inference import walk
from tests.equations.inference.test_profiles import DECAY, DF, profile, remark

X, INF = np.linspace(0.5, 8, 10), np.inf
PEAK = ("a * exp(-(x - b)**2 / (2 * c**2))", {"a": 5, "b": 4, "c": 1.2})
STEP = ("a / (1 + exp(-(x - b) / c))", {"a": 5, "b": 5, "c": 1})


def fitted(curve, y):
    return pd.DataFrame({"x": X, "y": y}).lsq.fit_nonlinear("y", curve[0], start=curve[1])


# The limits are those of a grid over b and c, on which a is found outright.
@pytest.mark.parametrize(
    ("curve", "y", "right"),
    [
        (
            STEP,
            [1.08, -1.15, 0.49, 0.31, 0.96, 1.98, 2.1, 3.84, 4.05, 6.42],
            [[4.69, INF], [4.96, INF], [0.59, 3.39]],
        ),
        (
            STEP,
            [-0.27, 0.04, 1.11, 0.93, 0.37, 2.08, 2.8, 4.03, 3.68, 4.88],
            [[3.69, INF], [4.19, INF], [0.37, 3.4]],
        ),
        (  # a spike between two rows fits, and so does a level line; c enters as its square
            PEAK,
            [2.11, -2.13, 1.97, 2.97, 4.5, 4.07, 0.27, 0.52, -0.71, 3.34],
            [[1.39, INF], [-INF, INF], [-INF, INF]],
        ),
    ],
)
def test_unknowns_that_run_off(curve, y, right):
    np.testing.assert_allclose(profile(fitted(curve, y)), right, atol=0.01)


def test_a_limit_that_is_not_reached_is_nan(monkeypatch):
    monkeypatch.setattr(walk, "_EVALUATIONS", 1)
    with pytest.warns(LsqWarning, match="limit of 'a', 'k' is NaN"):
        assert profile(DF.lsq.fit_nonlinear(**DECAY)).isna().all(axis=None)


@pytest.mark.parametrize(("seed", "poor"), [(1, True), (2, True), (7, False)])
def test_the_remark_sees_a_bend_towards_the_residuals(seed, poor):
    """By a grid, the linear limits are off by 76%, 69% and 13% of their distance."""
    y = 5 * np.exp(-((X - 4) ** 2) / 2.88) + np.random.default_rng(seed).normal(size=10)
    assert bool(remark(fitted(PEAK, y.round(2)))) == poor
