"""Robust results agree with statsmodels, and do not when they are tampered with."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.direct import mean as means
from tests.surveys import levelling_grid, observe, points_of

OPTIONS = [
    {},
    {"weight": "p"},
    {"count": "c"},
    {"sigma": "u"},
    {"sigma": "u", "scale": "larger"},
    {"sigma": 3.0, "scale": "larger"},
    {"sigma": "u", "scale": "aposteriori"},
    {"sigma": "u", "scale": "sandwich"},
    {"cluster": np.arange(40)},
]


@pytest.fixture
def df():
    rng, n = np.random.default_rng(0), 40
    frame = pd.DataFrame({"g": np.arange(n) % 2, "x": rng.normal(size=n), "z": rng.normal(size=n)})
    frame = frame.assign(u=rng.uniform(0.4, 1, n), c=rng.integers(1, 4, n))
    y = 1 + 2 * frame["x"] + rng.normal(size=n)
    y[[1, 6, 9]] += [1e6, -15, np.nan]
    return frame.assign(y=y, p=frame["u"] ** -2)


def failed(check):
    return set(check.index[~check["agrees"]])


@pytest.mark.parametrize("robust", ["huber", "mm"])
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.filterwarnings("ignore:.*as few as 19 clusters")
def test_fits_and_means(df, robust, options):
    options = options | {"robust": robust}
    fits = df.lsq.fit("y ~ x", by="g", **options)
    assert not failed(fits.crosscheck()) and not failed(fits[1].crosscheck())
    held = df.lsq.fit("y ~ x + z", constraints=["z = 0.1", "x = 2*Intercept"], **options)
    assert not failed(held.crosscheck())
    assert not failed(df.lsq.crosscheck_mean("y", by="g", **options))


@pytest.mark.parametrize("options", OPTIONS[2:5], ids=str)
def test_shared(df, options):
    fits = df.lsq.fit("y ~ x", by="g", shared="x", robust="huber", **options)
    assert not failed(fits.crosscheck())
    fits.params.loc[1, "Intercept"] += 1e-3
    assert failed(fits.crosscheck()) == {(1, "params", "Intercept")}


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units(df, unit):
    df[["y", "u"]] *= unit
    assert not failed(df.lsq.fit("y ~ x", sigma="u", robust="huber").crosscheck())
    assert not failed(df.lsq.crosscheck_mean("y", count="c", robust="algorithm-a"))


@pytest.mark.parametrize("scale", ["apriori", "larger", "aposteriori"])
def test_networks(scale):
    lines = levelling_grid(4)
    lines.loc[7, "value"] += 0.5
    options = {"robust": "huber", "scale": scale}
    levels = lines.lsq.differences("value", sigma="sigma", free=True, **options)
    assert not failed(levels.crosscheck())
    places = {"A": 0, "B": 400j, "C": 500 + 380j, "D": 450 - 30j, "E": 200 + 150j}
    pairs = [(a, b) for a in places for b in places if a != b]
    rows = observe(places, [(kind, *pair) for kind in ("distance", "direction") for pair in pairs])
    rows.loc[9, "value"] += 0.2
    net = rows.lsq.network(points_of(places, ["A", "B"]), **options)
    assert not failed(net.crosscheck())
    net.params["east_C"] += 1e-5
    assert failed(net.crosscheck()) == {("params", "east_C")}


@pytest.mark.parametrize(
    ("robust", "sigma", "checked"),
    [
        ("huber", None, {"params", "se", "sigma0", "dof"}),
        ("huber", "u", {"params", "se", "sigma0", "dof"}),
        ("mm", None, {"params", "dof"}),
        ("mm", "u", {"params", "se", "dof"}),
    ],
)
def test_tampering_with_a_fit(df, robust, sigma, checked):
    fit = df.lsq.fit("y ~ x", sigma=sigma, robust=robust)
    fit.params["x"] += 1e-3 * fit.se["x"]
    fit.se["x"] *= 1.001
    fit.sigma0 *= 1.001 if robust == "huber" else 1
    fit.dof += 1
    check = fit.crosscheck()
    assert set(check.index.get_level_values(0)) == checked
    assert failed(check) == {(key, "x" * (key in ("params", "se"))) for key in checked}


def test_a_wrong_scale_moves_the_mm_estimate(df):
    fit = df.lsq.fit("y ~ x", robust="mm")
    fit.sigma0 *= 1.05
    assert ("params", "x") in failed(fit.crosscheck())


@pytest.mark.parametrize("robust", ["huber", "mm", "algorithm-a"])
def test_tampering_with_a_mean(df, robust, monkeypatch):
    assert not failed(df.lsq.crosscheck_mean("y", robust=robust))
    true = means.robust_columns

    def tampered(*arguments):
        columns, labels = true(*arguments)
        return {name: 1.0001 * column for name, column in columns.items()}, labels

    monkeypatch.setattr(means, "robust_columns", tampered)
    assert not df.lsq.crosscheck_mean("y", robust=robust)["agrees"].any()


@pytest.mark.filterwarnings("ignore:.*half of the values are equal")
def test_no_counterpart(df):
    curve = df.lsq.fit_nonlinear("y", "a + b*x", start={"a": 1, "b": 1}, robust="huber")
    with pytest.raises(LsqError, match="no counterpart of nonlinear"):
        curve.crosscheck()
    tied = pd.DataFrame({"g": [*"aaaaabbbbbc"], "y": [1, 1, 1, 1, 9, 1, 2, 4, 5, 30, 7]})
    with pytest.raises(LsqError, match="no counterpart of a robust scale of 0"):
        tied[:5].lsq.fit("y ~ 1", robust="huber").crosscheck()
    for robust in ("huber", "mm", "algorithm-a"):
        with pytest.warns(LsqWarning, match="leaves out 1 of the groups"):
            check = tied.lsq.crosscheck_mean("y", by="g", robust=robust)
        assert not failed(check) and list(check.index.unique(0)) == ["b", "c"]
