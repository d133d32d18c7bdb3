"""`fit_nonlinear(by=)`."""

import json
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.equations.nonlinear.grouped.apart import Apart
from tests import nist
from tests.equations.curves import MODEL, START, covariance, decay, decays, joined, opaque
from tests.support import close, digits, printed, reference


@pytest.fixture
def alone(monkeypatch):
    """The groups that fell back to a single fit."""
    seen, fit = [], Apart._alone
    monkeypatch.setattr(Apart, "_alone", lambda self, group: seen.append(group) or fit(self, group))
    return seen


def same_as_single_fits(df, model=MODEL, start=START, rows=True, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LsqWarning)
        fits = df.lsq.fit_nonlinear("y", model, start=start, by="g", **options)
        singles = {
            label: part.lsq.fit_nonlinear("y", model, start=start, **options)
            for label, part in df.groupby("g")
        }
    for label, single in singles.items():
        close(fits.params.loc[label], single.params, 1e-8, 1e-12)
        close(fits.se.loc[label], single.se, 1e-6, 1e-14, gaps=True)
        close(fits.stats.loc[label].iloc[:3], [single.n, single.dof, single.sigma0], 1e-9)
        assert (fits.dropped[label], fits.scale) == (single.dropped, single.scale)
    if rows:
        label, part = next(iter(df.groupby("g")))
        single = singles[label]
        close(fits.fitted[part.index], single.fitted, 1e-7, 1e-9, gaps=True)
        close(fits.diagnostics().loc[part.index], single.diagnostics(), 1e-5, 1e-7, gaps=True)
        close(fits.predict(df).loc[part.index], single.predict(part), 1e-6, 1e-9)
        close(fits[label].cov, single.cov, 1e-5, 1e-14, gaps=True)
        close(fits.conf_int().loc[label], single.conf_int(), 1e-6, 1e-12, gaps=True)
    return fits


@pytest.mark.parametrize("path", reference("models/indometh.csv"))
def test_indometh(path):
    published = json.loads((path.parent / "expected.json").read_text())
    figures = published["indometh_by_subject"]["published"]
    model = "A1 * exp(-exp(l1) * time) + A2 * exp(-exp(l2) * time)"
    start = {"A1": 3, "l1": 1, "A2": 0.6, "l2": -1.3}
    fits = pd.read_csv(path).lsq.fit_nonlinear("conc", model, start=start, by="Subject")
    printed(fits.params, *(figures[f"{name}_{g}"] for g in range(1, 7) for name in start))


@pytest.mark.parametrize("path", reference("nist/nonlinear/*.dat"))
def test_nist_from_both_starts(path):
    data, model, starts, certified = nist.nonlinear(path)
    both = pd.concat([data.assign(g=0), data.assign(g=1)[::-1]])
    fits = both.lsq.fit_nonlinear("y", model, start=pd.DataFrame(starts), by="g")
    for g in (0, 1):
        assert digits(fits.params.loc[g], certified[:, 0]) >= 9
        if path.stem != "Lanczos1":  # its residuals are at the rounding of its data
            assert digits(fits.se.loc[g], certified[:, 1]) >= 9


def test_against_scipy():
    df = decays().dropna()
    fits = df.lsq.fit_nonlinear("y", MODEL, start=START, by="g", sigma="u")
    for label, part in df.groupby("g"):
        x, cov = curve_fit(decay, part["t"], part["y"], [5, 0.5, 0], part["u"], True)
        close(fits.params.loc[label], x, 1e-5)
        close(fits.se.loc[label], np.sqrt(cov.diagonal()), 1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weight": "p"},
        {"sigma": "u"},
        {"sigma": 0.05, "scale": "aposteriori"},
        {"count": "m"},
        {"bounds": {"c": (-0.25, None), "k": (0, 5)}},
        {"constraints": "c = 0.1", "weight": "p"},
        {"constraints": ["a + 10 * k = 13", "2 * a + 20 * k = 26"], "bounds": {"k": (0, None)}},
        {"sigma": "u", "x_sigma": {"t": 0.02}},
    ],
    ids=str,
)
def test_all_at_once_as_each_alone(options, alone):
    same_as_single_fits(decays(), **options)
    assert not alone


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {"cov": covariance(decays((9, 12)))}),
        (MODEL, {"constraints": "a * k = 4"}),
        (decay, {"count": "m"}),
        (opaque, {"sigma": "u", "bounds": {"c": (0, None)}}),
    ],
)
def test_one_by_one(model, options):
    same_as_single_fits(decays((9, 12)), model, **options)


