"""Networks in height and in space, with correlated rows."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from tests.spaces import FLAT, Dense, entangle, points_at, scatter_of, survey
from tests.support import close

PLACES = scatter_of(6)
STATION = "direction slope zenith"
ERRORS = [f"se_{axis}" for axis in FLAT]


def agree(fit, dense, axes="enh", digits=1e-5):
    own = [j for j, letter in enumerate("enh") if letter in axes]
    assert (fit.defect, fit.dof) == (dense.defect, dense.dof)
    close(fit.points[[FLAT[j] for j in own]], dense.places[:, own], 0, 1e-6)
    close(fit.points[[ERRORS[j] for j in own]], dense.se[:, own], digits, 1e-9)
    close(fit.rss, dense.rss, digits)
    rows = fit.observations
    close(rows["redundancy"], dense.redundancy, 0, digits)
    checked = rows["standardized"].notna()
    errors = dense.blunder_weights[checked] ** -0.5
    close(rows["standardized"][checked], dense.blunders[checked] / errors, 0, 1e-3)
    close(rows["blunder"][checked] / errors, dense.blunders[checked] / errors, 0, 1e-3)
    close(rows["detectable"][checked], 4.1321 * errors, 1e-3)
    assert fit.crosscheck()["agrees"].all()


# The kinds, the axes that they reach, the fixed coordinates, and the defect by the book.
NETS = [
    ("rise", "h", {0: "h"}, 0),
    ("rise", "h", {}, 1),
    ("rise height", "h", {}, 0),
    ("d_east", "e", {}, 1),
    ("d_east d_north", "en", {0: "e"}, 1),
    ("direction east north", "en", {}, 0),
    ("distance direction", "en", {0: "en", 3: "e"}, 0),
    ("distance", "en", {0: "e", 3: "e"}, 1),
    ("angle", "en", {0: "en", 3: "e"}, 1),
    (STATION, "enh", {0: "enh", 1: "enh"}, 0),
    (STATION, "enh", {0: "en", 1: "en", 2: "h"}, 0),
    (STATION, "enh", {0: "enh"}, 1),
    (STATION, "enh", {0: "en", 1: "en"}, 1),
    (STATION, "enh", {}, 4),
    (STATION + " azimuth", "enh", {}, 3),
    (STATION + " height", "enh", {}, 3),
    ("direction zenith", "enh", {}, 5),
    ("angle zenith rise", "enh", {}, 4),
    ("direction rise", "enh", {}, 5),
    ("distance rise", "enh", {}, 4),
    ("slope", "enh", {}, 6),
    ("slope", "enh", {0: "enh", 2: "enh"}, 1),
    ("slope", "enh", {0: "h", 2: "h"}, 4),
    ("slope", "enh", {0: "enh", 2: "enh", 4: "h"}, 0),
    ("slope rise", "enh", {}, 4),
    ("slope zenith", "enh", {}, 4),
    ("d_east d_north rise", "enh", {}, 3),
    ("d_east d_north rise east north height", "enh", {}, 0),
    (STATION + " d_east d_north rise distance angle", "enh", {}, 3),
]


@pytest.mark.parametrize("block", [1, 3, 20])
@pytest.mark.parametrize(("kinds", "axes", "fixed", "defect"), NETS)
def test_against_a_dense_adjustment(kinds, axes, fixed, defect, block):
    df, points = survey(PLACES, kinds), points_at(PLACES, fixed)
    cov, matrix = entangle(df, block)
    fit = df.lsq.network(points, free=defect > 0, cov=cov)
    assert fit.defect == defect
    agree(fit, Dense(df, points, axes=axes, matrix=matrix), axes)
    if defect:
        with pytest.raises(LsqError, match="datum is missing"):
            df.lsq.network(points, cov=cov)


@pytest.mark.parametrize("refraction", [None, 0.13])
@pytest.mark.parametrize("fixed", [[0, 1], []])
def test_heights_of_instruments_and_refraction(fixed, refraction, engine):
    places = scatter_of(5, 3000)
    df = survey(places, STATION + " rise", lifted=True, refraction=refraction)
    points = points_at(places, fixed)
    fit = df.lsq.network(points, free=not fixed, refraction=refraction)
    agree(fit, Dense(df, points, refraction=refraction))
    assert 0.7 < fit.sigma0 < 1.3


def test_curvature_and_refraction_are_those_of_the_textbooks():
    """At 2 km, a level sight passes (1 − k) D²/2R = 0.273 m above the station's height."""
    df = pd.DataFrame({"kind": ["distance", "azimuth", "zenith"], "value": [2000.0, 0, 90]})
    df = df.assign(station=0, target=1, sigma=0.001)
    fit = df.lsq.network(points_at(np.zeros((1, 3)), [0]), refraction=0.13)
    close(fit.points.loc[1, "height"], 0.87 * 2000**2 / (2 * 6_371_000), 1e-6)


