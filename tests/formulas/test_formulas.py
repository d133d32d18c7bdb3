"""The ways to state a linear model, and to name its unknowns."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

from pandas_lsq import LsqError, LsqWarning
from tests.support import close, observations


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ a * b",
        "y ~ a + C(g)",
        "y ~ 0 + name + a",
        "np.exp(a) ~ I(b**2) + np.log(u)",
        "y ~ (a + b)**2",
        "y ~ a:name",
    ],
)
def test_formulas_against_patsy(formula):
    df = observations().assign(name=lambda d: d.k.map({1: "one", 2: "two", 3: "three"}))
    df.loc[[3, 8], "a"] = np.nan
    ours, theirs = df.lsq.fit(formula), smf.ols(formula, df).fit()
    close(
        [*sorted(ours.params), *sorted(ours.se)],
        [*sorted(theirs.params), *sorted(theirs.bse)],
        1e-10,
    )
    assert ours.dropped == 2
    assert ours.residuals.isna().sum() == 2
    close(ours.predict(df[:3])["value"], ours.fitted[:3])


def test_three_forms_agree():
    df = observations()
    cubic = df.lsq.fit("y", "a", degree=3)
    assert cubic.params.index.tolist() == ["Intercept", "a", "a**2", "a**3"]
    close(cubic.params, np.polynomial.polynomial.polyfit(df.a, df.y, 3))
    close(cubic.se, df.lsq.fit("y ~ a + I(a**2) + I(a**3)").se)
    close(df.lsq.fit("y", ["a", "b"], intercept=False).se, df.lsq.fit("y ~ a + b - 1").se)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ a + a**2", r"I\(x\*\*2\)"),
        ("y ~ a^2", "degree="),
        ("y ~ aa", "'aa' is not in the frame"),
        ("y ~ log(a)", "not finite"),
        ("y ~ a +", "cannot be used"),
        ("y ~ 0", "no unknowns"),
    ],
)
def test_bad_formulas(formula, cause):
    with pytest.raises(LsqError, match=cause):
        observations().lsq.fit(formula)


def test_a_new_category_is_not_predicted():
    df = observations()
    with pytest.raises(LsqError, match="categories"):
        df.lsq.fit("y ~ C(g)").predict(df.assign(g=99))


def test_labels_are_never_run():
    label = "1 / 0 ~ `raise`"
    df = observations().rename(columns={"a": label})
    close(df.lsq.fit("y", [label]).params, observations().lsq.fit("y ~ a").params)


def test_a_term_is_not_taken_for_arithmetic():
    df = observations().assign(y=lambda d: 3 * (d["a"] - 2) ** 2 + 1)
    curve, other = df.lsq.fit("y", "a", degree=2), df.lsq.fit("y ~ b + np.exp(b)")
    for wrong in (
        lambda: curve.derive(vertex="-a / (2 * a ** 2)"),
        lambda: df.lsq.fit("y", "a", degree=2, constraints="a**2 = 3"),
        lambda: other.derive(twice="2 * np.exp(b)"),
    ):
        with pytest.raises(LsqError, match="also the name of an unknown"):
            wrong()
    found = curve.derive(vertex="-a / (2 * `a**2`)", square="`a`**2", cube="a**3")
    close(found["value"], [2, 144, -1728])


def test_a_series_that_borrows_the_name_of_a_column():
    df = observations()
    with pytest.raises(LsqError, match="named 'p' but differs"):
        df.lsq.fit("y", np.log(df["p"]))
    fit = df.lsq.fit("y", [np.log(df["p"]).rename("log"), df["a"][::-1]])
    close(fit.params, df.lsq.fit("y ~ np.log(p) + a").params)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1/a",
        "y ~ a - 5",
        "y ~ (a - 1)",
        "y ~ a + a*a",
        "y ~ a:b:a",
        "y ~ -a",
        "y ~ a - b",
        "y - b ~ a",
        "(y - 1) ~ a",
        "y ~ (a - b):p",
        "y ~ p - np.log(p)",
        "y ~ np.exp(a)**2",
    ],
)
def test_arithmetic_that_a_formula_would_ignore(formula):
    with pytest.raises(LsqError, match=r"in a formula, .* I\("):
        observations().lsq.fit(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ a*b - b:a",
        "y ~ (a + b + p)**2 - a:p - 1",
        "y ~ -1 + a + I(1/p)",
        "y ~ a/b",
        "y ~ 0 + C(g)",
        "I(y - b) ~ I(a*a) + np.log(p - 0.1)",
        "y ~ (a*b - a):p",
        "y ~ C(g, Treatment(1))*a - a",
    ],
)
def test_the_operators_of_a_formula_against_statsmodels(formula):
    df = observations()
    theirs = smf.ols(formula, df).fit()
    fit = df.lsq.fit(formula)
    close(fit.fitted, theirs.fittedvalues, 1e-9, 1e-11)
    assert fit.dof == theirs.df_resid


@pytest.mark.parametrize("options", [{"by": "g"}, {"count": "k"}])
def test_terms_that_see_the_whole_frame(options):
    with pytest.warns(LsqWarning, match="whole frame"):
        observations().lsq.fit("y ~ center(a)", **options)
