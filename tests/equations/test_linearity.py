"""The warning that the linear rule of propagation fails, against simulated errors."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqWarning
from pandas_lsq.errors import holding_warnings


def warns(expression, x, sigma):
    with holding_warnings() as held:
        pd.DataFrame({"x": [x]}).lsq.propagate(expression, sigma={"x": sigma})
    return any("linear rule" in message for message in held)


@pytest.mark.parametrize(
    ("expression", "x", "sigma"),
    [
        ("log(x)", 0.6, 0.2887),
        ("log(1 - x)", 0.4, 0.2887),
        ("sqrt(x)", 0.5, 0.6),  # only the lower side leaves the domain
        ("abs(x)", 0.5, 1.0),
        ("sin(x)", 0.0, 0.8),  # no second derivative
        ("sin(x)", 0.0, 2 * np.pi),  # the same slope on both sides
    ],
)
def test_a_bend_on_either_side_is_seen(expression, x, sigma):
    assert warns(expression, x, sigma)
    assert warns(expression.replace("x", "(-x)"), -x, sigma)


@pytest.mark.parametrize(
    ("name", "x"), [("exp", 0.0), ("sin", 0.0), ("sin", 1.0), ("tanh", 0.0), ("arctan", -0.7)]
)
def test_the_warning_follows_the_true_error(name, x):
    function, draws = getattr(np, name), np.random.default_rng(0).normal(size=100_000)
    slope = (function(x + 1e-6) - function(x - 1e-6)) / 2e-6
    sigmas = np.geomspace(0.01, 3, 25)
    off = np.array([abs(function(x + s * draws).std() / abs(slope * s) - 1) for s in sigmas])
    warned = np.array([warns(f"{name}(x)", x, s) for s in sigmas])
    assert warned[off > 0.16].all() and (off > 0.16).any()
    assert not warned[sigmas < 0.15].any()


def test_correlated_and_many_inputs():
    pair = pd.DataFrame({"a": [1.6], "b": [1.0]})
    with pytest.warns(LsqWarning, match="linear rule"):
        pair.lsq.propagate("log(a - b)", sigma={"a": 0.2, "b": 0.1}, corr={("a", "b"): -0.8})
    names = [f"x{k}" for k in range(20)]
    many = pd.DataFrame(1.0, [0], names)
    found = many.lsq.propagate(" * ".join(names), sigma=dict.fromkeys(names, 0.01))
    assert found["se"].item() == pytest.approx(0.01 * 20**0.5)


def test_a_bearing_across_its_cut_is_no_bend():
    south = pd.DataFrame({"e": [0.001], "n": [-100.0]})
    found = south.lsq.propagate("arctan2(e, n)", sigma={"e": 0.01, "n": 0.01})
    assert found["se"].item() == pytest.approx(1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_derive_probes_both_sides(sign):
    fit = pd.DataFrame({"y": [0.6 * sign]}).lsq.fit("y ~ 1", sigma=0.2887)
    with pytest.warns(LsqWarning, match="linear rule"):
        fit.derive(level=f"log({sign} * Intercept)")


def test_errors_below_the_last_digit_are_no_bend():
    frame = pd.DataFrame({"x": [429228004229873.0], "y": 429228004229872.0})
    found = frame.lsq.propagate("x/y - 1", sigma={"x": 0.01, "y": 0.01})
    assert found["se"][0] == pytest.approx(2**0.5 * 0.01 / 429228004229873, rel=1e-12, abs=0)
