"""Unknowns that groups have in common, against the one model with dummy columns."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pandas_lsq import LsqError
from tests.support import close, digits, exact_fit, observations

DF = observations(rows=60, groups=4)


def dummies(df, columns, shared):
    """The columns of the one model, and for each group the places of its unknowns among them."""
    wide = {(name, None): column for name, column in columns.items() if name in shared}
    groups = sorted(set(df["g"]))
    for g, name in itertools.product(groups, [name for name in columns if name not in shared]):
        wide[name, g] = columns[name] * (df["g"] == g)
    keys = list(wide)
    places = [[keys.index((n, None if n in shared else g)) for n in columns] for g in groups]
    return np.column_stack(list(wide.values())).astype(float), np.array(places)


def subsets(names):
    return [s for k in range(1, len(names) + 1) for s in itertools.combinations(names, k)]


def test_rows_and_tables_against_statsmodels(engine):
    design, places = dummies(DF, {"Intercept": 1 + 0 * DF["a"], "a": DF["a"], "b": DF["b"]}, ["a"])
    theirs = sm.WLS(DF["y"].to_numpy(), design, DF["p"].to_numpy()).fit()
    fits = DF.lsq.fit("y ~ a + b", by="g", shared=["a"], weight="p")
    close(fits.params, theirs.params[places])
    close(fits.se, theirs.bse[places])
    close(
        fits.shared.loc["a"], [theirs.params[0], theirs.bse[0], 0.6744897501960817 * theirs.bse[0]]
    )
    assert fits.dof == theirs.df_resid == fits[2].dof and (fits.stats["dof"] == fits.dof).all()
    close([fits.sigma0, *fits.stats["sigma0"]], theirs.scale**0.5)
    close(fits.residuals, theirs.resid, atol=1e-13)
    close(fits.predict(DF)["se"], theirs.get_prediction().se_mean)
    close(fits.conf_int(0.1), theirs.conf_int(0.1)[places.ravel()], 1e-9)
    close(fits[2].cov, theirs.cov_params()[np.ix_(places[2], places[2])], 1e-11)
    total = np.eye(design.shape[1])[places].sum(axis=1)
    close(fits.derive(s="Intercept + a + b")["se"], theirs.t_test(total).sd)
    whitened = sm.OLS(theirs.model.wendog, theirs.model.wexog).fit().get_influence()
    close(fits.diagnostics()["standardized"], whitened.resid_studentized_internal, 1e-10)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("degree", [None, 2])
def test_every_choice_with_large_offsets_against_exact_arithmetic(intercept, degree):
    df = DF[DF["g"] > 0][:21]
    offset = 1e8 if degree is None else 1e4
    # Whole numbers, so that the squares are exact too.
    df = df.assign(
        a=(30 * df["a"]).round() + offset + 50 * df["g"], b=df["b"] - 3e7, y=df["y"] + 1e9
    )
    columns = {"Intercept": 1 + 0 * df["a"]} if intercept else {}
    columns |= {"a": df["a"]} | ({"b": df["b"]} if degree is None else {"a**2": df["a"] ** 2})
    regressors = ["a", "b"] if degree is None else "a"
    for shared in subsets(columns):
        design, places = dummies(df, columns, shared)
        params, errors, _ = exact_fit(design.T, df["y"])
        fits = df.lsq.fit(
            "y", regressors, degree=degree, intercept=intercept, by="g", shared=shared
        )
        assert digits(fits.params, np.array(params)[places]) > 13, shared
        assert digits(fits.se, np.array(errors)[places]) > 13, shared


def test_a_near_exact_fit(engine):
    df = DF[:30].assign(y=DF["g"] * 7 + DF["a"] / 3 + 1e-13 * DF["b"])
    design, places = dummies(df, {"Intercept": 1 + 0 * df["a"], "a": df["a"]}, ["a"])
    errors = exact_fit(design.T, df["y"])[1]
    assert digits(df.lsq.fit("y ~ a", by="g", shared="a").se, np.array(errors)[places]) > 12


def block_covariance():
    same = DF["g"].to_numpy() == DF[["g"]].to_numpy()
    return np.diag(DF["u"] ** 2) + same * np.outer(DF["b"], DF["b"])


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": "u"},
        {"sigma": 0.3, "scale": "aposteriori"},
        {"count": "k"},
        {"cov": block_covariance()},
        {"constraints": "a = 2"},
        {"constraints": ["a + b = 1"]},
        {"constraints": ["Intercept + 2 * b = 1", "a = 2"]},
    ],
    ids=lambda options: next(iter(options)),
)
@pytest.mark.parametrize("shared", [["a"], ["a", "b"], ["Intercept", "a"]])
def test_with_the_other_keywords(options, shared):
    fits = DF.lsq.fit("y ~ a + b", by="g", shared=shared, **options)
    assert fits.crosscheck()["agrees"].all()


@pytest.mark.parametrize("name", ["C(k)", "k", "C( k )"])
def test_a_term_stands_for_its_columns(name):
    fits = DF.lsq.fit("y ~ a + C(k)", by="g", shared=[name])
    theirs = sm.OLS.from_formula("y ~ C(g) * a + C(k)", DF).fit()
    close(fits.shared["value"], theirs.params[["C(k)[T.2]", "C(k)[T.3]"]])


def test_a_term_stands_for_the_margins_that_it_brought():
    df = DF.assign(m=DF["a"] > 0).astype({"m": str})
    fits = df.lsq.fit("y ~ b + m:C(k)", by="g", shared=["C(k):m"])
    assert len(fits.shared) == 5 and set(fits.params) - set(fits.shared.index) == {"Intercept", "b"}


def test_bad_groups_take_no_part_and_one_row_is_enough():
    odd = pd.DataFrame(
        {"g": [7, 8, 8, 8, 9], "a": [1, 2, 3, 5, 1], "b": 1.0, "y": [9, 0, 9, 2, None]}
    )
    fits = pd.concat([DF, odd]).lsq.fit("y ~ a + b", by="g", shared="a")
    assert fits.stats["status"][3:].tolist() == [
        "ok",
        "too few rows",
        "undetermined",
        "no usable rows",
    ]
    close(fits.se[:4], DF.lsq.fit("y ~ a + b", by="g", shared="a").se, 1e-14)
    assert fits.params[4:].isna().all(axis=None) and "took no part" in fits.summary()

    df = pd.concat([DF, odd[:1]])
    single, theirs = (
        df.lsq.fit("y ~ a", by="g", shared="a"),
        sm.OLS.from_formula("y ~ 0 + C(g) + a", df),
    )
    close(single.se.loc[7], theirs.fit().bse[-2:])
    assert single.stats["status"][7] == "ok"


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("y ~ a", {"by": None, "shared": "a"}, "give by= too"),
        ("y ~ a", {"shared": ["intercept"]}, "did you mean 'Intercept'"),
        ("y ~ a", {"shared": True}, "takes a list of unknowns"),
        (
            "y ~ a + I(g / 3)",
            {"shared": ["a", "I(g/3)"]},
            r"shared 'I\(g / 3\)': .* constant within",
        ),
        ("y ~ a + g", {"shared": "a"}, "no group has usable rows that determine"),
        ("y ~ a", {"shared": "a", "cov": np.eye(60) + 0.1}, "links the rows"),
        ("y ~ a + b", {"shared": "a", "constraints": "a * b = 1"}, "must be linear"),
        (
            "y ~ a + b",
            {"shared": ["a", "b"], "constraints": ["Intercept = a", "Intercept = b"]},
            "only shared unknowns",
        ),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(LsqError, match=message):
        DF.lsq.fit(model, **{"by": "g"} | options)


def test_more_groups_than_a_formula_may_have():
    rng = np.random.default_rng(1)
    g, x = np.arange(12_000) // 3, rng.normal(size=12_000)
    df = pd.DataFrame({"g": g, "x": x, "y": np.sin(g) + 2 * x + rng.normal(size=12_000)})
    with pytest.raises(LsqError, match=r"shared=.*constant_error="):
        df.lsq.fit("y ~ x + C(g)")
    within = df[["x", "y"]] - df.groupby("g").transform("mean")
    slope = within["x"] @ within["y"] / (within["x"] @ within["x"])
    fits = df.lsq.fit("y ~ x", by="g", shared=["x"])
    close(fits.params["Intercept"], (df["y"] - slope * x).groupby(g).mean(), atol=1e-13)
    close(fits.sigma0, np.linalg.norm(within["y"] - slope * within["x"]) / np.sqrt(7_999))


def test_many_shared_categories(engine, monkeypatch):
    monkeypatch.setattr("pandas_lsq.numerics.pieces.CELLS", 4_000)  # so they are summed in runs
    df = observations(rows=600, groups=5).assign(m=np.arange(600) % 24)
    df.loc[::50, "a"] = np.nan
    fits = df.lsq.fit("y ~ a + C(m)", by="g", shared=["m"], weight="p")
    df = df.dropna()
    columns = {"Intercept": 1 + 0 * df["a"], "a": df["a"]} | {m: df["m"] == m for m in range(1, 24)}
    design, places = dummies(df, columns, range(1, 24))
    theirs = sm.WLS(df["y"].to_numpy(), design, df["p"].to_numpy()).fit()
    close(fits.params, theirs.params[places], atol=1e-12)
    close(fits.se, theirs.bse[places])
    close(fits.predict(df)["se"], theirs.get_prediction().se_mean)
