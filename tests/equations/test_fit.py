"""Linear fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.datasets import load
from tests.support import close, lever, observations, printed


def correlated(rows):
    steps = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
    sizes = np.linspace(1, 2, rows)
    return 0.6**steps * np.outer(sizes, sizes)


def test_lever():
    fit = lever().lsq.fit("turns ~ x + y + z - 1")
    printed(fit.params, "11.28737924", "5.72204692", "0.64824456")
    printed(fit.se, "0.00315269", "0.00686651", "0.00058526")
    printed(
        [*fit.param_weights, fit.sigma0], "0.03143919", "0.00662768", "0.91228646", "0.00055900644"
    )
    found = fit.derive(r="hypot(x, y)", u="atan2(y, x)", degrees="degrees(atan2(y, x))")
    printed(found.loc["r", ["value", "weight", "se"]], "12.6549102", "0.425381", "0.00085709")
    printed(
        [found.loc["degrees", "value"], *found.loc["u", ["weight", "se"]]],
        "26.882366",
        "0.888032",
        "0.0005932",
    )


def test_everything_against_wls(engine):
    df = observations()
    ours, theirs = df.lsq.fit("y ~ a + b", weight="p"), smf.wls("y ~ a + b", df, weights=df.p).fit()
    assert ours.params.index.tolist() == ["Intercept", "a", "b"]
    close(
        [*ours.params, *ours.se, ours.rss, ours.dof], [*theirs.params, *theirs.bse, theirs.ssr, 197]
    )
    close(ours.cov, theirs.cov_params(), 1e-10)
    close(ours.cofactor, theirs.normalized_cov_params, 1e-10)
    close(ours.conf_int(0.1), theirs.conf_int(0.1), 1e-9)
    close(
        [ours.residuals, ours.fitted, -ours.corrections],
        [theirs.resid, theirs.fittedvalues, theirs.resid],
        atol=1e-12,
    )
    new = observations(5, seed=9)
    close(
        ours.predict(new)[["value", "se"]], theirs.get_prediction(new).summary_frame().iloc[:, :2]
    )
    influence = sm.OLS(theirs.model.wendog, theirs.model.wexog).fit()
    table = ours.diagnostics()
    close(table["redundancy"], 1 - influence.get_influence().hat_matrix_diag)
    close(table["standardized"], influence.get_influence().resid_studentized_internal, atol=1e-12)
    close(table["p_value"], influence.outlier_test()[:, 1], 1e-8)


def test_an_offset_costs_nothing(engine):
    df = pd.DataFrame({"x": 1.7e9 + np.arange(5), "y": [1, 3, 5, 7, 9]})
    assert df.lsq.fit("y ~ x").params.tolist() == [1 - 3.4e9, 2]


def test_dependent_columns_are_named(engine):
    df = observations().assign(tenth=lambda d: 0.1 * d.a, level=7.3)
    with pytest.raises(LsqError, match="unknowns 'a', 'tenth':"):
        df.lsq.fit("y ~ a + b + tenth")
    with pytest.raises(LsqError, match="unknowns 'Intercept', 'level':"):
        df.lsq.fit("y ~ a + level")


def test_no_redundancy_leaves_the_errors_unknown():
    df = pd.DataFrame({"x": [0, 1], "y": [1, 4]})
    assert df.lsq.fit("y ~ x").se.isna().all()
    close(df.lsq.fit("y ~ x", sigma=1.0).se, [1, 2**0.5])
    assert not df.lsq.fit("y ~ x").diagnostics()["discordant"].any()


def test_correlated_rows_against_gls():
    df, cov = observations(30), correlated(30)
    df.loc[4, "y"] = np.nan
    keep = df.y.notna().to_numpy()
    theirs = sm.GLS(df.y[keep], sm.add_constant(df.a[keep]), cov[np.ix_(keep, keep)]).fit()
    ours = df.lsq.fit("y ~ a", cov=pd.DataFrame(cov).iloc[::-1], scale="aposteriori")
    close([*ours.params, *ours.se, ours.rss], [*theirs.params, *theirs.bse, theirs.ssr], 1e-10)
    close(ours.diagnostics()["redundancy"].sum(), 27)
    assert df.lsq.fit("y ~ a", cov=cov, by="k").crosscheck()["agrees"].all()


def test_a_constraint_is_a_substitution(engine):
    df = observations()
    ours = df.lsq.fit("y ~ a + b", weight="p", constraints=["a + b = 1", "2*a = 2 - 2*b"])
    theirs = smf.wls("I(y - b) ~ I(a - b)", df, weights=df.p).fit()
    close(
        [*ours.params[:2], *ours.se, ours.dof],
        [*theirs.params, *theirs.bse, theirs.bse.iloc[1], 198],
    )
    close(ours.derive(total="a + b").loc["total", ["value", "se"]], [1, 0], atol=1e-15)
    assert ours.crosscheck()["agrees"].all()
    with pytest.raises(LsqError, match="'a = 2' contradicts 'a = 1'"):
        df.lsq.fit("y ~ a", constraints=["a = 1", "a = 2"])


def test_a_constraint_supplies_rank():
    df = load("michelson")
    df = df.join(pd.get_dummies(df.experiment, prefix="e"))
    names = [f"e_{j}" for j in range(1, 6)]
    fit = df.lsq.fit("speed", names, constraints=" + ".join(names) + " = 0")
    close(fit.params, [299852.4, *(df.groupby("experiment").speed.mean() - 299852.4)], 1e-10)
    assert fit.dof == 95


def test_a_nonlinear_constraint():
    df = observations()
    ours = df.lsq.fit("y ~ a + b", constraints="hypot(a, b) = 2")
    other = df.lsq.fit_nonlinear("y", "c + 2*cos(t)*a + 2*sin(t)*b", start={"c": 0, "t": 0})
    close(
        ours.to_frame()[["value", "se"]],
        other.derive(c="c", a="2*cos(t)", b="2*sin(t)")[["value", "se"]],
        1e-9,
    )


def test_the_horizon_by_a_constraint():
    df = load("horizon")
    df[list(df.index)] = np.eye(4)
    fit = df.lsq.fit(
        "angle",
        list(df.index),
        intercept=False,
        weight="weight",
        constraints="a12 + a23 + a34 + a41 = 360",
    )
    close(fit.corrections * 3600, [-0.6225, -0.31125, -0.31125, -1.245], 1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}, {"constraints": "a = 1 - b"}]
)
@pytest.mark.parametrize("by", [None, "g"])
def test_statsmodels_agrees(options, by, engine):
    assert observations().lsq.fit("y ~ a + b", by=by, **options).crosscheck()["agrees"].all()


def test_the_cross_check_sees_a_corrupted_result():
    fit = observations().lsq.fit("y ~ a")
    fit.params["a"] *= 1.00001
    check = fit.crosscheck()
    assert check.index[~check["agrees"]].tolist() == [("params", "a")]
    result = observations().lsq.constant_error("y", by="g")
    result.between *= 1.01
    assert not result.crosscheck().loc["between", "agrees"]


def test_bad_groups_get_a_status(engine):
    df = pd.DataFrame(
        {
            "g": list("aaabbbcdee"),
            "x": [1, 2, 3, 5, 5, 5, 1, np.nan, 1, 2],
            "y": [1, 2, 4, 1, 2, 3, 1, 1, 1, 3],
        }
    )
    fit = df.lsq.fit("y ~ x", by="g")
    assert fit.stats["status"].tolist() == [
        "ok",
        "undetermined",
        "too few rows",
        "no usable rows",
        "no redundancy",
    ]
    close(fit.params["x"], [1.5, np.nan, np.nan, np.nan, 2], gaps=True)
    close(fit.se["x"], [12**-0.5, *[np.nan] * 4], gaps=True)
    assert "!! 3 of the groups" in fit.summary()


def test_a_discordant_row_is_marked_and_kept():
    df = observations()
    df.loc[17, "y"] += 40
    fit = df.lsq.fit("y ~ a + b + C(g)", weight="p")
    assert fit.diagnostics().query("discordant").index.tolist() == [17]
    assert fit.n == 200


def test_derive_warns_where_the_rule_fails():
    fit = pd.DataFrame({"y": [-1.0, 1.0]}).lsq.fit("y ~ 1")
    with pytest.warns(LsqWarning, match="linear rule"):
        fit.derive(square="Intercept**2")


def test_limits():
    with pytest.raises(LsqError, match="limit of 2,000"):
        observations(5000).assign(k=range(5000)).lsq.fit("y ~ C(k)")
    with pytest.raises(LsqError, match="limit of 5,000"):
        observations(5001).lsq.fit("y ~ a", cov=np.eye(2))


def test_crosscheck_with_two_keys():
    check = observations(600).lsq.fit("y ~ a", by=["g", "k"]).crosscheck()
    assert check["agrees"].all() and check.index.names[:2] == ["g", "k"]
    assert (
        check.loc[(5, 1, "dof", ""), "ours"] == len(observations(600).query("g == 5 & k == 1")) - 2
    )


def test_crosscheck_of_what_constraints_fix():
    df = pd.DataFrame({"x": [1.0, 2.0], "y": [0.0, 3.0]})
    assert df.lsq.fit("y", "x", degree=2, constraints="x = 1").crosscheck()["agrees"].all()
    with pytest.raises(LsqError, match="nothing to estimate"):
        df.lsq.fit("y ~ x", constraints=["x = 1", "Intercept = 0"]).crosscheck()


@pytest.mark.parametrize("other", ["a + 3*b - Intercept = 7", "2*a + b = 1e9"])
def test_a_repeated_constraint_of_zero_is_no_contradiction(other):
    df = observations()
    for zero in ("a", "b", "a - b", "Intercept + a", "3*Intercept - b"):
        once = df.lsq.fit("y ~ a + b", constraints=[other, f"{zero} = 0"])
        twice = df.lsq.fit("y ~ a + b", constraints=[other, f"{zero} = 0", f"-({zero}) = 0"])
        close(twice.params, once.params)
        with pytest.raises(LsqError, match="contradicts"):
            df.lsq.fit("y ~ a + b", constraints=[other, f"{zero} = 0", f"{zero} = 0.01"])


@pytest.mark.parametrize("radius", [0.4, 1, 2.4, 9])
def test_a_curved_constraint_far_from_the_data(radius):
    df = pd.DataFrame({"a": [1, 0, 1, 0], "b": [0, 1, 0, 1], "y": [3.1, 4.1, 2.9, 3.9]})
    fit = df.lsq.fit("y ~ a + b - 1", constraints=f"hypot(a, b) = {radius}")
    close(fit.params, [0.6 * radius, 0.8 * radius], 1e-9)
    df["y"] += 0.3 * df["a"]
    fit = df.assign(a=2 * df["a"]).lsq.fit("y ~ a + b - 1", constraints=f"hypot(a, b) = {radius}")
    a, b = fit.params
    close([np.hypot(a, b), (4 * a - 6.6) / a], [radius, (b - 4) / b], 1e-6)  # Lagrange's rule