def test_one_rise_stops_one_tilt():
    df = pd.concat([survey(PLACES, "slope"), survey(PLACES, "rise").iloc[[2]]], ignore_index=True)
    fit = df.lsq.network(points_at(PLACES), free=True)
    assert fit.defect == 5
    agree(fit, Dense(df, points_at(PLACES)))


def test_a_net_may_turn_about_one_observed_point():
    df = survey(PLACES, "direction distance east north")
    df = df[df["target"].notna() | (df["station"] == 0)]
    fit = df.lsq.network(points_at(PLACES), free=True)
    assert fit.defect == 1
    agree(fit, Dense(df, points_at(PLACES), axes="en"), "en")


def test_a_plumb_sight_is_named():
    places = np.array([[0, 0, 50], [80, 60, 10], [0, 0, 0.0]])
    df = survey(places, STATION)
    df = df[(df["station"] == 1) | ((df["station"] == 0) & (df["kind"] != "direction"))].copy()
    df.loc[df.eval("kind == 'zenith' and station == 0 and target == 2"), "value"] = 180
    with pytest.raises(LsqError, match="plumb in 1 row"):
        df.lsq.network(points_at(places, [0, 1]))


def test_a_datum_by_coordinate():
    df, points = survey(PLACES, STATION), points_at(PLACES)
    chosen = {0: "enh", 2: "en", 3: "h", 4: "n"}
    mask = np.array([[axis in chosen.get(point, "") for axis in "enh"] for point in range(6)])
    agree(df.lsq.network(points, free=chosen), Dense(df, points, free=mask))
    agree(df.lsq.network(points, free=pd.Series(chosen)), Dense(df, points, free=mask))
    with pytest.raises(LsqError, match="can shift in height together"):
        df.lsq.network(points, free={0: "en", 1: "en"})


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize(
    ("kinds", "fixed"),
    [
        (STATION, [0, 1]),
        ("direction zenith", [0, 3]),
        ("angle slope rise", [0, 1]),
        ("angle distance zenith", {0: "en", 1: "en", 4: "h"}),
        ("slope", [0, 1, 3, 4]),
        ("slope zenith", [0, 2, 4]),
        ("d_east d_north rise", [2]),
        ("d_east d_north slope zenith", [2]),
        ("azimuth zenith rise", [2]),
        (STATION + " east north height", []),
        ("rise", [3]),
    ],
)
def test_missing_coordinates_are_found(kinds, fixed, lifted):
    df = survey(PLACES, kinds, lifted=lifted)
    bare, near = (df.lsq.network(points_at(PLACES, fixed, blur)) for blur in (np.nan, 0.3))
    close(bare.points, near.points, 1e-6, 1e-8, gaps=True)


def test_a_free_net_with_no_coordinates_at_all():
    df = survey(PLACES, STATION)
    with pytest.warns(LsqWarning, match="local frame"):
        fit = df.lsq.network(pd.DataFrame(), free=True)
    close(fit.rss, Dense(df, points_at(PLACES)).rss, 1e-6)


