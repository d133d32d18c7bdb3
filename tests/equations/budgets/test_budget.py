"""Budgets by the linear rule."""

import numpy as np
import pandas as pd
import pytest
import uncertainties
from scipy import stats
from uncertainties import umath

from pandas_lsq import LsqError, LsqWarning, Uncertainty
from pandas_lsq.errors import holding_warnings
from tests.support import close, observations

INPUTS = pd.DataFrame(
    {"x": [20.0, 3.0, 0.5, np.nan], "u": [0.2, 0.04, 0.01, -1], "dof": [3, 9, np.inf, 0]},
    index=["a", "b", "c", "spare"],
)
STATED = Uncertainty("u", dof="dof")


def test_against_the_uncertainties_package():
    corr = np.array([[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]])
    a, b, c = uncertainties.correlated_values_norm(INPUTS[["x", "u"]].to_numpy()[:3], corr)
    theirs = [a * umath.sin(c) / b, a + b]
    for given in (
        {("a", "b"): 0.5, ("c", "b"): -0.3, ("spare", "a"): 0.1},
        pd.DataFrame(corr, list("abc"), list("abc")).iloc[::-1],
    ):
        found = INPUTS.lsq.budget("x", {"p": "a*sin(c)/b", "q": "a+b"}, sigma="u", corr=given)
        close(found.results["value"], [each.n for each in theirs])
        close(found.cov, uncertainties.covariance_matrix(theirs))
        close(
            found.inputs.loc["p", "sensitivity"],
            [np.sin(0.5) / 3, -theirs[0].n / 3, 20 * np.cos(0.5) / 3],
        )
        close(found.inputs["share"].groupby("result").sum(), 1)
        assert "In no expression: 'spare'" in repr(found)


def test_two_means_have_welchs_dof():
    first, second = np.random.default_rng(1).normal(size=(2, 9)) * [[1], [3]]
    samples = {"a": first[:4], "b": second}
    rows = {k: [v.mean(), stats.sem(v), len(v) - 1] for k, v in samples.items()}
    frame = pd.DataFrame.from_dict(rows, "index", columns=["x", "u", "dof"])
    found = frame.lsq.budget("x", "a - b", sigma=STATED).results.iloc[0]
    test = stats.ttest_ind(*samples.values(), equal_var=False)
    close([found["value"] / found["se"], found["dof"]], [test.statistic, test.df])
    close(found["k"], stats.t.ppf(0.975, int(test.df)), 1e-9)


def test_a_fit_is_one_term_beside_other_inputs():
    fit = observations(8).lsq.fit("y ~ a + b")
    inputs = fit.to_frame()[["value", "se"]].assign(dof=float(fit.dof))
    inputs.loc["d"] = [1.0, 0.5, 12]
    sizes = np.outer(fit.se, fit.se)
    found = inputs.lsq.budget(
        "value", "a + 2*b + d", sigma=Uncertainty("se", dof="dof"), corr=fit.cov / sizes
    )
    part = np.array([0, 1, 2]) @ fit.cov.to_numpy() @ [0, 1, 2]
    close(found.results["dof"], (part + 0.25) ** 2 / (part**2 / 5 + 0.25**2 / 12))
    assert found.crosscheck()["agrees"].all()


def test_a_constrained_fit_has_a_singular_covariance():
    fit = observations(20).lsq.fit("y ~ a + b", constraints=["a + b = 1", "Intercept = 3"])
    models = {"free": "a - b + Intercept", "tied": "a + b"}
    with holding_warnings():  # the correlation is −1, or within rounding of it
        found = fit.to_frame().lsq.budget("value", models, cov=fit.cov)
    assert "errors of 'tied' cancel" in repr(found)
    close(found.results["se"], [2 * fit.se["a"], 0], atol=1e-12)


def test_errors_that_cancel():
    assert (
        INPUTS.lsq.budget("x", "a - b", sigma=1.0, corr={("a", "b"): 1}).results["se"].item()
        < 1e-15
    )
    with pytest.warns(LsqWarning, match="rounding of the correlations"):
        INPUTS.lsq.budget("x", "a - b", sigma=1.0, corr={("a", "b"): 1 - 1e-15})


def test_correlated_inputs_of_unequal_dof_have_no_interval():
    with pytest.warns(LsqWarning, match="no interval for 'sum'"):
        found = INPUTS.lsq.budget(
            "x", {"sum": "a + b", "own": "a + c"}, sigma=STATED, corr={("a", "b"): 0.5}
        )
    close(found.results.loc["sum", "se"], np.sqrt(0.2**2 + 0.04**2 + 0.2 * 0.04))
    assert found.results.loc["sum", "dof":].isna().all() and found.results.loc["own"].notna().all()
    assert "unknown" in repr(found)


