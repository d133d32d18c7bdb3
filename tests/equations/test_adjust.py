"""Condition equations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from pandas_lsq import ConvergenceError, LsqError
from pandas_lsq.datasets import load
from tests.support import close, printed

TRIANGLE = pd.DataFrame({"angle": 60.02, "u": [0.01, 0.01, 0.02]}, index=list("abc"))


def test_horizon():
    r = load("horizon").lsq.adjust("angle", ["a12 + a23 + a34 + a41 = 360"], weight="weight")
    close(r.misclosures * 3600, [2.49], 1e-9)
    close(r.corrections * 3600, [-0.6225, -0.31125, -0.31125, -1.245], 1e-9)
    close(r.correlates * 3600, [-1.245], 1e-9)
    assert r.crosscheck()["agrees"].all()


@pytest.mark.parametrize(
    "conditions", ["a + b + c = 180", ["a + b + c = 180", "(a + b)/2 = 90 - c/2"]]
)
def test_triangle(conditions):
    r = TRIANGLE.lsq.adjust("angle", conditions, sigma="u")
    close(r.corrections, [-0.01, -0.01, -0.04], 1e-10)
    printed(r.se, "0.009129", "0.009129", "0.011547")
    close(r.diagnostics()["redundancy"], [1 / 6, 1 / 6, 2 / 3])
    assert r.dof == 1


def test_correlated_observations():
    cov = np.array([[4, 1, 0], [1, 2, -1], [0, -1, 3]]) * 1e-4
    r = TRIANGLE.lsq.adjust("angle", "a + b + c = 180", cov=cov)
    close(r.corrections, -0.06 * cov.sum(axis=0) / cov.sum(), 1e-10)
    assert r.crosscheck()["agrees"].all()


def test_airys_hexagon_against_coordinates():
    def angles(free):
        ring = np.append(1.0, free[:5] + 1j * free[5:])
        after = np.roll(ring, -1)
        outer = np.column_stack(
            [np.angle(-ring / (after - ring)), np.angle((ring - after) / -after)]
        )
        return np.append(np.angle(after / ring), outer)

    rng = np.random.default_rng(3)
    ring = np.exp(1j * np.pi / 3 * np.arange(1, 6)) * rng.uniform(0.8, 1.3, 5)
    start, u = np.append(ring.real, ring.imag), rng.uniform(1e-3, 3e-3, 18)
    df = pd.DataFrame(
        {"angle": angles(start) + u * rng.normal(size=18), "u": u}, [f"a{j}" for j in range(1, 19)]
    )
    conditions = [
        "a1 + a2 + a3 + a4 + a5 + a6 = 2*pi",
        *(f"a{j} + a{5 + 2 * j} + a{6 + 2 * j} = pi" for j in range(1, 7)),
        " * ".join(f"sin(a{j})/sin(a{j + 1})" for j in range(7, 19, 2)) + " = 1",
    ]
    ours = df.lsq.adjust("angle", conditions, sigma="u")
    theirs = least_squares(
        lambda x: (angles(x) - df.angle) / u, start, "3-point", xtol=1e-15, ftol=None, gtol=None
    )
    close(ours.params, angles(theirs.x), 1e-9)
    close(ours.se, u * np.linalg.norm(np.linalg.qr(theirs.jac)[0], axis=1), 1e-7)
    close([ours.rss, ours.dof], [2 * theirs.cost, 8], 1e-9)
    logarithmic = (
        " + ".join(f"log(sin(a{j})) - log(sin(a{j + 1}))" for j in range(7, 19, 2)) + " = 0"
    )
    again = df.lsq.adjust("angle", [*conditions, logarithmic], sigma="u")
    close([*again.params, again.dof], [*ours.params, 8], 1e-11)


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (["a + b + c = 180", "a + b + c = 181"], "'a . b . c = 181' contradicts 'a . b . c = 180'"),
        ("a + b + d = 180", "unknown name 'd'"),
        ("a + b + c", "must be an equation"),
        ([], "at least one"),
    ],
)
def test_bad_conditions(conditions, cause):
    with pytest.raises(LsqError, match=cause):
        TRIANGLE.lsq.adjust("angle", conditions)


def test_a_condition_that_nothing_meets():
    with pytest.raises(ConvergenceError):
        TRIANGLE.lsq.adjust("angle", "a**2 + b**2 = -1")


def test_a_named_quantity_cannot_be_dropped():
    with pytest.raises(LsqError, match="name 'b', with a missing"):
        TRIANGLE.assign(angle=[60, np.nan, 60]).lsq.adjust("angle", "a + b + c = 180")