def test_sizes_far_apart(alone, monkeypatch):
    monkeypatch.setenv("PANDAS_LSQ_THREADS", "2")
    same_as_single_fits(decays((8, 9, 31_000, 400, 500, 10, *[25_000] * 5)), weight="p")
    assert alone == [2]


def test_each_group_finds_the_minimum_of_its_single_fit():
    """A width may have either sign, and the way down decides which."""
    rng, t = np.random.default_rng(1), np.linspace(0, 10, 25)
    a, m, s = rng.uniform([2, 3.5, 0.4], [9, 6.5, 1.5], (12, 3)).T[..., None]
    y = a * np.exp(-(((t - m) / s) ** 2)) + rng.normal(0, 0.05, (12, 25))
    df = pd.DataFrame({"g": np.arange(12).repeat(25), "t": np.tile(t, 12), "y": y.ravel()})
    start = {"a": 10, "m": 5, "s": 10}
    fits = same_as_single_fits(df, "a * exp(-((t - m) / s)**2)", start, rows=False)
    assert 0 < (fits.params["s"] < 0).sum() < 12


@pytest.mark.parametrize(
    "options", [{"start": START | {"a": 0}}, {"bounds": {"k": (0, 0.52), "c": (0, None)}}], ids=str
)
def test_rough_ways_are_taken_together(options, alone):
    same_as_single_fits(decays(), rows=False, **options)
    assert not alone


def test_a_maximum_is_not_taken_for_a_minimum():
    df = pd.DataFrame({"g": [0, 0, 1, 1], "s": [1, 0] * 2, "y": [0, 2, 0, 0.2]})
    fits = same_as_single_fits(df, "s * a + (1 - s) * a**2", {"a": 0}, rows=False)
    close(fits.params["a"].abs(), [math.sqrt(1.5), 0], 1e-9)


def test_bad_groups_leave_the_others_untouched():
    df, t = decays(), np.arange(6.0)
    bad = {
        "few": (t[:2], [3, 2]),
        "empty": (t, np.nan),
        "flat": (t, 0),
        "outside": (t - 1, 5 - t),
        "constant": (t, 5),
        "sudden": (t**2, [9, -1, 0, 0, 0, 1]),
        "exact": (t[:3], [5, 3, 2.5]),
    }
    model = "a * exp(-k * sqrt(t)) + c"
    df["t"] **= 2
    fits = joined(df, **bad).lsq.fit_nonlinear("y", model, start=START, by="g")
    status = fits.stats["status"]
    assert status[["few", "empty", "outside", "exact"]].tolist() == [
        "too few rows",
        "no usable rows",
        "outside the domain",
        "no redundancy",
    ]
    assert status[["flat", "constant", "sudden"]].tolist() == ["undetermined"] * 3
    assert fits.params.loc[list(bad)[:-1]].isna().all(axis=None)
    assert fits.se.loc[list(bad)].isna().all(axis=None)
    clean = df.lsq.fit_nonlinear("y", model, start=START, by="g")
    close(fits.params[:4], clean.params, 1e-14)
    close(fits.se[:4], clean.se, 1e-14)
    assert fits.residuals.notna().sum() == clean.residuals.notna().sum() + 3


def test_a_group_that_does_not_converge():
    """A square cannot go below 0, and at 0 the equations know nothing of its root."""
    df = pd.DataFrame({"g": [0, 0, 0, 1, 1, 1], "t": [0, 1, 2] * 2, "y": [4, 5, 6.1, -9, -8, -11]})
    fits = df.lsq.fit_nonlinear("y", "a * a + k * k * t", start={"a": 1, "k": 1}, by="g")
    assert fits.stats["status"].tolist() == ["ok", "not converged"]


