"""`robust=` with each other keyword."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import least_squares

from pandas_lsq import LsqError, LsqWarning
from tests.robust.samples import BLUNDERS, spoilt
from tests.support import close
from tests.surveys import levelling_grid, points_of, triangulation

BOTH = pytest.mark.parametrize("robust", ["huber", "mm"])
PLANE, DECAY = "y ~ x + z", {"value": "v", "model": "a * exp(-k0 * x)", "start": {"a": 5, "k0": 1}}


def same(fit, right, rtol=1e-7):
    for name in ("params", "se", "sigma0", "dof"):
        close(getattr(fit, name), getattr(right, name), rtol)


@BOTH
def test_counts_repeat_the_rows(robust):
    df = spoilt()
    repeated = df.loc[df.index.repeat(df["k"])]
    same(df.lsq.fit(PLANE, count="k", robust=robust), repeated.lsq.fit(PLANE, robust=robust))
    for estimator in (robust, "algorithm-a"):
        ours = df.lsq.mean("y", by="g", count="k", robust=estimator).drop(columns="dropped")
        close(ours, repeated.lsq.mean("y", by="g", robust=estimator)[ours.columns], 1e-8)


@BOTH
def test_each_group_gets_its_single_fit(robust):
    df = spoilt().assign(g=lambda df: df["g"].mask(df.index == 0, "alone"))[::-1]
    options = {"sigma": "u", "scale": "larger", "robust": robust}
    for fit in (
        lambda rows, **more: rows.lsq.fit(PLANE, **options, **more),
        lambda rows, **more: rows.lsq.fit_nonlinear(**DECAY, **options, **more),
    ):
        fits, rows = fit(df, by="g"), df[df["g"] == "b"]
        right = fit(rows)
        assert fits.stats["status"].tolist() == ["ok", "too few rows", "ok", "ok"]
        same(fits["b"], right)
        close(fits.conf_int().loc["b"], right.conf_int(), 1e-7)
        close(fits.predict(rows), right.predict(rows), 1e-7)
        close(fits.diagnostics().loc[rows.index], right.diagnostics(), 1e-5)
        assert np.isnan(fits.robust_weights[0]) and "robust weights" in fits.summary()


@BOTH
def test_a_mean_is_the_fit_of_a_constant(robust):
    df = spoilt().assign(y=lambda df: df["y"] - 2 * df["x"] + df["z"])
    for options in ({}, {"sigma": "u"}, {"sigma": 0.01, "scale": "larger"}):
        fit, mean = (
            df.lsq.fit("y ~ 1", robust=robust, **options),
            df.lsq.mean("y", robust=robust, **options),
        )
        close(
            mean[["mean", "se", "sigma0", "weight"]],
            [*fit.params, *fit.se, fit.sigma0, *fit.param_weights],
            1e-7,
        )


@BOTH
def test_the_larger_scale(robust):
    df = spoilt()
    for sigma in (0.02, 0.5):
        fit = df.lsq.fit(PLANE, sigma=sigma, scale="larger", robust=robust)
        right = df.lsq.fit(PLANE, sigma=sigma * max(fit.sigma0, 1), robust=robust)
        close([*fit.params, *fit.se], [*right.params, *right.se], 1e-7)
    few = pd.Series([10.1, 9.9, 10, 10.2, 9.8, 15])
    assert few.lsq.mean(sigma=0.2, scale="larger", robust=robust)["se"] >= 0.2 / np.sqrt(6)
    assert "scale='larger'" in df.lsq.fit(PLANE, sigma=0.05, robust=robust).summary()


@BOTH
def test_constraints_and_bounds_as_if_substituted(robust):
    df = spoilt()
    fit = df.lsq.fit(PLANE, constraints="x = 2", robust=robust)
    right = df.assign(y=df["y"] - 2 * df["x"]).lsq.fit("y ~ z", robust=robust)
    close([*fit.params, *fit.se], np.insert([*right.params, *right.se], [1, 3], [2, 0]), 1e-7)
    with pytest.warns(LsqWarning, match="ended on a bound"):
        fit = df.lsq.fit_nonlinear(**DECAY, bounds={"a": (0, 9.7)}, robust=robust)
    right = df.lsq.fit_nonlinear("v", "9.7 * exp(-k0 * x)", start={"k0": 1}, robust=robust)
    close([fit.params["k0"], fit.se["k0"]], [*right.params, *right.se], 1e-6)


@BOTH
def test_a_line_as_a_curve(robust):
    def plane(x, z, a, b, c):
        return a + b * x + c * z

    df = spoilt()
    fit = df.lsq.fit_nonlinear("y", plane, start=dict.fromkeys("abc", 0), count="k", robust=robust)
    same(fit, df.lsq.fit(PLANE, count="k", robust=robust))


@BOTH
@pytest.mark.parametrize("start", [{"a": 10, "k": 0.7}, {"a": 5, "k": 2}])
def test_one_blunder_does_not_lead_a_curve_to_another_minimum(robust, start):
    x = np.linspace(0, 5, 30)
    df = pd.DataFrame({"x": x, "y": 10 * np.exp(-0.7 * x) + 0.05 * np.sin(7 * np.arange(30))})
    df.loc[29, "y"] = 50
    for options in ({}, {"by": np.zeros(30)}, {"by": np.zeros(30), "shared": "k"}):
        if "shared" not in options or robust == "huber":
            fit = df.lsq.fit_nonlinear("y", "a*exp(-k*x)", start=start, robust=robust, **options)
            close(np.ravel(fit.params), [10, 0.7], 0.01)


@BOTH
def test_a_narrow_peak_is_not_taken_for_blunders(robust):
    x = np.linspace(0, 20, 120)
    y = 1 + 50 * np.exp(-((x - 8) ** 2)) + 0.05 * np.random.default_rng(0).normal(size=120)
    df, start = pd.DataFrame({"x": x, "y": y}), {"b": 0, "a": 20, "m": 8.8, "w": 2}
    fit = df.lsq.fit_nonlinear("y", "b + a*exp(-((x-m)/w)**2)", start=start, robust=robust)
    close(fit.params, [1, 50, 8, 1], 0.01)


@pytest.mark.parametrize("options", [{"sigma": "u"}, {"by": "g", "shared": ["x", "z"]}])
@pytest.mark.parametrize("row", [3, 47])
def test_a_fill_value_counts_as_any_other_blunder(options, row):
    df = spoilt()
    right = df.lsq.fit(PLANE, robust="huber", **options)
    df.loc[row, "y"] = 9.97e36
    same(df.lsq.fit(PLANE, robust="huber", **options), right)


def test_a_curve_as_scipys_huber_loss():
    df = spoilt().dropna()
    fit = df.lsq.fit_nonlinear(**DECAY, sigma="u", robust="huber")
    right = least_squares(
        lambda p: (df["v"] - p[0] * np.exp(-p[1] * df["x"])) / df["u"],
        [5, 1],
        loss="huber",
        f_scale=1.345,
        xtol=1e-14,
        ftol=1e-14,
    )
    close(fit.params, right.x, 1e-7)
    errors = df.lsq.fit_nonlinear(**DECAY, sigma="u", x_sigma={"x": 1e-9}, robust="huber")
    same(errors, fit, 1e-6)
    assert df.index[errors.diagnostics()["discordant"]].tolist() == BLUNDERS


@BOTH
def test_a_new_observation_has_the_robust_scale(robust):
    fit = spoilt().lsq.fit_nonlinear(**DECAY, robust=robust)
    curve, new = (fit.predict({"x": [1]}, interval=kind)["se"] for kind in ("curve", "observation"))
    close(new, np.hypot(curve, fit.sigma0))
    close(fit.invert(fit.predict({"x": [1]})["value"])["value"], [1], 1e-9)


@BOTH
@pytest.mark.parametrize("cluster", [None, "night"])
def test_sandwich_errors_from_their_formula(robust, cluster):
    df = spoilt().dropna().assign(night=lambda df: df.index % 23)
    options = {"weight": "k", "robust": robust, "scale": "sandwich", "cluster": cluster}
    law = sm.robust.norms.HuberT() if robust == "huber" else sm.robust.norms.TukeyBiweight(4.685061)

    def errors(fit, columns):
        design = np.column_stack([np.ones(len(df)), df[columns]]) * np.sqrt(df[["k"]].to_numpy())
        z = (fit.residuals * np.sqrt(df["k"]) / fit.sigma0).to_numpy()
        scores = design @ np.linalg.inv(design.T * law.psi_deriv(z) @ design) * law.psi(z)[:, None]
        if cluster is None:
            weighted = design * law.weights(z)[:, None]
            shares = (design @ np.linalg.inv(weighted.T @ design) * weighted).sum(axis=1)
            return fit.sigma0 * np.linalg.norm(scores / (1 - shares[:, None]), axis=0)
        totals = pd.DataFrame(scores).groupby(df["night"].to_numpy()).sum()
        return fit.sigma0 * np.linalg.norm(totals, axis=0) * np.sqrt(23 / 22 * 58 / fit.dof)

    fit = df.lsq.fit(PLANE, **options)
    close(fit.se, errors(fit, ["x", "z"]), 1e-7)
    close(df.lsq.mean("v", **options)["se"], errors(df.lsq.fit("v ~ 1", **options), [])[0], 1e-7)
    both = pd.concat([df.assign(g=1), df.assign(g=2, y=2 * df["y"])])
    fits = both.lsq.fit_nonlinear(
        "y", "a + b*x + c*z", start=dict.fromkeys("abc", 0), by="g", **options
    )
    close(fits.conf_int().loc[2], 2 * fit.conf_int(), 1e-6)
    close(fits[1].predict(df), fit.predict(df), 1e-6)
    assert fit.scale in fit.summary() and fits.scale in fits.summary()


def test_shared_unknowns_as_dummy_columns():
    df = spoilt()
    right = df.lsq.fit("y ~ 0 + C(g) + x + z", count="k", robust="huber")
    options = {"by": "g", "shared": ["x", "z"], "count": "k", "robust": "huber"}
    fits = df.lsq.fit(PLANE, **options)
    close([*fits.params["Intercept"], *fits.shared["value"]], right.params, 1e-8)
    close([*fits.se["Intercept"], *fits.shared["se"], fits.sigma0], [*right.se, right.sigma0], 1e-7)
    close(fits.diagnostics(), right.diagnostics(), 1e-5, gaps=True)
    options["shared"] = ["b", "c"]
    curves = df.lsq.fit_nonlinear("y", "a + b*x + c*z", start=dict.fromkeys("abc", 0), **options)
    close(curves.predict(df), right.predict(df), 1e-6)


@pytest.mark.parametrize("blunder", [0.05, 1e5])
def test_levelling_as_rlm(blunder):
    df = levelling_grid(5)
    df.loc[[7, 33], "value"] += blunder
    fit = df.lsq.differences(
        "value", sigma="sigma", fixed={0: 0}, scale="aposteriori", robust="huber"
    )
    design = (np.eye(25)[df["target"]] - np.eye(25)[df["station"]])[:, 1:] / df[
        ["sigma"]
    ].to_numpy()
    right = sm.RLM(df["value"] / df["sigma"], design).fit(1000, 1e-12, conv="coefs")
    close(fit.params[1:], right.params, 0, 1e-8)
    close([*fit.se[1:], fit.sigma0], [*right.bse, right.scale], 1e-5)
    assert np.flatnonzero(fit.diagnostics()["discordant"]).tolist() == [7, 33]


def test_a_net_keeps_its_shape_with_a_direction_turned_round():
    places, df = triangulation(4, ["direction", "distance"])
    points = points_of(places, [0, 15])
    right = df.drop(index=30).lsq.network(points)
    df.loc[30, "value"] = (df.loc[30, "value"] + 170) % 360
    with pytest.warns(LsqWarning, match=r"over 1% .* in 1 row"):
        net = df.lsq.network(points, robust="huber")
    assert (np.abs(net.params - right.params) <= right.se).all()
    assert np.flatnonzero(net.diagnostics()["discordant"]).tolist() == [30]
    assert (net.kinds["sigma0"] < 1.5).all()
    close(net.residuals[30], 170, 1e-4)


@BOTH
def test_no_redundancy(robust):
    df = spoilt()[:3]
    fit, right = df.lsq.fit(PLANE, sigma="u", robust=robust), df.lsq.fit(PLANE, sigma="u")
    close([*fit.params, *fit.se], [*right.params, *right.se])
    assert np.isnan(df[:1].lsq.mean("y", robust=robust)["se"])


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda df: df.lsq.fit(PLANE, robust=True), "'huber'"),
        (lambda df: df.lsq.fit(PLANE, robust="algorithm-a"), "only mean"),
        (lambda df: df.lsq.fit(PLANE, robust="mm", cov=np.eye(60)), "correlated rows"),
        (lambda df: df.lsq.fit("y ~ x + (1|g)", robust="mm"), "components"),
        (lambda df: df.lsq.fit_nonlinear(**DECAY, robust="mm", rescale="g"), "rescale="),
        (lambda df: df.lsq.fit(PLANE, robust="mm", by="g", shared="x"), "shared="),
        (lambda df: df.lsq.fit(PLANE, robust="huber").r_squared, "robust="),
        (lambda df: df.lsq.fit(PLANE, robust="huber").conf_int(method="profile"), "robust="),
        (lambda df: df.lsq.fit(PLANE).robust_weights, "only a robust fit"),
        (lambda df: df.lsq.mean("y", robust="huber", count="k", scatter="u"), "scatter="),
        (lambda df: df.lsq.mean("y", robust="algorithm-a", sigma="u"), "same weight"),
        (lambda _: levelling_grid(3).lsq.differences("value", free=True, robust="mm"), "'huber'"),
        (
            lambda _: pd.DataFrame({"g": range(300), "y": 1.0}).lsq.fit("y ~ C(g)", robust="mm"),
            "limit of 200",
        ),
    ],
)
def test_refusals(call, reason):
    with pytest.raises(LsqError, match=reason):
        call(spoilt())
