"""Sandwich and cluster errors, against published figures, statsmodels and the textbook form."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError, LsqWarning
from tests.equations.sandwich.textbook import DF, KINDS, covariance, coverage, errors
from tests.support import close, reference

WEIGHTS = [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}]
DECAY = DF.assign(y=5 * np.exp(-0.4 * DF["a"]) + DF["g"] + 0.1 * DF["u"] * DF["b"])
START = {"h": 4, "r": 0.3, "z": 0}
each_kind = pytest.mark.parametrize("kind", KINDS, ids=str)


def clusters_of(kind, df=DF):
    return df["c"] if "cluster" in kind else None


@pytest.mark.parametrize("path", reference("models/expected.json"))
def test_stack_loss_and_petersen(path):
    cases = json.loads(path.read_text())
    fit = pd.read_csv(path.with_name("stackloss.csv")).lsq.fit(
        "loss ~ air + temp + acid", scale="sandwich"
    )
    close(fit.se, list(cases["stackloss_sandwich"]["recomputed"].values()), 1e-8)
    firms, right = pd.read_csv(path.with_name("petersen.csv")), cases["petersen_cluster"]
    with pytest.warns(LsqWarning, match="as few as 10 clusters"):
        fits = {key: firms.lsq.fit("y ~ x", cluster=key) for key in ("firm", "year")}
    for key, fit in fits.items():
        close(fit.se, [right["recomputed"][f"{key}_CR1_b{j}"] for j in (0, 1)], 1e-8)


@each_kind
@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
def test_statsmodels_agrees(kind, weights):
    df = DF.assign(y=DF["y"].mask(DF.index == 3), p=DF["p"].mask(DF.index == 5, 0))
    options = kind | weights
    for check in (
        df.lsq.fit("y ~ a + C(g)", **options).crosscheck(),
        df.lsq.fit("y", "a", degree=3, intercept=False, **options).crosscheck(),
        df.lsq.fit("y ~ a + b", constraints="a + b = 1", **options).crosscheck(),
        df.lsq.fit("y ~ a + b", by="g", shared=["b"], **options).crosscheck(),
        df.lsq.crosscheck_mean("y", **options),
    ):
        assert check["agrees"].all()


@each_kind
def test_all_that_follows_from_the_covariance(kind):
    fit, plain = (DF.lsq.fit("y ~ a + b", sigma="u", **each) for each in (kind, {}))
    design = np.column_stack([np.ones(len(DF)), DF["a"], DF["b"]])
    right = covariance(design, plain.residuals, DF["p"], clusters_of(kind))
    close(fit.cov, right, 1e-10)
    close(fit.derive(s="a + b")["se"], [np.sqrt(right[1:, 1:].sum())], 1e-10)
    close(fit.predict(DF)["se"], np.sqrt((design @ right * design).sum(axis=1)), 1e-10)
    factor = stats.t.ppf(0.975, 24 if "cluster" in kind else 147)
    close(fit.conf_int()["upper"], plain.params + factor * np.sqrt(right.diagonal()), 1e-9)
    pd.testing.assert_frame_equal(fit.diagnostics(), plain.diagnostics())
    assert (fit.dof, fit.sigma0, fit.chi2) == (plain.dof, plain.sigma0, plain.chi2)
    assert fit.scale == ("cluster" if "cluster" in kind else "sandwich")
    assert ("25 clusters" if "cluster" in kind else "HC3") in str(fit.summary())
    close(pickle.loads(pickle.dumps(fit)).predict(DF), fit.predict(DF))


@each_kind
def test_counts_are_repeated_rows(kind):
    repeated = DECAY.loc[DECAY.index.repeat(DECAY["k"])]
    for ask in (
        lambda df, **count: df.lsq.mean("y", **kind, **count)["se"],
        lambda df, **count: df.lsq.fit("y ~ a", **kind, **count).se,
        lambda df, **count: (
            df.lsq.fit_nonlinear("y", "h * exp(-r * a) + z", start=START, **kind, **count).se
        ),
    ):
        close(ask(DECAY, count="k"), ask(repeated), 1e-7)
    days = DF.groupby(["c", "k"])["y"].agg(["mean", "std", "size"]).reset_index()
    summed = days.lsq.mean("mean", scatter="std", count="size", **kind)
    close(
        summed["se"], errors(np.ones((150, 1)), DF["y"] - DF["y"].mean(), 1, clusters_of(kind))[0]
    )


@each_kind
@pytest.mark.filterwarnings("ignore:the errors rest on as few")
def test_groups_are_their_own_fits(kind):
    df = pd.concat([DECAY, DECAY[:1].assign(g=7)], ignore_index=True)  # a group that fails
    for fit in (
        lambda df, **by: df.lsq.fit("y ~ a", sigma="u", **kind, **by),
        lambda df, **by: df.lsq.fit_nonlinear("y", "h*exp(-r*a) + z", start=START, **kind, **by),
        lambda df, **by: df.lsq.fit_nonlinear(
            "y", lambda a, h, r, z: h * np.exp(-r * a) + z, start=START, **kind, **by
        ),
    ):
        fits, rows = fit(df, by="g"), df[df["g"] == 1]
        alone = fit(rows)
        close(fits.se.loc[1], alone.se, 1e-6)
        close(fits.conf_int().loc[1], alone.conf_int(), 1e-6)
        close(fits[1].conf_int(), alone.conf_int(), 1e-6)
        close(fits.predict(rows), alone.predict(rows), 1e-6)
        close(fits[1].test(), alone.test(), 1e-5)
        close(fits[1].r_squared, alone.r_squared, 1e-6)
        assert ("CR1" if "cluster" in kind else "HC3") in str(fits[1].summary())
        assert fits.se.loc[7].isna().all() and fits.scale == alone.scale
    assert DF.lsq.fit("y ~ a", by="g", **kind).crosscheck()["agrees"].all()
    assert DF.lsq.crosscheck_mean(["y", "a"], by="g", sigma="u", **kind)["agrees"].all()
    means = DF.groupby("g")["y"].lsq.mean(weight="p", **kind)
    close(means["se"], DF.lsq.fit("y ~ 1", by="g", weight="p", **kind).se["Intercept"])


@each_kind
def test_curves(kind):
    model, x, clusters = "h * exp(-r * a) + z", DECAY["a"], clusters_of(kind)

    def slopes(h, r):
        return np.column_stack([np.exp(-r * x), -h * x * np.exp(-r * x), np.ones(len(x))])

    fit = DECAY.lsq.fit_nonlinear("y", model, start=START, weight="p", **kind)
    close(fit.se, errors(slopes(*fit.params[:2]), fit.residuals, DF["p"], clusters), 1e-7)
    with pytest.warns(LsqWarning, match="ended on a bound"):
        held = DECAY.lsq.fit_nonlinear("y", model, start=START, bounds={"z": (None, 0)}, **kind)
    right = errors(slopes(*held.params[:2])[:, :2], held.residuals, 1, clusters)
    close(held.se, [*right, np.nan], 1e-7, gaps=True)
    assert "cannot be known" not in str(held.summary())

    fits = DECAY.lsq.fit_nonlinear("y", model, start=START, by="g", shared=["h", "r"], **kind)
    design = np.column_stack([slopes(*fits.shared["value"])[:, :2], pd.get_dummies(DF["g"])])
    right = covariance(design, fits.residuals, 1, clusters)
    close([*fits.shared["se"], *fits.se["z"]], np.sqrt(right.diagonal()), 1e-6)
    close(fits.predict(DECAY)["se"], np.sqrt((design @ right * design).sum(axis=1)), 1e-6)


@each_kind
def test_errors_in_both_variables(kind):
    options = {"start": {"m": 1, "z": 0}, "sigma": "u", "x_sigma": {"a": 0.3}}
    fit = DF.lsq.fit_nonlinear("y", "m * a + z", **options, **kind)
    weights = 1 / (DF["u"] ** 2 + (0.3 * fit.params["m"]) ** 2)
    feet = DF["a"] + 0.09 * fit.params["m"] * weights * fit.residuals
    design = np.column_stack([feet, np.ones(len(DF))])
    close(fit.se, errors(design, fit.residuals, weights, clusters_of(kind)), 1e-6)


@each_kind
def test_offsets_and_units_cost_no_digits(kind):
    df = DF.assign(a=(DF["a"] * 64).round(), y=(DF["y"] * 64).round())
    right = df.lsq.fit("y ~ a", **kind)
    far = df.assign(a=df["a"] + 1e14, y=df["y"] + 1e14 + 1e9 * df["a"])
    fit = far.lsq.fit("y ~ a", **kind)
    close(fit.se["a"], right.se["a"], 1e-11)
    close(fit.predict(far)["se"], right.predict(df)["se"], 1e-11)
    for unit in (1e-200, 1e200):
        scaled = df.assign(y=df["y"] * unit)
        close(scaled.lsq.fit("y ~ a", sigma=unit, **kind).se, right.se * unit)
        close(scaled.lsq.mean("y", **kind)["se"], df.lsq.mean("y", **kind)["se"] * unit)


def test_keys_of_every_kind():
    right = DF.lsq.mean("y", cluster="c")
    assert (right["clusters"], right["dof"]) == (25, 149)
    df = DF.assign(tens=DF["c"] // 10, ones=DF["c"] % 10, text=DF["c"].astype(str))
    for key in ("text", ["tens", "ones"], df["c"].to_numpy() - 7, df["c"].astype("category")):
        close(df.lsq.mean("y", cluster=key), right)
    close(DF.set_index("c")["y"].lsq.mean(cluster="c"), right)


@pytest.mark.parametrize(
    "ask",
    [
        lambda df, **more: df.lsq.fit("y ~ a", **more),
        lambda df, **more: df.lsq.fit("y ~ I(a * a) + C(label)", **more),
        lambda df, **more: df.lsq.fit_nonlinear("y", "h + r*a + z*b", start=START, **more),
    ],
)
def test_missing_keys(ask):
    df = DF.assign(c=DF["c"].mask(DF.index < 4), label=np.where(DF.index < 4, "gone", DF["g"]))
    with pytest.warns(LsqWarning, match="cluster key 'c' is missing in 4 rows"):
        fit, means = ask(df, cluster="c"), df.lsq.mean("y", cluster="c")
    close(fit.se, ask(df[4:], cluster="c").se, 1e-9)
    assert fit.dropped == means["dropped"] == fit.residuals.isna().sum() == 4
    with pytest.raises(LsqError, match="cluster key 'c' is missing"):
        ask(df, cluster="c", missing="raise")


def test_one_cluster():
    with pytest.warns(LsqWarning, match="in one cluster"):
        fit = DF.assign(c=1).lsq.fit("y ~ a + b", cluster="c", constraints="b = 0")
        means = DF.lsq.mean("y", by="g", cluster="g")
    assert fit.se.isna().tolist() == [True, True, False] and means["se"].isna().all()
    assert fit.predict(DF)["se"].isna().all() and "1 cluster)" in str(fit.summary())


def test_scores_that_cancel_give_no_error_of_zero():
    df = DF.assign(y=DF["y"] - DF.groupby("c")["y"].transform("mean"))
    with pytest.warns(LsqWarning, match="residuals cancel"):
        fit, means = df.lsq.fit("y ~ 1", cluster="c"), df.lsq.mean("y", cluster="c")
    assert np.isnan([*fit.se, *fit.predict(df)["se"], means["se"]]).all()


def test_many_chunks(monkeypatch):
    monkeypatch.setattr("pandas_lsq.numerics.sandwich.scores._CHUNK_CELLS", 1)
    df = pd.concat([DF] * 2, ignore_index=True)
    for kind in KINDS:
        assert df.lsq.fit("y ~ a", count="k", **kind).crosscheck()["agrees"].all()
        assert df.lsq.fit("y ~ a", by="g", shared=["a"], **kind).crosscheck()["agrees"].all()


def test_what_a_cluster_determines_alone():
    design = np.column_stack([DF["a"], pd.get_dummies(DF["c"])])
    with pytest.warns(LsqWarning, match="se is NaN for .*Intercept"):
        fit = DF.lsq.fit("y ~ a + C(c)", cluster="c")
        fits = DF.lsq.fit("y ~ a", by="c", shared=["a"], cluster="c")
    right = errors(design, fit.residuals, 1, DF["c"])[0]
    close([fit.se["a"], fits.shared["se"]["a"]], [right, right], 1e-9)
    assert fit.se.drop("a").isna().all() and fits.se["Intercept"].isna().all()
    assert fit.predict(DF)["se"].isna().all() and fits.predict(DF)["se"].isna().all()
    assert "cannot be known" in str(fit.summary()) and "cannot be known" in str(fits.summary())


@pytest.mark.parametrize(
    ("kind", "marked"), [(KINDS[0], DF.index == 0), (KINDS[1], DF["c"] == DF["c"][0])]
)
def test_a_term_that_only_one_row_or_cluster_has(kind, marked):
    df = DF.assign(d=1.0 * marked)
    with pytest.warns(LsqWarning, match="se is NaN for 'd'"):
        fit = df.lsq.fit("y ~ d", **kind)
        shared = df.lsq.fit("y ~ d + a", by="g", shared=["d", "a"], **kind)
        dummies = df.lsq.fit("y ~ 0 + C(g) + d + a", **kind)
    assert fit.se.isna().tolist() == [False, True]
    assert (fit.predict(df)["se"].isna() == marked).all()
    close(shared.predict(df)["se"], dummies.predict(df)["se"], 1e-7, gaps=True)
    close(shared.shared["se"], dummies.se[["d", "a"]], 1e-7, gaps=True)


@each_kind
def test_no_redundancy_and_no_scatter(kind):
    assert DF[:2].lsq.fit("y ~ a", sigma="u", **kind).se.isna().all()
    assert np.isnan(DF[:1].lsq.mean("y", sigma="u", **kind)["se"])
    assert np.isnan(DF[:0].lsq.mean("y", **kind)["se"])
    assert DF[:0].lsq.mean("y", by="g", **kind).empty
    perfect = DF.assign(y=2.0).lsq.fit("y ~ a", sigma="u", **kind)
    assert (perfect.se == 0).all() and "fixed" not in str(perfect.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "c", "scale": "aposteriori"}, "leave one of them out"),
        ({"cluster": "c", "cov": np.eye(150)}, "cluster= does not go with cov="),
        ({"scale": "sandwich", "constant_error": "g"}, "does not go with constant_error="),
        ({"cluster": "night"}, "^cluster .*'night'"),
        ({"scale": "cluster"}, "as cluster="),
        ({"scale": "HC3"}, "'sandwich'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(LsqError, match=message):
        DF.lsq.fit("y ~ a", **options)


@pytest.mark.parametrize("clusters", [None, 30])
def test_coverage(clusters):
    robust, plain = coverage(800, rows=120, clusters=clusters)
    assert 0.92 <= robust <= 0.97 and plain < 0.9


@each_kind
@pytest.mark.filterwarnings("ignore::pandas_lsq.LsqWarning")
def test_partitions(kind):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pandas_lsq.dask")
    df = DF.assign(c=DF["c"].astype(str).mask(DF.index < 3), d=1.0 * (DF["c"] == 4))
    ddf = dd.from_pandas(df.assign(row=df.index), npartitions=3)
    ddf, df = ddf[ddf["row"] < 100], df[:100]  # which leaves a partition empty
    for ask in (
        lambda df: df.lsq.mean(["y", "a"], by="g", sigma="u", **kind),
        lambda df: df.lsq.fit("y ~ a + d", count="k", **kind).predict(DF.assign(d=DF["g"] // 2)),
        lambda df: df.lsq.fit("y ~ a + C(k)", by="g", shared=["a"], **kind).conf_int(),
    ):
        close(ask(ddf), ask(df), 1e-9, gaps=True)
