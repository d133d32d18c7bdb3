"""Limits from the profile of [pvv], and the remark that leads to them."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pandas_lsq import LsqError, LsqWarning
from tests.equations.inference.simulation import coverage
from tests.support import close, reference

T = np.arange(8.0)
DF = pd.DataFrame({"t": T, "y": [9.6, 5.1, 4.9, 1.2, 2.1, -0.4, 1.3, 0.2], "k2": [1, 2] * 4})
DF["u"] = 0.6 + T / 10
DECAY = {"value": "y", "model": "a * exp(-k * t)", "start": {"a": 9, "k": 0.5}}
COV = 0.4 ** np.abs(T - T[:, None])
Z = stats.norm.isf(0.025)


def profile(fit, alpha=0.05):
    return fit.conf_int(alpha, method="profile")


def remark(fit):
    return " ".join(fit.summary().partition("poor guide")[2].split())


def rate_limits(
    whitener,
    dof=None,
    a=None,
):
    """With the rate held, the amplitude is found outright."""

    def squares(k):
        shape, seen = whitener @ np.exp(-k * T), whitener @ DF["y"]
        return np.square(
            seen - shape * (a(k, shape, seen) if a else shape @ seen / (shape @ shape))
        ).sum()

    best = optimize.minimize_scalar(squares, bounds=(0.1, 1), options={"xatol": 1e-10})
    rise = Z**2 if dof is None else best.fun / dof * stats.t.isf(0.025, dof) ** 2
    return [optimize.brentq(lambda k: squares(k) - best.fun - rise, best.x, end) for end in (0, 5)]


@pytest.mark.parametrize("path", reference("models/puromycin.csv"))
def test_puromycin(path):
    case = json.loads(path.with_name("expected.json").read_text())["puromycin_profile"]
    fit = pd.read_csv(path).lsq.fit_nonlinear("rate", "A*conc/(k+conc)", start={"A": 200, "k": 0.1})
    right = [case["recomputed"][name] for name in ("A_lo", "A_hi", "k_lo", "k_hi")]
    close(profile(fit).to_numpy().ravel(), right, 1e-8)
    assert not remark(fit)


@pytest.mark.parametrize(
    ("options", "whitener", "dof"),
    [
        ({}, np.eye(8), 6),
        ({"weight": "k2"}, np.diag(DF["k2"] ** 0.5), 6),
        ({"count": "k2"}, np.diag(DF["k2"] ** 0.5), 10),
        ({"sigma": "u"}, np.diag(1 / DF["u"]), None),
        ({"cov": COV}, np.linalg.inv(np.linalg.cholesky(COV)), None),
    ],
)
def test_weights(options, whitener, dof):
    limits = profile(DF.lsq.fit_nonlinear(**DECAY, **options))
    close(limits.loc["k"], rate_limits(whitener, dof), 1e-7)


def test_python_functions_and_groups():
    def by_rows(t, a, k):
        return np.array([a * math.exp(-k * each) for each in t])

    right = rate_limits(np.eye(8), 6)
    close(profile(DF.lsq.fit_nonlinear(**DECAY | {"model": by_rows})).loc["k"], right, 1e-6)
    both = pd.concat([DF.assign(g="A", y=DF["y"] + 1), DF.assign(g="B"), DF[:1].assign(g="C")])
    single = DF.lsq.fit_nonlinear(**DECAY)
    for model in (DECAY["model"], lambda t, a, k: a * np.exp(-k * t)):
        fits = both.lsq.fit_nonlinear(**DECAY | {"model": model}, by="g")
        close([profile(fits["B"]).loc["k"], profile(fits).loc["B", "k"]], [right] * 2, 1e-7)
        assert profile(fits).loc["C"].isna().all(axis=None) and remark(fits["B"]) == remark(single)
    joint = both.lsq.fit_nonlinear(**DECAY, by="g", shared=["k"])
    with pytest.raises(LsqError, match=r"^curves are profiled one group at a time.*shared="):
        profile(joint)
    with pytest.raises(LsqError, match="this group shares"):
        profile(joint["B"])


def test_a_function_that_has_changed():
    offset = [0.0]
    fit = DF.lsq.fit_nonlinear(**DECAY | {"model": lambda t, a, k: a * np.exp(-k * t) + offset[0]})
    offset[0] = 1.0
    with pytest.raises(LsqError, match="no longer"):
        profile(fit)
    assert not remark(fit)


def test_constraints():
    for constraint, a in [("a = 9", lambda *_: 9), ("a * k = 4", lambda k, *_: 4 / max(k, 1e-9))]:
        limits = profile(DF.lsq.fit_nonlinear(**DECAY, constraints=constraint))
        right = rate_limits(np.eye(8), 7, a)
        close(limits.loc["k"], right, 1e-7)
        close(limits.loc["a"], sorted(map(a, right)), 1e-7)


def test_bounds():
    limits = profile(DF.lsq.fit_nonlinear(**DECAY, bounds={"a": (8.5, 10)}))
    assert limits.loc["a"].tolist() == [8.5, 10]
    right = rate_limits(np.eye(8), 6, lambda _, f, y: np.clip(f @ y / (f @ f), 8.5, 10))
    close(limits.loc["k"], right, 1e-7)
    with pytest.warns(LsqWarning, match="bound"):
        held = DF.lsq.fit_nonlinear("y", "c", start={"c": 4}, sigma=2.0, bounds={"c": (3.5, None)})
    close(profile(held).loc["c"], [3.5, 3 + np.sqrt(0.5**2 + Z**2 * 4 / 8)], 1e-8)


def test_errors_in_the_regressor():
    def squares(slope):  # for a line, the distances have a closed form
        return np.var(DF["y"] - slope * T) * 8 / (1 + slope**2 * 0.64)

    best = optimize.minimize_scalar(squares, bounds=(-3, 0), options={"xatol": 1e-10})
    right = [optimize.brentq(lambda b: squares(b) - best.fun - Z**2, best.x, e) for e in (-9, 0)]
    fit = DF.lsq.fit_nonlinear("y", "a + b*t", start={"a": 7, "b": -1}, sigma=1, x_sigma={"t": 0.8})
    close(profile(fit).loc["b"], right, 1e-7)


def test_limits_that_are_infinite_or_the_edge_of_the_domain():
    frame = pd.DataFrame({"y": [0.5, 1.5, 0.0, 2.0]})  # the mean lies within 1 ± 1.96
    fit = frame.lsq.fit_nonlinear("y", "exp(c)", start={"c": 1}, sigma=2.0)
    close(profile(fit).loc["c"], [-np.inf, np.log(1 + Z)], 1e-8)
    fit = frame.lsq.fit_nonlinear("y", lambda c: math.sqrt(c), start={"c": 2}, sigma=2.0)
    close(profile(fit).loc["c"], [0, (1 + Z) ** 2], 1e-7, 1e-7)
    spike = DF.assign(y=[0.3, -0.2, 0.4, 0.1, 0.3, 0.5, 0.9, 3.0])  # the last row alone needs a fit
    fit = spike.lsq.fit_nonlinear(**DECAY | {"start": {"a": 0.01, "k": -1}}, sigma=1.0)
    assert profile(fit).loc["k", "lower"] == -np.inf
    rising = DF.assign(y=[0.1, 1.3, 1.8, 3.2, 3.6, 5.1, 5.3, 6.6])  # a line would do as well
    fit = rising.lsq.fit_nonlinear("y", "A * t / (k + t)", start={"A": 30, "k": 30}, sigma=0.5)
    assert profile(fit)["upper"].tolist() == [np.inf] * 2 and (profile(fit)["lower"] > 0).all()
    assert 'conf_int(method="profile")' in remark(fit)


def test_a_lower_minimum_is_reported():
    frame = pd.DataFrame({"x": [1.0, 0.0], "y": [1.0, 0.4]})
    fit = frame.lsq.fit_nonlinear("y", "x*c**2 + (1 - x)*c/2", start={"c": -1}, sigma=1.0)
    with pytest.warns(LsqWarning, match="lower .*start="):
        assert profile(fit).isna().all(axis=None)


def test_linear_fits_keep_their_limits():
    sums = (DF[:3].lsq.normal_equations("y ~ t") + DF[3:].lsq.normal_equations("y ~ t")).solve
    for fit in (DF.lsq.fit("y ~ t"), sums(), DF.lsq.fit("y ~ t", by="k2", shared=["t"])[1]):
        assert profile(fit, 0.1).equals(fit.conf_int(0.1)) and not remark(fit)
    lines = DF.lsq.fit("y ~ t", by="k2")
    assert profile(lines).equals(lines.conf_int())
    line = DF.lsq.fit_nonlinear("y", lambda t, a, b: a + b * t, start={"a": 0, "b": 0})
    close(profile(line, 0.1), DF.lsq.fit("y ~ t").conf_int(0.1), 1e-8)
    for fit in (sums(constraints="Intercept * t = -8"), DF.lsq.fit("y ~ t + (1|k2)")):
        with pytest.raises(LsqError, match="conf_int"):
            profile(fit)
    with pytest.raises(LsqError, match="'linear' or 'profile'"):
        line.conf_int(method="wald")
    assert profile(DF[:2].lsq.fit_nonlinear(**DECAY)).isna().all(axis=None)


def test_the_remark_looks_at_a_sample():
    sizes, rng = [], np.random.default_rng(0)

    def model(t, a, k):
        sizes.append(len(t))
        return a * np.exp(-k * t)

    t = rng.uniform(0, 8, 20_000)
    for sigma, poor in [(1.0, False), (150.0, True)]:
        frame = pd.DataFrame({"t": t, "y": 9 * np.exp(-t / 2)})
        fit = frame.lsq.fit_nonlinear(**DECAY | {"model": model}, sigma=sigma)
        sizes.clear()
        assert bool(remark(fit)) == poor and sum(sizes) < 2 * len(t)


def test_coverage():
    assert 0.8 <= coverage("decay", trials=15)["profile"].mean() <= 1