@pytest.mark.parametrize("model", [MODEL, opaque])
def test_exact_data_are_not_taken_for_flat(model):
    t = np.arange(6.0)
    df = joined(decays((9,)), exact=(t, decay(t, 3, 0.7, 0)), level=(t, 0.1))
    fits = df.lsq.fit_nonlinear("y", model, start=START, by="g")
    assert fits.stats["status"].tolist() == ["ok", "ok", "undetermined"]
    close(fits.params.loc["exact"], [3, 0.7, 0], 1e-12, 1e-12)


def test_starts_by_group():
    df = decays().assign(h="x")
    tops = df.groupby(["h", "g"])["y"].max()[::-1].drop(("x", 20))
    tops["x", 30] = -1
    options = {"by": ["g", "h"], "bounds": {"a": (0, None)}}
    fits = df.lsq.fit_nonlinear("y", MODEL, start=START | {"a": tops}, **options)
    assert fits.stats["status"].tolist() == ["ok", "ok", "no start", "outside the domain"]
    again = df.lsq.fit_nonlinear("y", MODEL, start=fits.params, **options)
    close(again.params, fits.params, 1e-10, gaps=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": START | {"a": pd.Series({"x": 1.0})}}, "no value for any of the groups"),
        ({"start": START | {"a": decays()["t"]}}, "more than one value for a group"),
        ({"start": START | {"a": pd.Series({0: 1.0})}, "by": None}, "each group needs by="),
        ({"progress": True, "by": None}, "give by= too"),
        ({"missing": "raise"}, "is missing"),
        ({"constraints": ["c = 0", "c = 1"]}, "contradicts"),
        ({"bounds": {"k": (1, 2)}}, "outside its bounds"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(LsqError, match=message):
        decays().lsq.fit_nonlinear("y", MODEL, **{"start": START, "by": "g"} | options)


@pytest.mark.parametrize("model", [MODEL, decay])
def test_one_warning_for_all_groups(model):
    with pytest.warns(LsqWarning, match=r"in 2 groups \(10, 40\): 'c' ended on a bound") as caught:
        decays([12] * 5).lsq.fit_nonlinear("y", model, start=START, by="g", bounds={"c": (0, 9)})
    assert len(caught) == 1


def test_a_function_that_raises(capsys):
    def model(t, a, k, c):
        return decay(t, a, k, c) + 0 * math.sqrt(t.min())

    df = joined(decays((9, 9)), early=(np.arange(-1.0, 5), 1))
    with pytest.warns(LsqWarning, match="'early'.*ValueError"):
        fits = df.lsq.fit_nonlinear("y", model, start=START, by="g", progress=True)
    assert fits.stats["status"].tolist() == ["ok", "ok", "outside the domain"]
    assert capsys.readouterr().err.endswith("3 of 3 groups\n")
    with pytest.raises(AttributeError, match="typo"):
        df.lsq.fit_nonlinear("y", lambda t, a: a * t.typo, start={"a": 1}, by="g")


def test_a_function_sees_its_own_group_alone():
    df = decays().sort_index()
    same_as_single_fits(df, lambda t, a, k, c: decay(t, a, k, c) + np.cumsum(t) / 1e4)


def test_the_result_stands_by_itself():
    df = decays().astype({"g": pd.CategoricalDtype([30, 5, 0, 10, 20])})
    fits = df.lsq.fit_nonlinear("y", MODEL, start=START, by="g")
    expected = df["y"] - decay(df["t"], *fits.params.loc[df["g"]].to_numpy().T)
    df.loc[:, ["t", "y"]] = 0.0
    assert fits.params.index.tolist() == [30, 0, 10, 20]
    close(pickle.loads(pickle.dumps(fits)).residuals, expected, 1e-9, gaps=True)
    assert fits.predict({"g": [0, 5], "t": 1})["value"].notna().tolist() == [True, False]
