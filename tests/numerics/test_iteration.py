"""The one iteration, its dense and sparse solvers, and the direct descent that most fits take."""

import pickle
import subprocess
import sys
from dataclasses import replace

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pandas_lsq
from pandas_lsq.numerics.iteration import minimum
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.descent import descend
from pandas_lsq.numerics.iteration.loop import Step, iterate
from pandas_lsq.numerics.iteration.sparse import SparseProblem
from pandas_lsq.numerics.solvers.sparse import Equations
from tests.support import close


@pytest.fixture
def directly(monkeypatch):
    """Fail if a fit falls to the longer search."""
    monkeypatch.setattr(minimum, "approaches", lambda *_: pytest.fail("the long search began"))


def run(moves, **options):
    """Iterate over steps of these sizes; return which was kept last, and the verdict."""

    def step_at(x):
        one = np.ones(1)
        return Step(
            x=x, correction=one, target=x + one, move=moves[int(x[0])], scatter=1.0, rounding=0.0
        )

    last = iterate(step_at, np.zeros(1), limit=len(moves), **options)
    return int(last.x[0]), last.converged


def test_the_stopping_rule():
    damped = {"damping": lambda step: step.target}
    assert run([1, 1e-3, 1e-13, 0]) == run([1, 1e-3, 1e-13, 0], **damped) == (2, True)
    assert run([1, 1e-8, 2e-8, 0]) == (1, True)
    assert run([1, 1e-8, 2e-8, 0], **damped) == (2, True)
    assert run([1, 2, 0]) == (0, False)
    assert run([1, 2, 0], **damped) == (2, True)
    assert run([1, 0.9, 0.8]) == (2, False)
    assert run([1, 0], damping=lambda step: None) == (0, False)


T = np.linspace(0.1, 6, 40)
Y = 5 * np.exp(-0.7 * T) + 0.05 * np.random.default_rng(0).normal(size=40)
SIGMA = np.linspace(0.5, 3, 40)


def decay(t, a, k):
    return a * np.exp(-k * t)


def decay_terms(x):
    shape = np.exp(-x[1] * T)
    return np.array([shape, -x[0] * T * shape, Y - x[0] * shape])


class DecayGeometry:
    def misfit(self, x):
        return decay_terms(x)[-1]

    def equations(self, x, root_weights):
        columns, slopes = np.tile([0, 1], (len(T), 1)), (decay_terms(x)[:-1] * root_weights).T
        return Equations(columns, slopes, np.zeros(2, dtype=bool), np.arange(2))

    def extent(self, x):
        return np.abs(x).max()

    def is_small(self, x, correction):
        return False

    def moved(self, x, correction):
        return x + correction

    def on_datum(self, x, normal):
        return x


def test_both_solvers_can_be_reweighted():
    start, far = np.array([1.0, 2.0]), np.full(2, np.inf)
    dense = DenseProblem(terms=decay_terms, size=np.linalg.norm(Y), lower=-far, upper=far)
    sparse = SparseProblem(geometry=DecayGeometry(), observed=Y, root_weights=np.ones(40))
    for sigma in (np.ones(40), SIGMA):
        right = optimize.curve_fit(decay, T, Y, [5, 0.7], sigma, ftol=1e-15)[0]
        dense, sparse = (replace(each, root_weights=1 / sigma) for each in (dense, sparse))
        close(descend(dense, start).x, right, 1e-7)
        close(iterate(sparse.step, start, limit=60, damping=sparse.advance).target, right, 1e-7)


@pytest.mark.parametrize("origin", [0, 40, 400])
def test_float64_loses_no_digits_of_the_errors(origin, directly):
    # At 400 the scaled normal matrix has a condition of 2e5, and its plain inverse 11 digits.
    frame = pd.DataFrame({"t": T + origin, "y": Y})
    fit = frame.lsq.fit_nonlinear("y", "a + b*t", start={"a": 1 + origin, "b": -1})
    with mpmath.workdps(50):
        design = mpmath.matrix([[1, t] for t in frame["t"]])
        cofactors = (design.T * design) ** -1
        params = cofactors * design.T * mpmath.matrix(Y.tolist())
    close(fit.params, np.array(params.tolist(), dtype=float).ravel(), 1e-13)
    close(fit.cofactor, np.array(cofactors.tolist(), dtype=float), 1e-13)


@pytest.mark.parametrize("options", [{}, {"sigma": "u"}, {"bounds": {"k": (0, None)}}])
def test_rows_in_several_chunks(options, directly):
    rng = np.random.default_rng(1)
    t, u = rng.uniform(0, 6, 33_001), rng.uniform(0.05, 0.2, 33_001)
    frame = pd.DataFrame({"t": t, "u": u, "y": decay(t, 5, 0.7) + u * rng.normal(size=len(t))})
    frame.loc[::1000, "t"] = np.nan
    fit = frame.lsq.fit_nonlinear("y", "a*exp(-k*t)", start={"a": 1, "k": 2}, **options)
    kept, stated = frame.dropna(), "sigma" in options
    params, cov = optimize.curve_fit(
        decay, kept.t, kept.y, [5, 0.7], kept.u if stated else None, stated, ftol=1e-15
    )
    close(fit.params, params, 1e-8)
    close(fit.cov, cov, 1e-5)
    close(pickle.loads(pickle.dumps(fit)).predict(kept)["value"], decay(kept.t, *params), 1e-7)


def test_a_direct_descent_ends_on_a_bound(directly):
    frame = pd.DataFrame({"t": T, "y": Y})
    with pytest.warns(pandas_lsq.LsqWarning, match="'k' ended on a bound"):
        fit = frame.lsq.fit_nonlinear(
            "y", "a*exp(-k*t)", start={"a": 4, "k": 1}, bounds={"k": (0.8, 2)}
        )
    shape = np.exp(-0.8 * T)
    close(fit.params, [shape @ Y / (shape @ shape), 0.8], 1e-13)
    close(fit.cofactor.loc["a", "a"], 1 / (shape @ shape), 1e-13)


@pytest.mark.parametrize("w", np.linspace(1, 6, 11))
def test_among_many_minima_it_finds_that_of_scipys_trust_region(w):
    y = 2 * np.sin(3.2 * T) + 0.1 * np.random.default_rng(2).normal(size=40)
    fit = pd.DataFrame({"t": T, "y": y}).lsq.fit_nonlinear(
        "y", "a*sin(w*t)", start={"a": 1, "w": w}
    )
    theirs = optimize.least_squares(
        lambda x: x[0] * np.sin(x[1] * T) - y,
        [1, w],
        "3-point",
        x_scale=[1, 2 ** np.round(np.log2(w))],
        ftol=1e-15,
    )
    close(fit.params, theirs.x, 1e-5)


def test_a_plain_fit_loads_neither_scipys_minimisers_nor_numba():
    code = """
import sys, numpy as np, pandas as pd, pandas_lsq
t = np.linspace(0, 6, 100_000)
frame = pd.DataFrame({"t": t, "y": 5 * np.exp(-t) + 1 + 0.1 * np.sin(1e4 * t)})
frame.lsq.fit_nonlinear("y", "a*exp(-k*t) + c", start={"a": 1, "k": 2, "c": 0}).se
assert not {"scipy.optimize", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