def test_each_input_stated_in_its_own_way():
    sigma = {"a": Uncertainty(expanded=0.6, k=3), "b": Uncertainty(half_width=3, law="uniform")}
    found = INPUTS.lsq.budget("x", "a + b + c", sigma=sigma | {"c": 0})
    close(found.inputs["contribution"], [0.2, 3**0.5, 0])
    exact = INPUTS.lsq.budget("x", "a * b", sigma=0.0)
    close(exact.results[["value", "se", "lower", "upper"]], [[60, 0, 60, 60]])
    assert "exact" in repr(exact) and exact.plot().has_data()


def test_an_error_that_no_slope_sees_is_unknown():
    with pytest.warns(LsqWarning, match="monte-carlo"):
        found = INPUTS.lsq.budget("x", "(a - 20)**2", sigma="u")
    assert found.results[["se", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("options", [{}, {"method": "monte-carlo", "draws": 500}])
def test_units_do_not_matter(unit, options):
    models, options = {"p": "a + b", "q": "a - c"}, options | {"sigma": Uncertainty("u", dof=9)}
    plain = INPUTS.lsq.budget("x", models, **options)
    scaled = (INPUTS * unit).lsq.budget("x", models, **options)
    sized = ["value", "se", "lower", "upper"]
    close(scaled.results[sized] / unit, plain.results[sized], 1e-9)
    close(scaled.corr, plain.corr, 1e-9)


def test_many_inputs_and_results():
    frame = pd.DataFrame({"x": 1.0, "u": np.arange(1.0, 41)}).rename(lambda row: f"x{row}")
    total = " + ".join(frame.index)
    found = frame.lsq.budget("x", {k: f"{k} * ({total})" for k in range(1, 9)}, sigma="u")
    close(found.results["se"], np.arange(1, 9) * np.sqrt(40 * 41 * 81 / 6))
    assert "2 more results" in repr(found)
    widths = [bar.get_width() for bar in found.plot().containers[0]]
    close([widths[0], sum(widths)], [100 * 1600 / (40 * 41 * 81 / 6), 100])


def test_the_crosscheck_sees_a_wrong_figure():
    for options in {}, {"method": "monte-carlo", "draws": 50_000}:
        found = INPUTS.lsq.budget("x", "b * c", sigma=STATED, **options)
        found.results["se"] *= 1.1
        check = found.crosscheck()
        assert check.index[~check["agrees"]].tolist() == [("result", "se")]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("a", {"sigma": None}, "pass sigma= or cov="),
        ("a", {"cov": np.eye(4)}, "exclude each other"),
        ("a", {"sigma": None, "cov": np.eye(4), "corr": {}}, "holds the correlations"),
        ("a", {"sigma": None, "cov": -np.eye(4)}, "impossible variance"),
        ("a + spare", {}, "missing or infinite.*'spare'"),
        ("a + u", {}, "(?s)unknown name 'u'.*use propagate"),
        ({"p": "a", "q": "2 * p"}, {}, "another result"),
        (["a"], {}, "a dict of names"),
        ("1 + 1", {}, "names none of the inputs"),
        ("log(c - 1)", {}, "not finite"),
        ("a + b", {"sigma": {"a": 1}}, "no entry for 'b'"),
        ("a", {"sigma": {"a": 1, "bb": 1}}, "sigma names 'bb'"),
        ("a", {"sigma": Uncertainty(1.0, dof=np.full(4, np.nan))}, "dof is missing"),
        ("a", {"sigma": np.full(4, np.nan)}, "write 0 for an exact input"),
        ("a + b", {"corr": {("a", "z"): 0.1}}, "corr names"),
        ("a + b", {"corr": 2 * np.eye(4)}, "diagonal"),
        ("a + b", {"corr": pd.DataFrame(np.eye(2), list("aB"), list("aB"))}, "lacks 'b'"),
        ("a+b+c", {"corr": {("a", "b"): 0.9, ("b", "c"): 0.9}}, "negative eigenvalue"),
        ("a", {"method": "mc"}, "monte-carlo"),
        ("a", {"alpha": 95}, "between 0 and 1"),
        ("a", {"draws": 1000}, "draws nothing"),
        ("a", {"method": "monte-carlo", "draws": 10}, "draws=80 or more"),
        ("a", {"method": "monte-carlo", "draws": 10**12}, "whole number"),
        ("a", {"method": "monte-carlo", "seed": None}, "whole number"),
        ("a + b", {"method": "monte-carlo", "corr": {("a", "b"): 0.5}}, "draw them together"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(LsqError, match=message):
        INPUTS.lsq.budget("x", model, **{"sigma": STATED} | options)


def test_the_index_must_name_the_inputs():
    with pytest.raises(LsqError, match=r"set_index\('name'\)"):
        INPUTS.reset_index(names="name").lsq.budget("x", "a", sigma="u")
    with pytest.raises(LsqError, match="'a' twice"):
        INPUTS.rename({"b": "a"}).lsq.budget("x", "a", sigma="u")
    nested = INPUTS.set_axis(pd.MultiIndex.from_product([[1, 2], [3, 4]]))
    found = nested.lsq.budget("x", "`(1, 3)` + `(2, 3)`", sigma="u")
    close(found.results["se"], np.hypot(0.2, 0.01))
    assert "2, 3" in repr(found)
