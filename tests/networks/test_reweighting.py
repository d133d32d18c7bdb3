"""`rescale=` and `robust=` in networks."""

import numpy as np
import pytest
from scipy import optimize, stats

from pandas_lsq import LsqError, LsqWarning
from tests.spaces import FLAT, Dense, entangle, points_at, scatter_of, survey
from tests.support import close
from tests.surveys import points_of, triangulation

PLACES = scatter_of(6)
KINDS = ["direction", "slope", "zenith"]


def misstated(block=1):
    df = survey(PLACES, " ".join(KINDS))
    df["sigma"] *= df["kind"].map(dict(zip(KINDS, [0.3, 4.0, 1.0], strict=True)))
    return df, *entangle(df, block)


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("fixed", [[0, 1], []])
def test_rescale_is_reml(fixed, block):
    (df, cov, matrix), points = misstated(block), points_at(PLACES, fixed)
    fit = df.lsq.network(points, free=not fixed, cov=cov, rescale="kind")
    dense, codes = Dense(df, points, matrix=matrix), df["kind"].map(KINDS.index).to_numpy(int)
    contrasts = np.linalg.svd(dense.design / df[["sigma"]].to_numpy())[0][:, -dense.dof :]
    contrasts = contrasts / df[["sigma"]].to_numpy()
    seen = dense.residuals @ contrasts

    def covariance(logs):
        return matrix * np.outer(np.exp(logs)[codes], np.exp(logs)[codes])

    def deviance(logs):
        own = contrasts.T @ covariance(logs) @ contrasts
        return np.linalg.slogdet(own)[1] + seen @ np.linalg.solve(own, seen)

    peak = optimize.minimize(deviance, np.zeros(3), jac="3-point")
    table = fit.components
    assert list(table.index) == [f"kind[{kind}]" for kind in KINDS]
    close(table["sigma"], np.exp(peak.x), 1e-4)
    for limit in np.log(table.loc["kind[slope]", ["lower", "upper"]]):
        rest = optimize.minimize(lambda x, at=limit: deviance([x[0], at, x[1]]), peak.x[::2])
        close(rest.fun - peak.fun, stats.chi2.ppf(0.95, 1), 1e-3)
    right = Dense(df, points, matrix=covariance(peak.x))
    close(fit.points[FLAT], right.places, 0, 1e-6)
    close(fit.points[[f"se_{axis}" for axis in FLAT]], right.se, 1e-4)
    close(fit.se[: 3 * 6], right.se.ravel(), 1e-4)
    close(fit.derive(h="height_4")["se"], [right.se[4, 2]], 1e-4)
    close(fit.sigma0, 1, 1e-6)
    assert fit.scale == "aposteriori" and fit.crosscheck()["agrees"].all()


def test_the_frequency_of_a_rescaled_net_does_not_call_its_errors_stated():
    found = misstated()[0].lsq.network(points_at(PLACES, [0, 1]), rescale="kind").frequency()
    assert "stated" not in str(found) and "estimated σ" in found.plot().get_xlabel()


def test_one_class_is_students_law():
    df, points = misstated(3)[0].assign(all=1), points_at(PLACES)
    options = {"free": True, "cov": misstated(3)[1]}
    fit, plain = (
        df.lsq.network(points, **options, **o)
        for o in ({"rescale": "all"}, {"scale": "aposteriori"})
    )
    close(fit.conf_int(), plain.conf_int(), 0, 1e-8)
    close(
        fit.test("east_1 = 231.6", "height_2 = 109.5"),
        plain.test("east_1 = 231.6", "height_2 = 109.5"),
        1e-3,
        gaps=True,
    )


def test_each_unknown_has_the_degrees_of_its_own_rows():
    df, points = survey(PLACES, "direction distance rise"), points_at(PLACES, [0, 1])
    fit = df.lsq.network(points, rescale="kind")
    levels = df[df["kind"] == "rise"].lsq.network(points, scale="aposteriori")
    close(fit.conf_int().loc[levels.params.index], levels.conf_int(), 0, 1e-9)


def test_a_class_that_nothing_checks_keeps_its_errors():
    df = survey(PLACES, "direction distance azimuth")
    df = df[(df["kind"] != "azimuth") | (df.index == 2)]
    with pytest.warns(LsqWarning, match=r"no error for 'kind\[azimuth\]'"):
        fit = df.lsq.network(points_at(PLACES, [0]), rescale="kind")
    assert fit.components["sigma"].isna().tolist() == [False, False, True]
    assert fit.observations["sigma"][2] == df["sigma"][2] and "as stated" in str(fit)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "apriori"}, "takes it as 1"),
        ({"robust": "huber"}, "does not go with rescale="),
        ({"rescale": "value"}, "limit of 50"),
        ({"rescale": "knid"}, "not in the frame"),
        ({"rescale": True}, "takes the key"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(LsqError, match=cause):
        misstated()[0].lsq.network(points_at(PLACES, [0, 1]), **{"rescale": "kind"} | options)


def test_a_robust_net_is_judged_with_allowance_for_its_unknowns():
    places, df = triangulation(12, "direction distance")
    for factor, verdict in ((1, "no more than"), (1.5, "too small")):
        own = df.assign(sigma=df["sigma"] / factor)
        text = " ".join(str(own.lsq.network(points_of(places, [0, 143]), robust="huber")).split())
        assert verdict in text and "'mm'" not in text


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("fixed", [[0, 1], []])
def test_huber_in_space(fixed, curved):
    places = scatter_of(6, centre=(180, -40) if curved else None)
    clean = survey(places, " ".join(KINDS), lifted=True, curved=curved)
    df = clean.assign(value=clean["value"] + 0.4 * clean.index.isin([1, 14]))
    points = points_at(places, fixed, curved=curved)
    options = {"free": not fixed, "ellipsoid": "GRS80" if curved else None}
    fit, right = (
        df.lsq.network(points, robust="huber", **options),
        clean.lsq.network(points, **options),
    )
    columns = list("xyz") if curved else FLAT
    close(fit.points[columns], right.points[columns], 0, 0.003)
    assert set(fit.robust_weights.nsmallest(2).index) == {1, 14}
    close(fit.observations["blunder"][[1, 14]], [0.4, 0.4], 0.03)
    assert fit.crosscheck()["agrees"].all()