def test_three_spheres_meet_twice():
    df = survey(PLACES[:4], "slope")
    with pytest.raises(LsqError, match=r"two places of 3 equally.*height"):
        df.lsq.network(points_at(PLACES[:4], [0, 1, 2], np.nan))


def test_points_in_plan_alone_and_in_height_alone():
    df = pd.concat([survey(PLACES[:5], "direction distance"), survey(PLACES, "rise")])
    df = df[(df["kind"] != "rise") | ((df["station"] != 4) & (df["target"] != 4))]
    points = points_at(PLACES, [0, 1], np.nan).assign(fixed=[True, True, *[False] * 4])
    points.loc[0, "height"] = np.nan
    fit = df.lsq.network(points)
    plan = df[df["kind"] != "rise"].lsq.network(points.drop(5))
    levels = df[df["kind"] == "rise"].lsq.differences(
        "value", sigma="sigma", fixed={1: PLACES[1, 2]}
    )
    close(fit.points.loc[:4, plan.points.columns], plan.points, 1e-9, gaps=True)
    close(fit.points.drop(4)[["height", "se_height"]], levels.to_frame()[["value", "se"]], 1e-9)
    assert fit.points.loc[4, ["height", "se_height"]].isna().all()
    assert fit.points.loc[5, ["east", "se_east", "ellipse_a"]].isna().all()
    assert "height_4" not in fit.params and fit.crosscheck()["agrees"].all()


def test_columns_of_space_do_not_touch_a_plane_net():
    df, points = survey(PLACES, "direction distance"), points_at(PLACES, [0, 1])
    plain = df.lsq.network(points.drop(columns="height"))
    odd = df.assign(instrument_height="?", face=2).lsq.network(points.assign(height="?", geoid="?"))
    pd.testing.assert_frame_equal(odd.points, plain.points)
    assert list(plain.params.index[:3]) == ["east_0", "north_0", "east_1"]


def test_between():
    df, points = survey(PLACES, STATION), points_at(PLACES)
    fit = df.lsq.network(points, free=True, scale="aposteriori")
    east, north, up = (f"({axis}_4 - {axis}_1)" for axis in FLAT)
    right = fit.derive(
        distance=f"hypot({east}, {north})",
        azimuth=f"degrees(arctan2({east}, {north}))",
        rise=up,
        slope=f"sqrt({east}**2 + {north}**2 + {up}**2)",
    )
    right.loc["azimuth", "value"] %= 360
    line = fit.between(1, 4)
    close(line[right.index], right["value"], 1e-12)
    close(line["se_" + right.index], right["se"], 1e-9)
    names = ["east_1", "north_1", "east_4", "north_4"]
    change = np.hstack([-np.eye(2), np.eye(2)])
    sizes, axes = np.linalg.eigh(change @ fit.cov.loc[names, names].to_numpy() @ change.T)
    azimuth = np.degrees(np.arctan2(*axes[:, 1])) % 180
    close(line[["ellipse_b", "ellipse_a", "ellipse_azimuth"]], [*np.sqrt(sizes), azimuth], 1e-8)
    for pair, cause in (((1, 1), "twice"), ((1, 9), "names 9")):
        with pytest.raises(LsqError, match=cause):
            fit.between(*pair)


