"""The engine against a dense likelihood, exact analyses of variance, and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError
from pandas_lsq.numerics.reml import core, crossed, layout
from tests import simulations
from tests.dense_reml import Dense, shared, trials
from tests.support import close

DF = trials(48, seed=3)
NESTED = ["lab", ["lab", "day"]]
WEIGHTS = {
    "equal": {},
    "weight": {"weight": "p"},
    "count": {"count": "k"},
    "sigma": {"sigma": "u"},
    "scaled": {"sigma": "u", "scale": "aposteriori"},
}


@pytest.fixture(params=["rotations", "dense", "thin", "sparse"])
def solver(request, monkeypatch):
    """Each way of treating crossed levels, whatever their size."""
    if request.param != "rotations":
        monkeypatch.setattr(layout, "_QUICK_ROTATIONS", 0)
    if request.param == "thin":
        monkeypatch.setattr(core, "_FULL", 100)
        monkeypatch.setattr(crossed, "_BY_NUMPY", 0)
    if request.param == "sparse":
        monkeypatch.setattr(core, "_ALWAYS_DENSE", 0)
        monkeypatch.setattr(core, "MOST_DENSE", 0)


def agrees_with_dense(df, levels, kind, **sources):
    fit = df.lsq.fit("y ~ x", constant_error=levels, **WEIGHTS[kind], **sources)
    rows = df.loc[df.index.repeat(df["k"] if kind == "count" else 1)]
    errors = 1.0 if kind in ("equal", "count") else rows["u"]
    design = np.column_stack([np.ones(len(rows)), rows["x"]])
    dense = Dense.of(rows, design, levels=levels, errors=errors, stated=kind == "sigma", **sources)
    table = fit.components
    variances = table["sigma"].to_numpy() ** 2
    params, cov, p, deviance = dense.at(variances)
    assert deviance < dense.deviance(dense.peak(np.ones(len(variances)))) + 1e-9
    close(dense.gradient(variances) * variances, 0, atol=1e-7)
    close(fit.params, params, 1e-9)
    close(fit.cov, cov, 1e-8)
    half = dense.coverage_factors(variances) * fit.se
    close(fit.conf_int()["upper"] - fit.params, half, 1e-3 if 0 in variances else 1e-6)
    close(fit.predict(rows)["se"] ** 2, (design @ cov * design).sum(axis=1), 1e-8)
    close(fit.residuals, df["y"] - params[0] - params[1] * df["x"], 1e-8)

    py, remaining = p @ dense.observed, rows["y"] - design @ params
    for variance, level in zip(variances, levels, strict=False):
        z, found = shared(rows, *np.atleast_1d(level)), fit.constant_errors(level)
        close(found["value"], variance * z.T @ py, 1e-7)
        if variance:
            close(found["se"] ** 2, variance - variance**2 * (z.T @ p @ z).diagonal(), 1e-7)
        else:
            assert found["se"].isna().all()
        remaining -= z @ found["value"].to_numpy()
    judged = fit.diagnostics().loc[rows.index]
    close(judged["residual"], remaining, 1e-7)
    close(judged["standardized"], py / np.sqrt(p.diagonal()), 1e-7)
    close(judged["redundancy"], remaining / py * p.diagonal(), 1e-6)

    for which in (0, len(table) - 1):
        for limit in filter(None, table.iloc[which][["lower", "upper"]]):
            close(dense.rise(variances, which, limit**2), stats.chi2.isf(0.05, 1), 1e-5)
    if levels and variances[0]:
        close(table["p_value"].iloc[0], stats.chi2.sf(dense.rise(variances, 0, 0), 1) / 2, 1e-5)
    return fit


@pytest.mark.parametrize("kind", WEIGHTS)
def test_nested_levels(kind):
    assert agrees_with_dense(DF, NESTED, kind).crosscheck()["agrees"].all()


@pytest.mark.parametrize(
    ("levels", "kind", "sources"),
    [
        ([], "sigma", {"jitter": "kind"}),
        ([], "count", {"rescale": "kind"}),
        ([], "sigma", {"rescale": "kind"}),
        (["lab"], "weight", {"rescale": "kind"}),
        (["lab", "operator"], "sigma", {"jitter": True}),
    ],
)
def test_jitter_and_classes(levels, kind, sources):
    assert agrees_with_dense(DF, levels, kind, **sources).crosscheck()["agrees"].all()


@pytest.mark.parametrize("third", ["kind", ["lab", "day"]])
def test_crossed_levels(solver, third):
    fit = agrees_with_dense(DF, ["operator", "lab", third], "weight")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).diagnostics(), fit.diagnostics())


def test_a_level_at_zero(solver):
    df = DF.assign(y=DF["y"] - 2 * DF["x"], x=np.arange(len(DF)) % 2)
    df["y"] -= df.groupby("operator")["y"].transform("mean")
    row = agrees_with_dense(df, ["operator", "lab"], "equal").components.loc["operator"]
    assert (row["sigma"], row["lower"], row["p_value"]) == (0, 0, 1) and row["upper"] > 0


@pytest.mark.parametrize("kind", ["equal", "weight", "count", "sigma"])
def test_one_level_is_constant_error(kind):
    fit = DF.lsq.fit("y ~ 1", constant_error="lab", **WEIGHTS[kind])
    right = DF.lsq.constant_error("y", by="lab", **WEIGHTS[kind])
    ours = [*fit.params, *fit.se, *fit.components["sigma"]]
    close(ours, [right.mean, right.se, right.between, right.within][: len(ours)], 1e-8)


def test_the_highest_of_several_peaks():
    """Precise results that agree, among rough ones that do not."""
    rng, heights = np.random.default_rng(5), set()
    for _ in range(25):
        u = np.repeat([0.01, 1.0], [3, 3])
        df = pd.DataFrame({"y": rng.normal(size=6) * np.repeat([0.02, 4.0], 3), "u": u})
        between = df.lsq.constant_error("y", sigma="u").between
        close(df.lsq.fit("y ~ 1", sigma="u", jitter=True)._found.sigmas[0], between, 1e-7)
        heights.add(between > 0.3)
    assert heights == {False, True}


@pytest.mark.parametrize(("unit", "origin"), [(1e-150, 0.0), (1e150, 0.0), (1.0, 2.0**32)])
@pytest.mark.parametrize("options", [{"rescale": "kind"}, {"sigma": "u", "jitter": True}])
def test_no_unit_is_special(unit, origin, options):
    df = DF.assign(y=(DF["y"] * 2**16).round() / 2**16, x=(DF["x"] * 2**16).round() / 2**16)
    moved = df.assign(y=df["y"] * unit + origin, u=df["u"] * unit, x=df["x"] + origin)
    right, fit = (d.lsq.fit("y ~ x + (1|lab)", **options) for d in (df, moved))
    close(fit.to_frame().loc["x"].iloc[:2] / unit, right.to_frame().loc["x"].iloc[:2], 1e-8)
    close(fit.components.iloc[:, :3] / unit, right.components.iloc[:, :3], 1e-6)
    close(fit.conf_int().loc["x"] / unit, right.conf_int().loc["x"], 1e-6)


def two_way(sizes, shape):
    rng = np.random.default_rng(2)
    y = sizes[0] * rng.normal(size=(shape[0], 1)) + sizes[1] * rng.normal(size=shape[1])
    y += rng.normal(size=shape)
    a, b = np.indices(shape).reshape(2, -1)
    return y, pd.DataFrame({"a": a, "b": b, "y": y.ravel()})


@pytest.mark.parametrize("sizes", [(1e8, 2), (2, 1e7), (1e7, 1e7)])
def test_constant_errors_far_above_the_ordinary_ones(sizes):
    """In a balanced design, REML is the analysis of variance."""
    y, df = two_way(sizes, (60, 20))
    rows, columns = y.mean(axis=1, keepdims=True), y.mean(axis=0)
    within = np.square(y - rows - columns + y.mean()).sum() / (59 * 19)
    right = [rows.var(ddof=1) - within / 20, columns.var(ddof=1) - within / 60, within]
    close(df.lsq.fit("y ~ (1|a) + (1|b)")._found.sigmas ** 2, right, 1e-6)


def test_crossed_errors_that_float64_cannot_hold_are_refused(monkeypatch):
    monkeypatch.setattr(layout, "_MOST_ROTATIONS", 0)
    with pytest.raises(LsqError, match=r"10,000 times.*C\(group\)"):
        two_way((1e7, 1e7), (60, 20))[1].lsq.fit("y ~ (1|a) + (1|b)")


def test_coverage_and_false_alarms_with_four_groups():
    """A glance only; `benchmarks.coverage` has the figures."""
    *covered, alarms = simulations.average(simulations.components_trial, 60, 4, 0.0, "sigma")
    assert min(covered) >= 0.93 and alarms <= 0.065
