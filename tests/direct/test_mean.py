"""Means and the precision of one observation."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.datasets import load
from tests.support import close, observations, printed

THREE = pd.DataFrame({"y": [10, 12, 14], "p": [1, 1, 2]})


def test_latitude():
    mean = load("latitude").lsq.mean("seconds")
    printed(
        mean[["mean", "sigma0", "se", "pe"]], "17.7626667", "0.6442528", "0.1176239", "0.0793361"
    )
    printed(mean[["mean", "sigma0", "se", "pe"]], "17.763", "0.644", "0.118", "0.079")
    printed([mean["sigma0"] ** 2 * mean["dof"], mean["mean"] + mean["pe"]], "12.0367867", "17.842")


def test_latitude_from_weighted_groups():
    groups = load("latitude").lsq.mean("seconds", by="group")
    assert list(groups) == ["mean", "se", "pe", "sigma0", "weight", "n", "dof", "dropped"]
    assert groups["weight"].tolist() == [3, 6, 2, 7, 4, 5, 3]
    mean = groups.lsq.mean("mean", weight="weight")
    printed(mean[["mean", "sigma0", "se"]], "17.7626667", "0.5127565", "0.0936161")


def test_three_meanings_of_a_weight(engine):
    for factor in (1, 1e-9, 1e12):
        printed(
            THREE.lsq.mean("y", weight=THREE.p * factor)[["mean", "se"]], "12.500000", "1.172604"
        )
    printed(THREE.lsq.mean("y", count="p")[["mean", "se"]], "12.500000", "0.957427")
    close(THREE.lsq.mean("y", sigma=THREE.p**-0.5)[["mean", "se"]], [12.5, 0.5])


def test_stated_errors():
    printed(THREE.lsq.mean("y", sigma=0.1)[["se", "chi2"]], "0.057735", "800.000000")
    printed(THREE.lsq.mean("y", sigma=0.1, scale="aposteriori")["se"], "1.154701")
    assert "stated errors are too small" in THREE.lsq.fit("y ~ 1", sigma=0.1).summary()
    with pytest.raises(LsqError, match="sigma="):
        THREE.lsq.mean("y", scale="apriori")


def test_missing_and_weightless_rows_add_no_freedom(engine):
    df = pd.DataFrame({"y": [np.nan, 4, 8], "p": [2, 1, 1]})
    assert df.lsq.mean("y", weight="p")[["mean", "dropped"]].tolist() == [6, 1]
    with pytest.raises(LsqError, match=r"'y' is missing in 1 row \(index 0\)"):
        df.lsq.mean("y", missing="raise")
    df = pd.DataFrame({"y": [10, 12, 14, 99], "p": [1, 1, 1, 0]})
    printed(df.lsq.mean("y", weight="p")[["dof", "se", "dropped"]], "2.0", "1.154701", "1.0")


def test_one_bad_group_spoils_no_other(engine):
    df = pd.DataFrame({"g": ["a", "a", "b", "c", None], "y": [1, 3, 5, np.nan, 9]})
    with pytest.warns(LsqWarning, match="'g' is missing in 1 row"):
        means, stated = df.lsq.mean("y", by="g"), df.lsq.mean("y", by="g", sigma=2.0)
    close(means[["mean", "se", "n"]], [[2, 1, 2], [5, np.nan, 1], [np.nan, np.nan, 0]], gaps=True)
    close(stated["se"], [2**0.5, 2, np.nan], gaps=True)


def test_several_values():
    df = observations()
    both = df.lsq.mean(["y", "a"], by="g", weight="p")
    pd.testing.assert_frame_equal(both["a"], df.lsq.mean("a", by="g", weight="p"))
    df.loc[0, "a"] = np.nan
    with pytest.warns(LsqWarning, match="only some"):
        assert df.lsq.mean(["y", "a"]).loc["n"].tolist() == [199, 199]


@pytest.mark.parametrize("options", [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}])
@pytest.mark.parametrize("by", [None, "g", ["g", "k"]])
def test_statsmodels_agrees(options, by):
    assert observations().lsq.crosscheck_mean("y", by=by, **options)["agrees"].all()


def test_estimators_on_the_latitudes():
    table = load("latitude").lsq.precision("seconds")
    sigma = table.loc[["bessel", "peters", "fechner", "jordan", "median"], "sigma"]
    printed(sigma, "0.6442528", "0.6403727", "0.6341621", "0.6470068", "0.5371962")
    printed(table["pe"][:2], "0.4345419", "0.4319248")
    assert table["relative_error"][["airy", "median"]].isna().all()


@pytest.mark.parametrize(
    ("n", "figures"),
    [
        (2, "0.7555 0.6358 0.6358 0.7555"),
        (3, "0.5249 0.4770 0.4857 0.5249"),
        (4, "0.4298 0.3967 0.4084 0.4247"),
        (5, "0.3732 0.3465 0.3592 0.3658"),
        (10, "0.2503 0.2338 0.2461 0.2411"),
    ],
)
def test_helmerts_table(n, figures):
    errors = observations(n).lsq.precision("y")["relative_error"]
    printed(errors[["peters", "bessel", "fechner", "jordan"]], *figures.split())


def test_weighted_estimators_by_group_follow_their_definitions():
    df = pd.concat([observations(), pd.DataFrame({"g": [9], "y": [1.0], "p": [1.0]})])
    table = df.lsq.precision("y", by="g", weight="p")
    part = df[df.g == 3]
    v = ((part.y - np.average(part.y, weights=part.p)) * np.sqrt(part.p)).to_numpy()
    pairs = sum(abs(a - b) for a, b in itertools.combinations(v, 2))
    close(table.loc[(3, "jordan"), "sigma"], np.sqrt(np.pi) * pairs / len(v) / (len(v) - 1))
    close(
        table.loc[(3, "airy"), "sigma"],
        np.sqrt(np.pi / 2) * (v[v > 0].mean() - v[v < 0].mean()) / 2,
    )
    close(table.loc[(3, "median"), "pe"], np.median(abs(v)))
    assert table.loc[9].isna().all(axis=None)


def test_several_long_columns_share_one_mask(engine):
    df = observations(600_000)
    df.loc[::11, "a"] = np.nan
    with pytest.warns(LsqWarning, match="54,546 rows with only some"):
        both = df.lsq.mean(["y", "a"], by="g")
    right = df.dropna().groupby("g")["y"].agg(["mean", "sem", "count"])
    close(both["y"][["mean", "se", "n"]], right)
    assert both["y", "dropped"].sum() == 54_546
