"""Networks on the ellipsoid."""

import sys

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.spaces import (
    CURVED,
    GEOD,
    Dense,
    entangle,
    geocentric,
    horizons,
    points_at,
    scatter_of,
    survey,
)
from tests.support import close, reference

CENTRES = {
    "Europe": (16, 48),
    "south": (-70, -35),
    "date line": (180, -17),
    "Greenwich": (0, 0),
    "round the pole": (40, 89.99),
    "near the south pole": (100, -89.2),
}
ERRORS = ["se_east", "se_north", "se_height"]
XYZ = list("xyz")


def gnss(path):
    def read(name):
        return pd.read_csv(
            path / f"{name}.csv", dtype=dict.fromkeys(["point", "station", "target"], str)
        )

    points, expected = (read(name).set_index("point") for name in ("points", "expected"))
    return read("observations").set_index("row"), points, read("covariances"), expected


@pytest.mark.parametrize("path", reference("gnss/ghilani/"))
def test_ghilani(path, engine):
    df, points, cov, expected = gnss(path)
    fit = df.lsq.network(points, cov=cov, ellipsoid="WGS84", scale="aposteriori")
    found = fit.points.loc[expected.index, expected.columns]
    close(found[XYZ], expected[XYZ], 0, 5e-6)  # printed to 0.01 mm
    close(found.drop(columns=XYZ), expected.drop(columns=XYZ), 0, 4e-6)
    close([fit.chi2, fit.dof], [13.5145, 27], 0, 1e-4)
    assert fit.points.loc[["A", "B"], XYZ].equals(points.loc[["A", "B"], XYZ])
    assert fit.crosscheck()["agrees"].all()


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.parametrize("path", reference("gnss/dynadjust/"))
def test_dynadjust(path, blank):
    df, points, cov, expected = gnss(path)
    fit = df.lsq.network(points.iloc[:0] if blank else points, cov=cov, ellipsoid="GRS80")
    found = fit.points.loc[expected.index]
    close(found[[*XYZ, "height"]], expected[[*XYZ, "height"]], 0, 1.15e-4)
    close(found[CURVED[:2]], expected[CURVED[:2]], 0, 3e-9)
    close(found[ERRORS], expected[["se_east", "se_north", "se_up"]], 0, 1.15e-4)
    close([fit.chi2, fit.dof, fit.defect], [336.76, 288, 0], 0, 0.005)


def agree(fit, dense, within=1e-5, digits=1e-4):
    assert (fit.defect, fit.dof) == (dense.defect, dense.dof)
    close(fit.points[XYZ], geocentric(dense.places), 0, within)
    close(geocentric(fit.points[CURVED].to_numpy()), geocentric(dense.places), 0, within)
    own = [name for name in ERRORS if name in fit.points]
    close(fit.points[own], dense.se[:, : len(own)], digits, 1e-8)
    close(fit.rss, dense.rss, digits)
    close(fit.observations["redundancy"], dense.redundancy, 0, digits)


@pytest.mark.parametrize("centre", CENTRES.values(), ids=CENTRES)
@pytest.mark.parametrize(
    ("kinds", "axes", "fixed"),
    [
        ("direction distance", "en", [0, 1]),
        ("angle distance azimuth", "en", [0]),
        ("direction slope zenith", "enh", [0, 1]),
        ("dx dy dz direction distance rise", "enh", {0: "en", 2: "h"}),
        ("d_east d_north rise", "enh", [3]),
        ("x y z angle slope rise", "enh", []),
    ],
)
def test_triangles_of_100_km(centre, kinds, axes, fixed):
    places, geoid = scatter_of(5, 150_000, centre), np.linspace(30, 34, 5)
    ground = {"curved": True, "geoid": geoid, "refraction": 0.13 if "zenith" in kinds else None}
    df = survey(places, kinds, lifted=True, **ground)
    cov, matrix = entangle(df)
    points = points_at(places, fixed, 20, curved=True).assign(geoid=geoid)
    options = {"ellipsoid": "GRS80", "refraction": ground["refraction"], "cov": cov}
    fit = df.lsq.network(points, **options)
    agree(fit, Dense(df, points, axes=axes, matrix=matrix, **ground), 1e-4)
    assert fit.crosscheck()["agrees"].all()
    bare = points_at(places, fixed, np.nan, curved=True).assign(geoid=geoid)
    if axes == "en":
        bare["height"] = points["height"]
    close(df.lsq.network(bare, **options).points[XYZ], fit.points[XYZ], 0, 1e-6)


@pytest.mark.parametrize("centre", CENTRES.values(), ids=CENTRES)
@pytest.mark.parametrize(
    ("kinds", "axes", "defect"),
    [("dx dy dz", "enh", 3), ("direction distance", "en", 3), ("direction slope zenith", "enh", 4)],
)
def test_free_nets(centre, kinds, axes, defect):
    places = scatter_of(5, 3000, centre)
    df, points = survey(places, kinds, curved=True), points_at(places, curved=True)
    fit = df.lsq.network(points, ellipsoid="GRS80", free=True)
    assert fit.defect == defect
    agree(fit, Dense(df, points, axes=axes, curved=True, flat_below=1e-5))


