"""Plane networks."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from pandas_lsq import ConvergenceError, LsqError, LsqWarning
from tests.support import close, reference
from tests.surveys import observe, points_of, triangulation

PLANE = [p for p in reference("networks/*/") if "Height" not in str(p.id) and p.id != "statistics"]
PLACES = {"A": 0, "B": 1000j, "C": 900 + 1200j, "D": 1100 - 100j, "P": 400 + 450j, "Q": 600 + 800j}


def read(path):
    points, expected = (pd.read_csv(path / f"{n}.csv", index_col=0) for n in ("points", "expected"))
    return pd.read_csv(path / "observations.csv"), points, expected


def rows(kind, lines):
    return [(kind, *line) for line in lines.split()]


@pytest.mark.parametrize("path", PLANE)
def test_gama(path, engine):
    df, points, expected = read(path)
    statistics = pd.read_csv(path.parent / "statistics.csv", index_col=0).loc[path.name]
    fit = df.lsq.network(points, free=list(points.index[points.datum]), scale="aposteriori")
    close(fit.points.loc[expected.index, expected.columns], expected, 0, 1e-5)
    assert (fit.dof, fit.defect) == tuple(statistics[["dof", "defect"]])
    close(fit.sigma0, statistics["sigma0"], 1e-3)
    close(fit.kinds[["redundancy", "rss"]].sum(), [fit.dof, fit.rss], 1e-6)


# Distances from just two fixed points fit their mirror image as well.
@pytest.mark.parametrize("path", [p for p in PLANE if p.id != "Ghilani14_5_Distance_fix"])
def test_gama_without_approximate_coordinates(path):
    df, points, expected = read(path)
    points.loc[~points.fixed, ["east", "north"]] = np.nan
    if points.datum.any():
        with pytest.warns(LsqWarning, match="local frame"):
            fit = df.lsq.network(points, free=True)
        close(
            fit.sigma0,
            pd.read_csv(path.parent / "statistics.csv", index_col=0).sigma0[path.name],
            1e-3,
        )
    else:
        close(
            df.lsq.network(points).points.loc[expected.index, ["east", "north"]],
            expected[["east", "north"]],
            0,
            1e-5,
        )


@pytest.mark.parametrize(
    ("observed", "fixed"),
    [
        (rows("direction", "AB AP") + rows("distance", "AP"), "AB"),
        (rows("direction", "AB AP BA BP"), "AB"),
        (rows("direction", "PA PB PC"), "ABC"),
        (rows("angle", "PBA PCB"), "ABC"),
        (rows("angle", "APB PBA"), "AB"),
        (rows("distance", "PA PB PC"), "ABC"),
        (rows("distance", "PA PB") + rows("direction", "PA PB"), "AB"),
        (rows("azimuth", "PA") + rows("distance", "PA"), "A"),
        (rows("direction", "PA PB PQ QA QB QP"), "AB"),
        (rows("distance", "AP PQ QC") + rows("angle", "PQA QCP"), "AC"),
        (rows("distance", "PA PB QC QD PQ"), "ABCD"),
        (rows("direction", "AP AQ PA PQ PB QA QP QB") + rows("distance", "QB")
         + rows("azimuth", "PB"), "A"),
    ],
    ids=[
        "polar", "intersection", "resection", "resection by angles", "side intersection", "arcs",
        "free station", "back azimuth", "Hansen", "unoriented traverse", "linked arcs", "far scale",
    ],
)  # fmt: skip
def test_missing_coordinates_are_found(observed, fixed):
    places = {name: z for name, z in PLACES.items() if any(name in row[1:] for row in observed)}
    fit = observe(places, observed, noise=0).lsq.network(points_of(places, fixed, np.nan))
    close(fit.points[["east", "north"]], points_of(places, blur=0)[["east", "north"]], 0, 1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kinds", ["direction", "angle", "direction distance", "angle distance azimuth"]
)
def test_large_nets_from_two_far_points(kinds, seed):
    places, df = triangulation(14, kinds, seed)
    bare, near = (df.lsq.network(points_of(places, [0, 195], blur)) for blur in (np.nan, 1))
    close(bare.points, near.points, 1e-7, 1e-7, gaps=True)
    assert 0.85 < bare.sigma0 < 1.15


@pytest.mark.parametrize(
    ("kinds", "fixed", "free", "defect"),
    [
        ("direction distance", [0, 8], False, 0),
        ("direction distance", [], True, 3),
        ("direction", [], [0, 2, 7], 4),
        ("angle azimuth", [], True, 3),
        ("direction distance azimuth", [], [1, 5], 2),
        ("direction distance", [4], True, 1),
        ("angle", [0], True, 2),
    ],
)
def test_against_a_dense_adjustment(kinds, fixed, free, defect, engine):
    places, df = triangulation(3, kinds)
    points = points_of(places, fixed)
    fit = df.lsq.network(points, free=free)
    z, back = (
        points.north + 1j * points.east,
        df.backsight.astype(float).fillna(df.target).astype(int),
    )
    moving = np.append(~points.fixed.to_numpy().repeat(2), [True] * (len(fit.params) - 18)).astype(
        bool
    )

    def misfit(x):
        every = fit.params.to_numpy(copy=True)
        every[moving] += x
        z, zeros = every[1:18:2] + 1j * every[:18:2], np.append(every[18:], np.zeros(9))
        line = z[df.target] - z[df.station]
        angle = np.degrees(
            np.angle(line / np.where(df.kind == "angle", z[back] - z[df.station], 1))
        )
        gap = (angle - zeros[df.station] * (df.kind == "direction") - df.value + 180) % 360 - 180
        return np.where(df.kind == "distance", abs(line) - df.value, gap) / df.sigma

    slopes = np.column_stack([(misfit(h) - misfit(-h)) / 0.02 for h in 0.01 * np.eye(moving.sum())])
    best = least_squares(misfit, np.zeros(moving.sum()), lambda _: slopes)
    close(
        [fit.rss, fit.defect, fit.dof],
        [2 * best.cost, defect, len(df) - moving.sum() + defect],
        1e-8,
    )
    null = np.linalg.svd(slopes)[2][moving.sum() - defect :].T
    datum = np.isin(np.arange(len(moving)) // 2, range(9) if free is True else free or [])[moving]
    gauge = null * datum[:, None]
    bordered = np.block([[slopes.T @ slopes, gauge], [gauge.T, np.zeros((defect, defect))]])
    cov = np.linalg.inv(bordered)[: moving.sum(), : moving.sum()]
    close(fit.cov.loc[moving, moving], cov, 0, 1e-6 * abs(cov).max())
    close(fit.se[moving], np.sqrt(cov.diagonal()), 1e-6)
    close(fit.diagnostics()["redundancy"], 1 - ((slopes @ cov) * slopes).sum(axis=1), 0, 1e-6)
    shifts = np.append(
        fit.params[:18] - np.column_stack([z.to_numpy().imag, z.to_numpy().real]).ravel(),
        np.zeros(len(moving) - 18),
    )
    if defect:
        close(gauge.T @ shifts[moving], np.zeros(defect), 0, 1e-7)
    sizes, axes = np.linalg.eigh(fit.cov.loc[["east_5", "north_5"], ["east_5", "north_5"]])
    azimuth = np.degrees(np.arctan2(*axes[:, 1])) % 180
    close(
        fit.points.loc[5, ["ellipse_b", "ellipse_a", "ellipse_azimuth"]],
        [*np.sqrt(sizes), azimuth],
        1e-8,
    )


def test_units_offsets_and_sets():
    places, df = triangulation(3, "direction distance")
    points = points_of(places, [0, 8]).round(3)
    plain = df.lsq.network(points)
    for unit, circle in (("gon", 400), ("rad", 2 * np.pi)):
        factor = np.where(df.kind == "distance", 1, circle / 360)
        other = df.assign(value=df.value * factor, sigma=df.sigma * factor).lsq.network(
            points, angle_unit=unit
        )
        close(other.points, plain.points * [1, 1, 1, 1, 1, 1, circle / 360], 1e-9, gaps=True)
    far = df.lsq.network(points + pd.Series({"east": 5e6, "north": 5e6, "fixed": 0}))
    close(far.points[["east", "north"]] - 5e6, plain.points[["east", "north"]], 0, 3e-9)
    turned = df.assign(
        value=np.where(df.kind == "direction", (df.value - df.value[0] - 1e-4) % 360, df.value)
    )
    close(turned.lsq.network(points).points, plain.points, 1e-9, gaps=True)
    twice = pd.concat([df.assign(set=1), turned.assign(set=2)]).lsq.network(points)
    close(twice.points["se_east"], plain.points["se_east"] / 2**0.5, 1e-9)
    assert "orientation_4_2" in twice.params
    close(df.lsq.network(points.set_axis(points.index.astype(str))).points, plain.points, gaps=True)


def test_derive_gives_the_error_of_an_adjusted_distance():
    places, df = triangulation(3, "direction distance")
    fit = df.lsq.network(points_of(places), free=True)
    row = df.query("kind == 'distance' and station == 0 and target == 1").index[0]
    found = fit.derive(d="hypot(east_1 - east_0, north_1 - north_0)").loc["d"]
    close(
        found[["value", "se"]],
        [fit.fitted[row], 0.003 * np.sqrt(1 - fit.diagnostics().redundancy[row])],
        1e-9,
    )
    assert fit.frequency().n == len(df)


def test_a_false_minimum_with_small_residuals_is_left():
    places = dict(
        zip("ABCDEF", [923, 576 + 110j, 313 + 425j, 68 + 601j, 405 + 277j, 897 + 75j], strict=True)
    )
    df = observe(places, rows("distance", "BA BE CA CE DB EB ED EF FA FD"))
    found, right = (df.lsq.network(points_of(places, "ABC", blur)).points for blur in (120, 0))
    close(found[["east", "north"]], right[["east", "north"]], 0, 1e-6)


def test_bad_approximations_are_replaced():
    places, df = triangulation(4, "direction distance")
    good = points_of(places, [0, 15])
    for bad in (
        good.assign(east=good.east * good.fixed, north=good.north * good.fixed),
        points_of(places, [0, 15], 900),
    ):
        close(df.lsq.network(bad).points, df.lsq.network(good).points, 1e-7, gaps=True)


BRACED = rows("distance", "AB AC AD BC BD CD AP BP CP")


@pytest.mark.parametrize(
    ("observed", "fixed", "options", "cause"),
    [
        (BRACED + rows("distance", "AQ"), "AB", {}, "do not determine 'Q':"),
        (BRACED + rows("distance", "AQ"), "", {"free": True}, "do not determine 'Q':"),
        (BRACED + rows("direction", "QA QB"), "AB", {}, "do not determine 'Q':"),
        (BRACED[:6] + rows("distance", "PQ"), "AB", {}, "'P', 'Q' .no observation links"),
        (BRACED + rows("distance", "AQ BQ"), "", {}, "can shift and turn"),
        (BRACED + rows("distance", "AQ BQ"), "A", {}, "can turn together; mark 1 more"),
        (BRACED + rows("distance", "AQ BQ"), "", {"free": ["A"]}, "datum is missing"),
        (BRACED + rows("distance", "AQ BQ"), "", {"free": ["A", "Z"]}, "free= names 'Z'"),
    ],
)
def test_what_is_undetermined_is_named(observed, fixed, options, cause):
    with pytest.raises(LsqError, match=cause):
        observe(PLACES, observed).lsq.network(points_of(PLACES, fixed), **options)


@pytest.mark.parametrize(
    ("fixed", "observed"),
    [
        ("ABC", BRACED + rows("distance", "AQ BQ AB") + rows("direction", "AB BA QA")),
        ("AB", rows("distance", "AB AP BP BQ PQ") + rows("direction", "AP QB QP")),
        ("A", rows("distance", "AB AP BP") + rows("azimuth", "AB")),
    ],
)
def test_a_mirror_image_is_not_guessed_in_a_local_frame(fixed, observed):
    names = {name for row in observed for name in row[1:]}
    places = {name: z for name, z in PLACES.items() if name in names}
    with pytest.raises(LsqError, match="give approximate east and north"):
        observe(places, observed).lsq.network(points_of(places, fixed, np.nan))


def test_two_equal_places_are_not_guessed_between():
    with pytest.raises(LsqError, match="two places of 'Q'"):
        observe(PLACES, BRACED + rows("distance", "AQ BQ")).lsq.network(
            points_of(PLACES, "ABC", np.nan)
        )
    with pytest.raises(LsqError, match="no place can be found for 'Q'"):
        observe(PLACES, BRACED + rows("distance", "AQ")).lsq.network(
            points_of(PLACES, "ABC", np.nan)
        )


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("kind", "distanse", "index 2, 'distanse'.*did you mean 'distance'"),
        ("target", "Z", "names 'Z' in 1 row .index 2"),
        ("target", "A", "named twice in 1 row .index 2"),
        ("value", -5.0, "not positive"),
        ("sigma", 0.0, "zero in 1 row .index 2"),
    ],
)
def test_bad_rows_are_named(column, cell, cause):
    df = observe(PLACES, BRACED + rows("distance", "AQ BQ"))
    df.loc[2, column] = cell
    with pytest.raises(LsqError, match=cause):
        df.lsq.network(points_of(PLACES, "AB"))


def test_circles_that_do_not_meet():
    places = {name: PLACES[name] for name in "ABP"}
    with pytest.raises(ConvergenceError, match="'P'") as error:
        observe(places, rows("distance", "AP BP")).assign(value=400.0).lsq.network(
            points_of(places, "AB")
        )
    assert "east_P" in error.value.estimate


def test_a_blunder_is_conspicuous():
    places, df = triangulation(4, "direction distance")
    row = df.index[df.kind == "direction"][20]
    df.loc[row, "value"] += 10
    with pytest.warns(LsqWarning, match="blunder"):
        fit = df.lsq.network(points_of(places, [0, 15]))
    assert fit.diagnostics()["standardized"].abs().idxmax() == row


@pytest.mark.parametrize("kind", ["distance", "direction"])
@pytest.mark.parametrize("mirror", [False, True])
def test_a_free_net_recovers_from_two_swapped_points(kind, mirror):
    places = dict(enumerate(np.array([0, 4 + 1j, 1 + 5j, 6 + 6j, 9 + 2j, 3 + 9j, 8 + 10j]) * 100))
    places = {name: z.conjugate() if mirror else z for name, z in places.items()}
    df = observe(places, [(kind, a, b) for a in places for b in places if 0 < abs(a - b) < 4], 0)
    points = points_of(places, blur=0).rename({4: 5, 5: 4}).sort_index()
    found = df.lsq.network(points, free=[0, 1, 2]).points
    close(found["north"], [z.real for z in places.values()], 0, 1e-6)
    close(found["east"], [z.imag for z in places.values()], 0, 1e-6)
