"""Budgets where rounding, jumps or the way a table is written could mislead."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError, LsqWarning, Uncertainty
from tests.support import close

DRAWN = {"method": "monte-carlo", "draws": 20_000}
CLOCKS = {"f": 4.29e14, "n": 4.29e14, "c": 0}
CSV = """name,value,U,k,law,dof
m,100.28,0.05,1,NORMAL,4
Certificates,see below,(mg),-,-,-
V,100,0.1,2,Rectangular,∞
,,,,,
,,,,,
"""


def budget(values, model, **options):
    return pd.DataFrame({"x": pd.Series(values)}).lsq.budget("x", model, **options)


def row(values, model, **options):
    return pd.DataFrame([values]).lsq.propagate(model, **options).iloc[0]


@pytest.mark.parametrize(
    ("values", "model", "sigma"),
    [
        ({"a": 0, "b": 0}, "(1+a)/(1+b) - 1", {"a": 2e-18, "b": 2e-18}),
        (CLOCKS, "f + c - n", {"f": 0, "n": 0, "c": 0.01}),
        (CLOCKS, "(f + c - n)**2", {"f": 0, "n": 0, "c": 0.01}),
        (CLOCKS, "where(f + c > n, 1, 0)", {"f": 0, "n": 0, "c": 0.01}),
        ({"t": 0}, "cos(t) - 1", {"t": 1e-9}),
    ],
)
def test_rounding_within_the_expression(values, model, sigma):
    with pytest.warns(LsqWarning, match="last digits"):
        assert np.isnan(budget(values, model, sigma=sigma, **DRAWN).results["se"].item())
    with pytest.warns(LsqWarning, match="last digits"):
        assert row(values, model, sigma=sigma, **DRAWN)[["se", "pe", "lower"]].isna().all()


def test_rounding_that_does_no_harm():
    found = budget({"a": 0, "b": 0}, "(1+a)/(1+b) - 1", sigma=2e-18)
    close(found.results["se"] * 1e18, 8**0.5)
    models = {"order": "f - n + c", "exact": "2*f - n - n + c", "flat": "maximum(c, 5) + 1"}
    found = budget(CLOCKS, models, sigma={"f": 0, "n": 0, "c": 0.01}, **DRAWN)
    close(found.results["se"], [0.01, 0.01, 0], 0.02)
    found = budget({"t": np.pi / 2}, "sin(t)", sigma=0.01, **DRAWN)
    close(found.results["se"], 1e-4 / 2**0.5, 0.04)


@pytest.mark.parametrize("at", [1700000005, 1700000004.5])
def test_a_correlation_that_rounds_to_one(at):
    y = [1, 1.3, 1.1, 1.6, 1.4, 1.9, 1.7, 2.2, 2, 2.4]
    fit = pd.DataFrame({"t": 1.7e9 + np.arange(10), "y": y}).lsq.fit("y ~ t")
    model = f"Intercept + {at} * t"
    with pytest.warns(LsqWarning, match="rounding of the correlations"):
        budget(fit.params, model, sigma=fit.se, corr=fit.corr)
    with pytest.warns(LsqWarning, match="rounding of the correlations"):
        row(fit.params, model, sigma=fit.se.to_dict(), corr=fit.corr)


@pytest.mark.parametrize("options", [{}, DRAWN])
def test_errors_that_are_meant_to_cancel(options):
    values = {"a": 5, "b": 3}
    for model, sigma, corr in (
        ("a - b", {"a": 1, "b": 1}, np.ones((2, 2))),
        ("a - 2*b", {"a": 2, "b": 1}, {("a", "b"): 1}),
    ):
        assert budget(values, model, sigma=sigma, corr=corr, **options).results["se"].item() < 1e-14
        assert row(values, model, sigma=sigma, corr=corr, **options)["se"] < 1e-14


def test_a_balanced_fit_is_one_term():
    fit = pd.DataFrame({"t": [-1, -1, 1, 1], "y": [1, 1.2, 2, 2.3]}).lsq.fit("y ~ t")
    sigma = {name: Uncertainty(se, dof=2) for name, se in fit.se.items()}
    upper = 2.15 + stats.t.ppf(0.975, 2) * np.sqrt(0.065 / 2 / 2)
    for corr in fit.corr, {("t", "Intercept"): 0}:
        found = budget(fit.params, "Intercept + t", sigma=sigma, corr=corr)
        close(found.results[["dof", "upper"]], [[2, upper]], 1e-9)
        close(row(fit.params, "Intercept + t", sigma=sigma, corr=corr, alpha=0.05)["upper"], upper)
    assert "one estimate of the scatter" in repr(found) and found.crosscheck()["agrees"].all()
    close(budget(fit.params, "Intercept + t", sigma=sigma).results["dof"], 4)


def test_only_equal_dof_make_one_term():
    df, corr = pd.DataFrame({"a": 0.0, "b": 0.0, "n": [3, 6]}), {("a", "b"): 0}
    sigma = {"a": Uncertainty(1.0, dof=3), "b": Uncertainty(1.0, dof="n")}
    found = df.lsq.propagate("a + b", sigma=sigma, corr=corr, alpha=0.05)
    close(found["upper"], 2**0.5 * stats.t.ppf(0.975, [3, 8]), 1e-9)


def test_one_term_is_drawn_with_one_scatter():
    values, options = {"a": 0, "b": 0}, {"corr": {("a", "b"): 0}, **DRAWN}
    sigma = dict.fromkeys(values, Uncertainty(1.0, dof=9))
    lower = stats.f.ppf(0.25, 2, 9) * 2
    for found in (
        budget(values, "a**2 + b**2", sigma=sigma, alpha=0.5, **options).results.iloc[0],
        row(values, "a**2 + b**2", sigma=sigma, alpha=0.5, **options),
    ):
        close(found["lower"], lower, 0.03)
    even = budget(values, "a + b", sigma=Uncertainty(1.0, dof=50, law="uniform"), **options)
    close(even.results["se"], 2**0.5, 0.02)


@pytest.mark.parametrize("y", [0.03, 0.001])
def test_draws_on_both_sides_of_a_jump(y):
    values, sigma = {"x": -1, "y": y}, {"x": 0.01, "y": 0.01}
    for call in budget, row:
        with pytest.warns(LsqWarning, match="both sides of a jump"):
            call(values, "atan2(y, x)", sigma=sigma, **DRAWN)
    close(row(values, "arctan2(-y, -x) + pi", sigma=sigma, **DRAWN)["se"], 0.01, 0.02)


@pytest.mark.parametrize("law", ["normal", "uniform", "triangular", "arcsine"])
def test_a_probable_error_comes_back(law):
    found = row({"a": 0}, "a", sigma={"a": Uncertainty(probable_error=1, law=law)}, **DRAWN)
    close(found["pe"], 1, 0.025)


def test_shares_that_miss_the_variance():
    """L cos t has the variance 0.001² + (100 × 0.01²)² / 2, of which L makes 2%."""
    found = budget({"L": 100, "t": 0}, "L * cos(t)", sigma={"L": 0.001, "t": 0.01}, **DRAWN)
    for text in " ".join(repr(found).split()), found.plot().get_xlabel():
        assert "only 2% of the simulated variance" in text
    assert "simulated variance" not in repr(budget({"L": 100}, "2 * L", sigma=1.0, **DRAWN))


def test_a_table_from_a_file():
    table = pd.read_csv(io.StringIO(CSV), index_col=0)
    sigma = Uncertainty(expanded="U", k="k", law="law", dof="dof")
    found = table.lsq.budget("value", "m + V", sigma=sigma)
    close(found.results[["se", "dof"]], [[0.05 * 2**0.5, 16]])
    assert "uniform" in repr(found) and "nan" not in repr(found)
    found = table.lsq.budget("value", "V", sigma=Uncertainty(half_width="U", law="Rectangular"))
    close(found.results["se"], 0.1 / 3**0.5)


def test_blanks_cost_no_more_than_they_must():
    df = pd.DataFrame({"a": 1.0, "U": 2.0, "k": [2, np.nan], "law": ["normal", None]})
    with pytest.warns(LsqWarning, match=r"no interval.*index 1.*dof is missing"):
        found = df.lsq.propagate("a", sigma={"a": Uncertainty("U", dof="k", law="law")}, alpha=0.05)
    close(found.loc[1, ["value", "se", "upper"]], [1, 2, np.nan], gaps=True)
    sigma = Uncertainty(expanded="U", k="k")
    for call in (
        lambda: df.lsq.propagate("a", sigma={"a": sigma}, missing="raise"),
        lambda: df.lsq.mean("a", sigma=sigma, missing="raise"),
        lambda: df.lsq.budget("a", "`1`", sigma=sigma),
    ):
        with pytest.raises(LsqError, match=r"^k column 'k' is missing"):
            call()


def test_a_column_of_uncertainties():
    df = pd.DataFrame({"x": 1.0, "q": [Uncertainty(3.0), Uncertainty(expanded=8)]}, ["a", "b"])
    with pytest.raises(LsqError, match=r"sigma=df\['q'\]\.to_dict\(\)"):
        df.lsq.budget("x", "a + b", sigma="q")
    close(df.lsq.budget("x", "a + b", sigma=df["q"].to_dict()).results["se"], 5)