@pytest.mark.parametrize(("kinds", "defect"), [("direction slope zenith", 1), ("azimuth rise", 1)])
def test_one_observed_point_leaves_a_turn_or_a_scale(kinds, defect):
    places = scatter_of(5, 1000, CENTRES["south"])
    df, points = survey(places, kinds + " x y z", curved=True), points_at(places, curved=True)
    df = df[df["target"].notna() | (df["station"] == 0)]
    fit = df.lsq.network(points, ellipsoid="GRS80", free=True)
    assert fit.defect == defect
    agree(fit, Dense(df, points, curved=True, flat_below=1e-4), 1e-4, 1e-3)
    with pytest.raises(LsqError, match="datum is missing"):
        df.lsq.network(points, ellipsoid="GRS80")


def test_between_gives_a_rise_above_the_geoid():
    places = scatter_of(3, 5000, CENTRES["Europe"])
    points = points_at(places, [0], curved=True).assign(geoid=[40, 41, np.nan])
    fit = survey(places, "dx dy dz", noise=0, curved=True).lsq.network(points, ellipsoid="GRS80")
    close(fit.between(0, 1)["rise"], places[1, 2] - places[0, 2] - 1, 0, 1e-7)
    assert np.isnan(fit.between(0, 2)["rise"]) and fit.crosscheck()["agrees"].all()


def test_a_free_net_of_vectors_round_the_world_keeps_its_centre():
    places = np.array([[0, 50, 10], [100, -30, 900], [-170, 5, 0], [-80, -89, 3000], [9, 90, 0.0]])
    df, points = survey(places, "dx dy dz", curved=True), points_at(places, blur=5, curved=True)
    fit = df.lsq.network(points, ellipsoid="GRS80", free=True)
    close(fit.points[XYZ].mean(), geocentric(points[CURVED].to_numpy()).mean(axis=0), 0, 1e-7)
    for axis in XYZ:
        own = df[df["kind"] == "d" + axis].lsq.differences("value", sigma="sigma", free=True)
        close(fit.points["se_" + axis], own.se, 1e-7)


@pytest.mark.parametrize("off", [0.0, 0.2, 30.0])
def test_a_station_at_the_pole(off):
    places = scatter_of(5, 2000, (0, 90))
    places[4] = [77, 90 - off / 111_694, 10]
    df = survey(places, "direction slope zenith", noise=0, curved=True)
    for blur in (3, np.nan):
        fit = df.lsq.network(points_at(places, [0, 2], blur, curved=True), ellipsoid="GRS80")
        close(fit.points[XYZ], geocentric(places), 0, 1e-6)


def test_between_is_the_geodesic_and_the_normal_section():
    places = scatter_of(4, 150_000, CENTRES["date line"])
    df = survey(places, "direction distance azimuth rise slope", curved=True)
    fit = df.lsq.network(points_at(places, [0], curved=True), ellipsoid=(GEOD.a, 1 / GEOD.f))
    line, rows = fit.between(1, 3), fit.observations.query("station == 1 and target == 3")
    for row in rows[rows["kind"] != "direction"].itertuples():
        close(line[row.kind], row.value - row.residual, 0, 1e-7)
        close(line["se_" + row.kind], row.sigma * np.sqrt(1 - row.redundancy), 1e-6)
    assert fit.points["longitude"].between(-180, 180).all()


def test_params_are_in_degrees_and_the_tables_print_in_full():
    places = scatter_of(4, 5000, (250, 60))
    places[:, 0] %= 360
    df = survey(places, "dx dy dz", curved=True)
    fit = df.lsq.network(points_at(places, [0], np.nan, curved=True), ellipsoid="grs80")
    one = fit.points.loc[1]
    close(fit.params[["longitude_1", "latitude_1"]], places[1, :2], 0, 1e-6)
    corner = [one["longitude"] + fit.se["longitude_1"], one["latitude"] + fit.se["latitude_1"]]
    moved = geocentric(np.array([[*corner, one["height"]]]))[0] - one[XYZ].to_numpy()
    close((horizons(places)[1] @ moved)[:2], one[ERRORS[:2]], 1e-4)
    assert f"{one['latitude']:.9f}" in str(fit) and f"{one['z']:.4f}" in str(fit.points[XYZ])


def test_without_pyproj(monkeypatch):
    places = scatter_of(3, 5000, (10, 50))
    df, points = survey(places, "dx dy dz", curved=True), points_at(places, [0], curved=True)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert df.lsq.network(points, ellipsoid=(6378137, 298.257222101)).dof == 3
    with pytest.raises(LsqError, match=r"pandas-lsq\[geo\]"):
        df.lsq.network(points, ellipsoid="GRS80")


@pytest.mark.parametrize(
    ("kinds", "edit", "ellipsoid", "cause"),
    [
        ("slope", {}, "GRS 1980", "did you mean 'GRS80'"),
        ("slope", {}, (6378137, 1 / 298.257), "looks like f or b"),
        ("slope", {}, (6378137, 6356752.3), "looks like f or b"),
        ("slope", {}, None, "pass ellipsoid="),
        ("slope", {"latitude": 120.0}, "GRS80", "beyond 90"),
        ("slope", {"x": 100.0, "y": 200.0, "z": 5.0}, "GRS80", "deep within the Earth"),
        ("slope", {"x": 6.4e6, "y": 0.0, "z": 0.0}, "GRS80", "disagree"),
        ("rise", {"geoid": [40, np.nan, 41]}, "GRS80", "geoid is blank in 1 row .index 1"),
        ("east", {}, "GRS80", "use x, y and z"),
    ],
)
def test_refusals(kinds, edit, ellipsoid, cause):
    places = scatter_of(3, 5000, (10, 50))
    points = points_at(places, [0, 1], curved=True).assign(**edit)
    with pytest.raises(LsqError, match=cause):
        survey(places, kinds, curved=True).lsq.network(points, ellipsoid=ellipsoid)