@pytest.mark.parametrize("options", [{"fixed": {0: 5.0}}, {"free": True}])
def test_differences_with_covariances(options, engine):
    df = survey(PLACES, "rise").set_axis(list("abcdefghijklmno"))
    cov, matrix = entangle(df, 4)
    df.loc["b", "value"] = np.nan
    fit = df.lsq.differences("value", sigma="sigma", cov=cov, scale="aposteriori", **options)
    kept = df["value"].notna().to_numpy()
    points = points_at(np.zeros((6, 3)) + 5.0 * ("fixed" in options), [0] * ("fixed" in options), 0)
    points["east"] = np.arange(6.0)
    dense = Dense(df[kept], points, axes="h", matrix=matrix[kept][:, kept])
    close(fit.params, dense.places[:, 2], 0, 1e-9)
    close(fit.se, dense.se[:, 2] * np.sqrt(dense.rss / dense.dof), 1e-7)
    close(fit.diagnostics()["redundancy"][kept], dense.redundancy, 1e-7)
    deviance = 14 * (np.log(2 * np.pi * dense.rss / 14) + 1) + np.linalg.slogdet(dense.matrix)[1]
    close(fit.aic, deviance + 2 * 5, 1e-8)
    assert fit.crosscheck()["agrees"].all()


def test_both_halves_of_cov_may_be_given():
    df, points = survey(PLACES, STATION), points_at(PLACES, [0, 1])
    cov = entangle(df)[0]
    both = pd.concat([cov, cov.rename(columns={"first": "second", "second": "first"})])
    close(df.lsq.network(points, cov=both).rss, df.lsq.network(points, cov=cov).rss, 1e-12)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ([(0, 0, 1e-6)], "with itself"),
        ([(0, 99, 1e-6)], "names no row.*99"),
        ([(0, 1, np.nan)], "missing or infinite"),
        ([(0, 1, 1e-7), (1, 0, 2e-7)], "second value"),
        ([(0, 1, 4.0)], "rows 0, 1 a correlation of 4e\\+06"),
        ([(0, 1, 1e-6)], "rows 0, 1, or one of these follows exactly"),
        ([(0, 1, 9e-7), (1, 2, 9e-7), (0, 2, -9e-7)], "no errors can have"),
    ],
)
def test_bad_covariances_are_named(pairs, cause):
    cov = pd.DataFrame(pairs, columns=["first", "second", "covariance"])
    with pytest.raises(LsqError, match=cause):
        survey(PLACES, "rise").assign(sigma=0.001).lsq.network(points_at(PLACES, [0]), cov=cov)


def test_a_vast_block_is_refused():
    rows = np.arange(5001)
    df = pd.DataFrame({"station": rows, "target": rows + 1, "value": 1.0})
    cov = pd.DataFrame({"first": rows[:-1], "second": rows[1:], "covariance": 0.1})
    with pytest.raises(LsqError, match="limit of 5,000"):
        df.lsq.differences("value", sigma=1.0, cov=cov, fixed={0: 0.0})


@pytest.mark.parametrize(
    ("kinds", "edit", "options", "cause"),
    [
        ("dx", {}, {}, "pass ellipsoid="),
        ("height", {"target": 3}, {}, "observed coordinate has a target"),
        ("zenith", {"value": -1.0}, {}, "reckoned from straight up"),
        ("slope", {"Target height": 1.5}, {}, "did you mean 'Target height'"),
        ("slope", {"value": 0.0}, {}, "not positive"),
        ("slope", {"target_height": np.inf}, {}, "target_height.* is infinite"),
        ("rise", {}, {"free": {1: "up"}}, "use letters of 'enh'"),
        ("zenith", {}, {"refraction": 13}, "such as 0.13"),
        ("rise", {}, {"cov": np.eye(15)}, "first, second and covariance"),
        ("rise", {}, {"cov": pd.DataFrame(), "robust": "huber"}, "does not go with cov="),
    ],
)
def test_refusals(kinds, edit, options, cause):
    with pytest.raises(LsqError, match=cause):
        survey(PLACES, kinds).assign(**edit).lsq.network(points_at(PLACES, [0, 1]), **options)


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [("N", "'no' or 'north'"), ("xy", "letters of 'enh'"), ("h", "no coordinates")],
)
def test_bad_letters(fixed, cause):
    points = points_at(PLACES).assign(fixed=fixed, height=np.nan)
    with pytest.raises(LsqError, match=cause):
        survey(PLACES, STATION).lsq.network(points)
