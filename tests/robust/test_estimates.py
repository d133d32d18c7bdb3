"""Robust estimates against published figures, statsmodels and R."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pandas_lsq import LsqWarning
from tests.robust.samples import BLUNDERS, levered, spoilt
from tests.support import close, printed, reference

BOTH = pytest.mark.parametrize("robust", ["huber", "mm"])
# The unknowns, their errors and the scale by `lmrob`, in R's robustbase 0.99.7.
LMROB = {
    (25, 1, 0.2): ([0.5124114, 1.024559], [0.21509, 0.18838], 1.572091),
    (60, 3, 0.3): (
        [-0.3520541, 0.7879237, 1.185651, 1.422039],
        [0.18715, 0.16957, 0.16859, 0.19509],
        2.047512,
    ),
    (3000, 2, 0.1): ([0.02679815, 0.998386, 1.001152], [0.019802, 0.019474, 0.020313], 1.179258),
}


def rlm(observed, design):
    return sm.RLM(np.asarray(observed), np.asarray(design)).fit(1000, 1e-13, conv="coefs")


def mm(df, **options):
    return df.lsq.fit("y", [name for name in df if name.startswith("x")], robust="mm", **options)


@pytest.mark.parametrize("path", reference("models/expected.json"))
def test_published_cases(path):
    cases = json.loads(path.read_text())
    loss = pd.read_csv(path.with_name("stackloss.csv"), comment="#")
    fit, right = loss.lsq.fit("loss ~ air + temp + acid", robust="huber"), cases["stackloss_huber"]
    close([*fit.params, *fit.se], list(right["recomputed"].values()), 1e-8)
    fit = loss.lsq.fit("loss ~ air + temp + acid", robust="mm")
    right = list(cases["stackloss_mm"]["recomputed"].values())
    close([*fit.params, fit.sigma0], [*right[:4], right[-1]], 1e-7)
    close(fit.se, right[4:8], 1e-3)
    atrazine = pd.read_csv(path.with_name("iso13528_atrazine.csv"), comment="#")
    found, right = atrazine["value"].lsq.mean(robust="algorithm-a"), cases["iso13528_algorithm_a"]
    printed(found[["mean", "sigma0"]], *right["published"].values())
    close(found[["mean", "sigma0"]], list(right["recomputed"].values()), 1e-8)
    close(found["se"], 1.25 * right["recomputed"]["sd"] / np.sqrt(len(atrazine)), 1e-8)


@pytest.mark.parametrize("sample", LMROB)
def test_bad_leverage_points_as_lmrob(sample):
    fit, (params, se, scale) = mm(levered(*sample)), LMROB[sample]
    close([*fit.params, fit.sigma0], [*params, scale], 1e-5)
    close(fit.se, se, 1e-3)


def test_huber_as_rlm_on_small_weighted_samples():
    rng = np.random.default_rng(0)
    sizes = rng.integers(7, 30, 12)
    df = pd.DataFrame({"g": np.repeat(np.arange(12), sizes)})
    df["x"], df["p"], df["y"] = rng.normal(size=len(df)), rng.uniform(1, 9, len(df)), 0.0
    df["y"] = rng.standard_t(2, len(df))
    fits = df.lsq.fit("y ~ x", by="g", weight="p", robust="huber")
    means = df.lsq.mean("y", by="g", weight="p", robust="huber")
    for g, rows in df.groupby("g"):
        root = np.sqrt(rows["p"])
        right = rlm(rows["y"] * root, np.column_stack([root, rows["x"] * root]))
        close([*fits.params.loc[g], *fits.se.loc[g]], [*right.params, *right.bse], 1e-7)
        close(fits.robust_weights[rows.index], right.weights, 1e-7)
        right = rlm(rows["y"] * root, root)
        close(
            means.loc[g, ["mean", "se", "sigma0"]], [*right.params, *right.bse, right.scale], 1e-7
        )


@pytest.mark.parametrize("blunder", [0, 30, 1e6])
def test_huber_as_rlm_on_many_rows_with_a_rare_category(blunder):
    rng, rows = np.random.default_rng(0), 50_000
    df = pd.DataFrame({"x": rng.standard_t(3, rows), "rare": 1.0 * (np.arange(rows) < 7)})
    df["w"] = rng.uniform(0.5, 2, rows)
    df["y"] = df["x"] + rng.normal(size=rows) + blunder * (np.arange(rows) % 5 == 0)
    fit, root = df.lsq.fit("y ~ x + rare", weight="w", robust="huber"), np.sqrt(df["w"])
    right = rlm(df["y"] * root, sm.add_constant(df[["x", "rare"]]).mul(root, axis=0))
    close([*fit.params, *fit.se, fit.sigma0], [*right.params, *right.bse, right.scale], 1e-8)


def test_stated_errors_are_the_scale():
    """With one error cut off at 1.345 σ, the other nine are in balance with it."""
    df = pd.DataFrame({"y": [*np.linspace(-0.4, 0.4, 9), 1000.0]})
    found = df.lsq.mean("y", sigma=2, robust="huber")
    close(found["mean"], 1.345 * 2 / 9)
    close(found["se"], 2 / np.sqrt(10))  # H1 would give less than least squares does
    close(df.lsq.fit("y ~ 1", sigma=2, robust="mm").params, [0], atol=1e-12)


@pytest.mark.parametrize(("rows", "regressors"), [(100, 1), (300, 14)])
def test_forty_percent_far_away(rows, regressors):
    df = levered(rows, regressors, 0.4)
    fit, far = mm(df), int(0.4 * rows)
    good = df[far:].lsq.fit("y", list(df.columns[:-1]))
    assert (np.abs(fit.params - good.params) < 0.5 * good.se).all()
    assert fit.diagnostics()["discordant"].tolist() == [True] * far + [False] * (rows - far)


def test_the_order_of_the_rows_and_numpys_state_are_of_no_account():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.standard_cauchy((14, 4)).round(1), columns=["x0", "x1", "x2", "y"])
    state = np.random.get_state()[1].copy()
    close(mm(df.sample(frac=1, random_state=1)).params, mm(df).params, 1e-9)
    assert (np.random.get_state()[1] == state).all()


def test_no_category_is_left_on_a_blunder():
    rng = np.random.default_rng(0)
    g = np.append(rng.integers(0, 15, 2500), [15] * 3)
    df = pd.DataFrame({"g": g, "y": 3.0 * g + 0.1 * rng.normal(size=len(g))})
    df.loc[::4, "y"] += 20
    close(df.lsq.fit("y ~ 0 + C(g)", robust="mm").params, 3.0 * np.arange(16), atol=0.2)


@BOTH
@pytest.mark.parametrize("placeholder", [1e9, 9.99e37])
def test_the_size_of_a_blunder_costs_no_digits(robust, placeholder):
    df = spoilt()
    right = df.lsq.fit("y ~ x + z", robust=robust)
    for column in ["y", "x"] if robust == "mm" else ["y"]:
        wild = df.assign(**{column: df[column].mask(df.index == 3, placeholder)})
        fit = wild.lsq.fit("y ~ x + z", robust=robust)
        close([*fit.params, *fit.se], [*right.params, *right.se], 1e-8)


@BOTH
def test_units_and_offsets(robust):
    df = spoilt().round(3)
    right = df.lsq.fit("y ~ x + z", robust=robust)
    fit = df.assign(y=df["y"] * 1e-200).lsq.fit("y ~ x + z", robust=robust)
    close(1e200 * np.array([*fit.params, *fit.se]), [*right.params, *right.se], 1e-8)
    whole = (1000 * df[["x", "z", "y"]]).round() + 2.0**40
    close(whole.lsq.fit("y ~ x + z", robust=robust).se[1:], right.se[1:], 1e-6)


@BOTH
def test_blunders_do_not_mask_each_other(robust):
    df = pd.DataFrame({"y": np.random.default_rng(0).normal(size=20)})
    df.loc[:3, "y"] += 12
    assert not df.lsq.fit("y ~ 1").diagnostics()["discordant"].any()
    assert np.flatnonzero(
        df.lsq.fit("y ~ 1", robust=robust).diagnostics()["discordant"]
    ).tolist() == [0, 1, 2, 3]


@BOTH
def test_the_weights_are_shown(robust):
    fit = spoilt().lsq.fit("y ~ x + z", sigma="u", robust=robust)
    weights = fit.robust_weights
    assert weights.index[weights < 0.3].tolist() == BLUNDERS and np.isnan(weights[7])
    close(fit.diagnostics()["robust_weight"], weights, gaps=True)
    assert all(f"{row} (0.0" in fit.summary() for row in BLUNDERS)


@pytest.mark.parametrize("robust", ["huber", "mm", "algorithm-a"])
def test_a_scale_of_zero_is_told(robust):
    df = pd.DataFrame(
        {"g": [1] * 7 + [2] * 4, "y": [0.3] * 2 + [0.1 + 0.2] * 2 + [6, 7, 9] + [1, 2, 4, 8]}
    )
    with pytest.warns(LsqWarning, match=r"in 1 group \(1\): more than half of the values"):
        means = df.lsq.mean("y", by="g", robust=robust)
    assert means.loc[1, ["mean", "sigma0"]].tolist() == [0.1 + 0.2, 0] and means.loc[2, "se"] > 0
    assert np.isnan(means.loc[1, "se"])


@BOTH
def test_a_line_through_most_rows_has_no_known_errors(robust):
    x = np.arange(20.0)
    df = pd.DataFrame({"x": x, "y": 0.3 * x + 1 + (x % 5 == 2) * (x - 9)})
    with pytest.warns(LsqWarning, match="the robust scale is 0"):
        fit = df.lsq.fit("y ~ x", robust=robust)
    close(fit.params, [1, 0.3], 1e-12)
    assert fit.se.isna().all() and fit.predict({"x": [1]})["se"].isna().all()
    assert fit.robust_weights.tolist() == (x % 5 != 2).tolist() and "!! More" in fit.summary()


@BOTH
def test_rejected_rows_still_determine_their_category(robust):
    df = pd.DataFrame({"g": list("aaaaaaaabb"), "y": [1.0] * 8 + [2, 3]})
    for sigma in (None, 0.01):
        with pytest.warns(LsqWarning, match="arbitrary" if sigma else "scale is 0"):
            fit = df.lsq.fit("y ~ C(g)", robust=robust, sigma=sigma)
        assert fit.params.iloc[0] == pytest.approx(1) and 1 <= round(fit.params.iloc[1], 9) <= 2


def test_an_unknown_between_two_discordant_rows_is_told():
    df = spoilt().assign(lone=lambda df: df.index.isin([2, 3]) * 1.0)
    with pytest.warns(LsqWarning, match="arbitrary"):
        df.lsq.fit("y ~ x + z + lone", robust="huber")


def test_a_row_that_alone_fixes_an_unknown_still_has_its_error():
    fit = (
        spoilt()
        .assign(lone=lambda df: (df.index == 2) * 1.0)
        .lsq.fit("y ~ x + z + lone", robust="mm")
    )
    assert 0.7 < fit.se["lone"] / fit.sigma0 < 1.3


@BOTH
@pytest.mark.parametrize("blunders", [0, 0.1])
def test_intervals_cover(robust, blunders):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"g": np.repeat(np.arange(500), 20), "x": rng.normal(size=10_000)})
    df["y"] = rng.normal(size=10_000) + (rng.random(10_000) < blunders) * rng.choice(
        [-9, 9], 10_000
    )
    limits = df.lsq.fit("y ~ x", by="g", robust=robust).conf_int()
    assert 0.92 <= ((limits["lower"] < 0) & (limits["upper"] > 0)).mean() <= 0.975
