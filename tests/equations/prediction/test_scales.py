"""Curves read backwards over large offsets and many decades, against their exact slopes."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pandas_lsq import LsqWarning
from pandas_lsq.numerics.inversion import crossings, grid_over
from tests.equations.prediction.test_invert import standards
from tests.support import close

T = np.linspace(0, 600, 30)


def read(graph, known, targets):
    grid = grid_over(np.asarray(known, dtype=float))
    with np.errstate(all="ignore"):
        return crossings(graph, grid, graph(grid), np.asarray(targets, dtype=float))


def test_a_decay_in_seconds_since_1970():
    df = pd.DataFrame({"t": T + 1.7e9, "y": 10 * np.exp(-T / 200) + np.sin(7 * np.arange(30)) / 20})
    fit = df.lsq.fit_nonlinear("y", "a*exp(-k*(t-1.7e9))", start={"a": 10, "k": 0.005})
    (a, k), y = fit.params, np.array([9, 5, 1])
    gradient = np.array([np.full(3, 1 / (a * k)), -np.log(a / y) / k**2])
    variance = (gradient * (fit.cov.to_numpy() @ gradient)).sum(axis=0) + (fit.sigma0 / k / y) ** 2
    close(fit.invert(y)["se"], np.sqrt(variance), 1e-7)
    close(np.sqrt(variance), [0.888, 1.486, 7.33], 1e-3)


@pytest.mark.parametrize("offset", [0, 1.7e9, -1.7e12, 1e14])
def test_a_parabola_far_from_0(offset):
    y = np.array([0, 1e-3, 77.7, 300.1, 419.99, 420])
    found = read(lambda x: (x - offset) - (x - offset) ** 2 / 2000, T + offset, y)
    assert (
        np.abs(found.x - offset - 1000 + np.sqrt(1e6 - 2000 * y)).max() < 1e-9 + abs(offset) / 1e15
    )
    close(found.slope, 1 - (found.x - offset) / 1000, 1e-10)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("low", "high"), [(-9, 0), (0, 30), (-100, 100)])
@pytest.mark.parametrize(
    ("graph", "slope"), [(np.log, np.reciprocal), (np.sqrt, lambda x: 0.5 / np.sqrt(x))]
)
def test_many_decades(graph, slope, low, high, sign):
    x = 10.0 ** np.array([low - 20, low, low + 0.5, (low + high) / 2, high, high + 3])
    found = read(lambda x: graph(sign * x), sign * np.logspace(low, high, 4), graph(x))
    close(found.x / x, np.full(6, sign), 1e-12)
    close(found.slope / slope(x), np.full(6, sign), 1e-9)


def test_a_value_decades_below_the_lowest_standard_is_out_of_range():
    fit = standards(np.log, np.logspace(-15, 0, 9)).lsq.fit("y ~ log(x)")
    y = fit.predict({"x": [1e-17, 1e-15, 1]})["value"]
    assert fit.invert(y)["in_range"].tolist() == [False, True, True]


def test_values_with_few_digits_to_spare():
    found = read(lambda x: 1e12 + x - x**2 / 2000, T, 1e12 + np.array([0, 200, 420]))
    close(found.slope, 1 - found.x / 1000, 1e-4)


def test_no_step_passes_over_a_ripple_or_a_corner():
    k = 2 * np.pi * 64
    found = read(lambda x: x + np.sin(k * x) / (2 * k), [0, 1], [0.3, 0.5])
    close(found.slope, 1 + np.cos(k * found.x) / 2, 1e-9)
    found = read(lambda x: x + np.abs(x) / 2, [-9, 9], [-1e-6, 0, 1e-6])
    close(found.slope, [0.5, np.nan, 1.5], 1e-9, gaps=True)


def test_an_asymptote_has_no_one_value():
    assert np.isnan(read(lambda x: np.exp(-x), [0, 40], [0]).x).all()


def test_detection_limits_decades_below_the_highest_standard():
    df = standards(lambda x: x / (1e-9 + x), np.append(0, np.logspace(-12, 0, 25)), noise=0.01)
    fit = df.lsq.fit("y ~ 0 + I(x / (1e-9 + x))")
    a, se, t = fit.params.iloc[0], fit.se.iloc[0], stats.t(25).ppf

    def u(x):  # in units of 1e-9
        return np.hypot(se * x / (1 + x), fit.sigma0) * (1 + x) ** 2 / a

    critical = t(0.95) * u(0)
    detection = optimize.brentq(lambda x: x - critical - t(0.95) * u(x), 0, 1)
    quantification = optimize.brentq(lambda x: x - 3 * t(0.975) * u(x), 0, 1)
    close(fit.detection_limits() * 1e9, [critical, detection, quantification], 1e-8)


@pytest.mark.parametrize(
    ("low", "high", "noise", "message"),
    [
        (-9, 0, 0.05, "critical, detection and quantification limits lie .* the negative of 'x'"),
        (1000, 1009, 0.05, "from 1000 to 1009, .* subtract the blank's 'x'"),
        (0, 1, 0.24, "the quantification limit lies well outside"),
    ],
)
def test_detection_limits_far_from_the_standards(low, high, noise, message):
    fit = standards(lambda x: x, np.linspace(low, high, 60), noise).lsq.fit("y ~ x")
    with pytest.warns(LsqWarning, match=message):
        fit.detection_limits()
