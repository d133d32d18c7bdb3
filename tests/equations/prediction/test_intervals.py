"""Limits of the curve, and of new observations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from pandas_lsq import LsqError
from tests import interval_trials
from tests.simulations import average
from tests.support import close, observations

DF = observations(40)
NEW = pd.DataFrame({"a": [-3, 0.5, 2], "b": [0, 1, -1], "p": [0.5, 1, 4]}, list("xxy"))
LIMITS = ["lower", "upper"]


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ a - 1", "y ~ a + I(a**2)"])
@pytest.mark.parametrize("weight", [None, "p"])
def test_against_statsmodels(formula, weight):
    fit = DF.lsq.fit(formula, weight=weight)
    peer = smf.wls(formula, DF, weights=DF.get(weight, 1.0)).fit()
    new = pd.concat([NEW, NEW])  # statsmodels refuses as many weights as there are unknowns
    theirs = peer.get_prediction(new, weights=np.array(new.get(weight, 1.0)))
    close(fit.predict(new, interval="curve", alpha=0.1)[LIMITS], theirs.conf_int(alpha=0.1), 1e-9)
    ours = fit.predict(new, interval="observation", weight=weight)
    close(ours[LIMITS], theirs.conf_int(obs=True), 1e-9)
    close(ours["se"], theirs.se_obs)
    assert ours.index.equals(new.index) and list(fit.predict(NEW)) == ["value", "se", "pe"]


def observed(fit, **options):
    return fit.predict(NEW, interval="observation", **options)


def test_stated_errors_are_known_and_give_the_normal_law():
    for fit in DF.lsq.fit("y ~ a", sigma="u"), DF.lsq.fit("y ~ a", cov=np.diag(DF["u"] ** 2)):
        found = observed(fit, sigma=0.7)
        close(found["se"], np.hypot(fit.predict(NEW)["se"], 0.7))
        close(found["upper"] - found["value"], stats.norm.ppf(0.975) * found["se"])
    alike = DF.lsq.fit("y ~ a", sigma=2)
    close(observed(alike)["se"], np.hypot(alike.predict(NEW)["se"], 2))


def test_stated_errors_that_are_rescaled_are_weights():
    fit = DF.lsq.fit("y ~ a", sigma="u", scale="aposteriori")
    close(observed(fit, sigma=0.5), observed(DF.lsq.fit("y ~ a", weight="p"), weight=4), 1e-10)


def test_a_known_error_beside_an_estimated_one_has_welchs_degrees():
    fit = DF[:5].lsq.fit("y ~ a")
    curve, found = fit.predict(NEW)["se"], observed(fit, sigma=2)
    dof = (curve**2 + 4) ** 2 / (curve**4 / 3)
    close(found["upper"] - found["value"], stats.t.ppf(0.975, dof) * np.hypot(curve, 2), 1e-8)


def test_counts_sums_groups_and_curves_answer_as_the_plain_fit():
    plain = observed(DF.lsq.fit("y ~ a"))
    batches = DF[:9].lsq.normal_equations("y ~ a") + DF[9:].lsq.normal_equations("y ~ a")
    close(observed(batches.solve()), plain, 1e-10)
    close(observed(DF.assign(g=1).lsq.fit("y ~ a", by="g")[1]), plain, 1e-10)
    close(observed(DF.lsq.fit_nonlinear("y", "c + d * a", start={"c": 0, "d": 0})), plain, 1e-8)
    repeated = DF.loc[DF.index.repeat(DF["k"])]
    close(observed(DF.lsq.fit("y ~ a", count="k")), observed(repeated.lsq.fit("y ~ a")), 1e-10)


def test_an_error_that_is_not_known_is_not_guessed():
    sums = DF.lsq.normal_equations
    for fit in (
        DF.lsq.fit("y ~ a", weight="p"),
        DF.lsq.fit("y ~ a", sigma="u"),
        DF.lsq.fit("y ~ a", cov=np.eye(40)),
        DF.lsq.fit_nonlinear("y", "c * a", start={"c": 1}, weight="p"),
        (sums("y ~ a") + sums("y ~ a", weight="p")).solve(),
    ):
        with pytest.raises(LsqError, match="error of a new observation is not known"):
            observed(fit)
    assert observed(fit, weight=np.array([1, 0, np.nan]))["se"].isna().tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": "prediction"}, "choose from"),
        ({"sigma": 1}, "interval='observation'"),
        ({"interval": "curve", "weight": 1}, "interval='observation'"),
        ({"alpha": 0.1}, "interval="),
        ({"interval": "curve", "alpha": 95}, "between 0 and 1"),
        ({"interval": "observation", "sigma": "a"}, "negative"),
        ({"interval": "observation", "sigma": 1, "weight": 1}, "exclude each other"),
    ],
)
def test_no_keyword_is_ignored(options, message):
    with pytest.raises(LsqError, match=message):
        DF.lsq.fit("y ~ a").predict(NEW, **options)


def test_a_new_observation_of_a_balanced_design_has_satterthwaites_degrees():
    rng = np.random.default_rng(1)
    y = 2 * rng.normal(size=(6, 1)) + rng.normal(size=(6, 4))
    fit = pd.DataFrame({"g": np.arange(6).repeat(4), "y": y.ravel()}).lsq.fit("y ~ 1 + (1|g)")
    between, within = 4 * y.mean(axis=1).var(ddof=1), y.var(axis=1, ddof=1).mean()
    parts = np.array([between * (1 / 4 + 1 / 24), within * 3 / 4])
    dof = parts.sum() ** 2 / (parts**2 / [5, 18]).sum()
    half = stats.t.ppf(0.975, dof) * np.sqrt(parts.sum())
    close(observed(fit)["upper"], y.mean() + half, 1e-5)


@pytest.mark.parametrize("rows", [1, 9])
def test_the_curve_with_components_has_the_limits_of_its_intercept(rows):
    line = DF.lsq.fit("y ~ a + (1|g)", weight="p")
    curve = DF.lsq.fit_nonlinear(
        "y", "c + d * a", start={"c": 0, "d": 0}, weight="p", constant_error="g"
    )
    for fit in line, curve:
        found = fit.predict({"a": np.arange(rows)}, interval="curve")
        close(found[LIMITS].iloc[0], line.conf_int().iloc[0], 1e-5)


def test_jitter_is_borne_and_classes_are_refused():
    fit = DF.lsq.fit("y ~ a", sigma="u", jitter=True)
    variance = fit.predict(NEW)["se"] ** 2 + fit.components["sigma"]["jitter"] ** 2 + 0.25
    close(observed(fit, sigma=0.5)["se"] ** 2, variance)
    with pytest.raises(LsqError, match="depends on its class"):
        observed(DF.lsq.fit("y ~ a", rescale=DF["g"] > 3))


@pytest.mark.parametrize("options", [{"scale": "sandwich"}, {"cluster": DF.index.to_series() // 2}])
def test_errors_that_distrust_the_weights_need_the_new_one(options):
    fit = DF.lsq.fit("y ~ a", **options)
    found = fit.predict({"a": 0}, interval="curve")
    close(found[LIMITS].iloc[0], fit.conf_int().iloc[0])
    close(observed(fit, sigma=2)["se"], np.hypot(fit.predict(NEW)["se"], 2))
    with pytest.raises(LsqError, match="take no error of a row for granted"):
        observed(fit)


@pytest.mark.parametrize(
    ("options", "own"),
    [
        ({}, {}),
        ({"weight": "p"}, {"sigma": 2}),
        ({"sigma": "u", "scale": "larger"}, {"sigma": "u"}),
        ({"scale": "sandwich"}, {"weight": "p"}),
    ],
)
def test_each_group_has_the_limits_of_its_own_fit(options, own):
    df = observations(40, 2)
    new = pd.concat([df[:8], df[:1].assign(g=7)], ignore_index=True)
    found = df.lsq.fit("y ~ a", by="g", **options).predict(new, interval="observation", **own)
    assert found.iloc[-1].isna().all()
    for group, rows in new[:8].groupby("g"):
        alone = df[df["g"] == group].lsq.fit("y ~ a", **options)
        close(found.loc[rows.index], alone.predict(rows, interval="observation", **own), 1e-9)


def test_coverage():
    """With stated errors the samples of one calibration are nearly independent, so few will do."""
    _, *found = average(interval_trials.trial, 40, "stated errors")
    assert all(0.93 < share < 0.97 for share in found), found
