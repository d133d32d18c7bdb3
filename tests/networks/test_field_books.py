"""Books as they come from the field: blunders, slips, two faces, dittos and distant marks."""

import re

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.errors import holding_warnings
from pandas_lsq.networks.start import growth
from tests import spaces
from tests.support import close
from tests.surveys import observe, points_of

GRID = 5_400_000.125 + 500_000j
LEGS = {"M1": -900 - 300j, "A": 0, "P1": 120 + 210j, "P2": 90 + 430j, "P3": 260 + 600j}
PLACES = {name: GRID + z for name, z in (LEGS | {"B": 300 + 850j, "M2": 1200 + 1500j}).items()}
KNOWN = ["M1", "A", "B", "M2"]
POINTS = points_of(PLACES, KNOWN, np.nan)
HILLS = spaces.scatter_of(5)


def traverse(places=PLACES, noise=1.0):
    names = list(places)
    rows = [("angle", names[i], names[i + 1], names[i - 1]) for i in range(1, 6)]
    rows += [("distance", names[i], names[i + 1]) for i in range(1, 5)]
    return observe(places, rows + [("distance", b, a) for _, a, b in rows[5:]], noise)


def blundered(df, row, size):
    return df.assign(value=df["value"] + size * (df.index == row))


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("options", [{}, {"scale": "aposteriori"}, {"scale": "larger"}])
def test_a_wrong_angle_is_named_in_seconds(options):
    fit = blundered(traverse(noise=0), 2, 60 / 3600).lsq.network(POINTS, **options)
    assert "the angle at P2 from P1 to P3 (row 2): by the others it is 60.0″ too large" in words(
        fit
    )
    close(fit.observations.loc[2, "blunder"], 60 / 3600, 1e-4)


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}])
def test_a_wrong_distance_is_named(options):
    with pytest.warns(LsqWarning, match="blunder"):
        fit = blundered(traverse(), 6, -9).lsq.network(POINTS, **options)
    assert "the distance from P1 to P2 (row 6): by the others it is 9.00 too small" in words(fit)


def test_rows_that_cannot_be_told_apart_are_all_named():
    straight = {name: 200j * at for at, name in enumerate(PLACES)}
    df = blundered(traverse(straight).iloc[:9], 6, 0.2)
    text = words(df.lsq.network(points_of(straight, KNOWN)))
    assert "cannot tell these 4 rows apart" in text
    assert all(f"(row {row})" in text for row in range(5, 9)) and "angle at" not in text


def test_a_right_angle_too_much_does_not_confuse_the_start(monkeypatch):
    """Every place then fits ill, and to try them all in turn would take a hundred times as long."""
    rng = np.random.default_rng(27)
    places = {name: complex(*rng.uniform(0, 1000, 2)) for name in range(7)}
    lines = [(k, a, b) for k in ("direction", "distance") for a in places for b in places if a != b]
    df, tried, original = observe(places, lines), [], growth.places
    monkeypatch.setattr(growth, "places", lambda loci: tried.append(1) or original(loci))
    for row in df.index[(df["kind"] == "direction") & (df["value"] < 270)][::4]:
        with pytest.warns(LsqWarning, match="blunder"):
            fit = blundered(df, row, 90).lsq.network(
                points_of(places, [0, 1], np.nan), robust="huber"
            )
        assert f"(row {row}): by the others it is 32" in words(fit)
    assert len(tried) < 2000


def test_the_true_blunder_is_nearly_always_among_the_suspects():
    clean, points, hits = traverse(noise=0).iloc[:9], points_of(PLACES, KNOWN), []
    least = clean.lsq.network(points).observations["detectable"]
    noise = np.random.default_rng(0).normal(size=(90, 9)) * clean["sigma"].to_numpy()
    for trial, errors in enumerate(noise):
        df = blundered(clean.assign(value=clean["value"] + errors), trial % 9, 2 * least[trial % 9])
        hits.append(f"(row {trial % 9})" in words(df.lsq.network(points)))
    assert np.mean(hits) > 0.95


def test_a_blunder_is_the_row_less_what_the_others_make_it():
    df = traverse()
    fit, without = df.lsq.network(POINTS), df.drop(6).lsq.network(POINTS)
    close(
        fit.observations.loc[6, "blunder"],
        df["value"][6] - without.between("P1", "P2")["distance"],
        1e-4,
    )
    assert "worst" not in str(fit)


def test_observations_keep_the_frames_rows():
    df = traverse().set_axis(list("abcdefghijklm"))
    df.loc["g", "value"] = np.nan
    df.loc["z"] = {"kind": "distance", "station": "A", "target": "Q", "value": 5.0, "sigma": 0.01}
    df.loc["y"] = {"kind": "azimuth", "station": "A", "target": "Q", "value": 5.0, "sigma": 0.01}
    rows = df.lsq.network(POINTS).observations
    assert rows.index.equals(df.index) and rows.loc["g"].isna().all()
    assert rows.loc["b", "kind":"backsight"].tolist() == ["angle", "P1", "P2", "A"]
    assert rows.loc["z", "detectable"] == np.inf and np.isnan(rows.loc["z", "blunder"])


def test_a_wrong_line_of_levels_is_named():
    df = blundered(spaces.survey(HILLS, "rise", noise=0), 3, 0.05)
    fit = df.lsq.differences("value", sigma="sigma", fixed={0: 0.0})
    assert "the difference from 0 to 4 (row 3): by the others it is 0.0500 too large" in words(fit)


def test_points_that_are_not_listed_are_new():
    listed, bare = (traverse().lsq.network(points) for points in (POINTS, POINTS.loc[KNOWN]))
    close(bare.points.loc[POINTS.index], listed.points, 1e-9, gaps=True)
    assert "new points P1, P2, P3" in words(bare) and "new points" not in words(listed)


@pytest.mark.parametrize(
    ("right", "slip"),
    [
        ("P1", "p1"),
        ("P1", "Pl"),
        ("P10", "P1O"),
        ("BM 7", "BM7"),
        ("7", "007"),
        ("105", "105.0"),
        ("Church", "Chruch"),
    ],
)
@pytest.mark.parametrize("listed", [False, True])
def test_a_misspelling_is_pointed_out(right, slip, listed):
    df = traverse().replace("P1", right)
    side_shot = df.iloc[[0, 5]].replace(right, slip)
    points = POINTS.rename({"P1": right}) if listed else POINTS.loc[KNOWN]
    with pytest.warns(LsqWarning, match=f"misspelling: '{slip}' for '{right}'"):
        pd.concat([df, side_shot]).lsq.network(points)


@pytest.mark.parametrize("name", ["P4", "P1a", "P11", "C", "Q1", "P1.1"])
def test_a_new_name_of_a_series_is_no_misspelling(name):
    df = traverse()
    assert (
        name
        in pd.concat([df, df.iloc[[0, 5]].replace("P1", name)]).lsq.network(POINTS).points.index
    )


def test_benchmarks_that_nothing_observes():
    spare = pd.DataFrame({"east": [1.0, np.nan], "north": [2.0, np.nan]}, ["T7", "BM4"])
    fit = traverse().lsq.network(pd.concat([POINTS, spare.assign(height=5.0, fixed=True)]))
    assert "not observed T7, BM4" in words(fit) and fit.dof == 7
    with pytest.warns(LsqWarning, match="no usable observation reaches 'T7'"):
        fit = traverse().lsq.network(pd.concat([POINTS, spare.iloc[:1]]))
    assert fit.points.loc["T7", "east"] == 1 and np.isnan(fit.points.loc["T7", "se_east"])
    levels = pd.DataFrame({"station": ["BM1", "a"], "target": ["a", "BM2"], "value": [1.0, 2.0]})
    fit = levels.lsq.differences("value", fixed={"BM1": 10.0, "BM9": 3.0})
    assert fit.params["BM2"] == 13 and "not observed BM9" in words(fit)
    with pytest.warns(LsqWarning, match="'bm2' for 'BM2'"):
        levels.lsq.differences("value", fixed={"BM1": 10.0, "bm2": 13.0})


def second_face(df, rows):
    other = np.where(df["kind"] == "zenith", 360 - df["value"], (df["value"] + 180) % 360)
    return df.assign(value=np.where(rows & (df["kind"] != "slope"), other, df["value"]))


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}, {"rescale": "kind"}])
@pytest.mark.parametrize("blur", [0.3, np.nan])
@pytest.mark.parametrize("order", ["in turn", "shuffled", "single", "zeniths alone"])
def test_faces_are_reduced(order, blur, options):
    rounds = [spaces.survey(HILLS, "direction slope zenith", noise=0)] * (2 - (order == "single"))
    df = pd.concat(rounds, ignore_index=True)
    df["value"] += df["sigma"] * np.random.default_rng(0).normal(size=len(df))
    second = df.index >= len(rounds[0])
    if order in ("shuffled", "single"):
        second = second ^ ((df["station"] + df["target"]) % 3 == 0)
    if order == "zeniths alone":
        second = second & (df["kind"] == "zenith")
    points = spaces.points_at(HILLS, [0, 1], blur)
    fit, right = (each.lsq.network(points, **options) for each in (second_face(df, second), df))
    close(fit.points, right.points, 1e-6, 1e-8, gaps=True)
    signs = np.where(second & (df["kind"] == "zenith"), -1, 1)
    close(fit.residuals * signs, right.residuals, 0, 1e-8)
    assert "reduced to the first" in words(fit) and fit.crosscheck()["agrees"].all()


@pytest.mark.parametrize("told_by", ["column", "places"])
def test_faces_of_directions_that_begin_on_either(told_by):
    df = pd.concat([spaces.survey(HILLS, "direction distance")] * 2, ignore_index=True)
    second = ((df.index >= 30) ^ (df["target"] == 2)) & (df["kind"] == "direction")
    book, points = second_face(df, second), spaces.points_at(HILLS, [0, 1])
    if told_by == "column":
        book, points = book.assign(face=np.where(second, "II", "I")), points.iloc[:2]
    close(book.lsq.network(points).rss, df.lsq.network(points).rss, 1e-8)


SHOTS = np.array([[0, 0, 0], [0, 300, 5], [30, 40, 2], [-40, 30, 9], [60, -10, 1.0]])
STATION = spaces.points_at(SHOTS[:2], [0, 1], 0)


def round_of_shots(order, kinds="direction slope zenith"):
    """From point 0. In `order`, 2 is the target 2 on the first face, and −2 on the second."""
    once = spaces.survey(SHOTS, kinds, noise=0).query("station == 0")
    sights = [once[once["target"] == abs(target)].assign(face=1 + (target < 0)) for target in order]
    df = pd.concat(sights, ignore_index=True)
    return second_face(df, (df["face"] == 2) & (df["kind"] != "distance"))


def placed(df, **options):
    close(
        df.lsq.network(STATION, **options).points.sort_index()[["east", "north"]],
        SHOTS[:, :2],
        0,
        1e-6,
    )


ALTERNATING = [1, -1, -2, 2, 3, -3, -4, 4]


@pytest.mark.parametrize("labels", ["1 2", "CL CR", "F.L. F.R.", "D I", "КЛ КП", "Face_2 Face_1"])
@pytest.mark.parametrize("order", [ALTERNATING, [1, -1, -2, 3, -4]])
def test_any_two_labels_tell_the_faces(labels, order):
    df = round_of_shots(order, "direction distance")
    placed(df.assign(face=np.array(labels.split())[df["face"] - 1]))


@pytest.mark.parametrize("blank", [None, 3, 5, 6, 8, 9, 11])
def test_zenith_angles_tell_the_faces_though_a_reading_is_missing(blank):
    df = round_of_shots(ALTERNATING).drop(columns="face")
    placed(df.assign(value=df["value"].where(df.index != blank)))


def test_a_face_that_is_only_guessed_is_pointed_out():
    flat = round_of_shots(ALTERNATING, "direction distance").drop(columns="face")
    full = round_of_shots(ALTERNATING).drop(columns="face")
    for df in (flat, full.sort_values("value"), full.sort_values(["kind", "target", "value"])):
        with pytest.warns(LsqWarning, match="guessed from the order"):
            df.lsq.network(STATION)
    fit = flat.lsq.network(spaces.points_at(SHOTS, [0, 1], 3))
    close(fit.points[["east", "north"]], SHOTS[:, :2], 0, 1e-6)
    placed(round_of_shots([1, 2, 3, 4, -4, -3, -2, -1], "direction distance").drop(columns="face"))


@pytest.mark.parametrize("told_by", ["labels", "zeniths", "places", None])
def test_azimuths_that_begin_on_the_second_face(told_by):
    df = round_of_shots(
        [-2, 2], "azimuth slope zenith" if told_by == "zeniths" else "azimuth distance"
    )
    if told_by != "labels":
        df["face"] = np.where(df["face"] == 1, "VL", "VR")
    points = spaces.points_at(SHOTS, [0], 3).loc[[0, 2] if told_by == "places" else [0]]
    if told_by is None:
        with pytest.warns(LsqWarning, match="turns the net half round"):
            df.lsq.network(points)
    else:
        close(df.lsq.network(points).points.loc[2, ["east", "north"]], SHOTS[2, :2], 0, 1e-6)


@pytest.mark.parametrize("missing", range(2, 8))
def test_directions_and_zenith_angles_in_two_tables(missing):
    df = round_of_shots([1, -1, 2, -2, 3, -3, 4, -4]).drop(columns="face")
    df = df.drop(df.index[df["kind"] == "zenith"][missing]).sort_values("kind", kind="stable")
    with holding_warnings():  # that the order has decided
        placed(df.reset_index(drop=True))


def test_a_bad_place_does_not_overrule_two_half_rounds():
    df = round_of_shots([1, 2, 3, 4, -4, -3, -2, -1], "direction distance").drop(columns="face")
    points = spaces.points_at(SHOTS, [0, 1])
    points.loc[3, ["east", "north"]] = 30.0, -40.0
    close(df.lsq.network(points).points[["east", "north"]], SHOTS[:, :2], 0, 1e-6)


def test_a_closed_traverse_booked_one_two_two_one():
    names, sights = list(PLACES), []
    for i in range(1, 6):
        sights += [("direction", names[i], names[i + side]) for side in (-1, -1, 1, 1)]
    df = pd.concat([observe(PLACES, sights), traverse()[5:]], ignore_index=True)
    book = second_face(df, (df["kind"] == "direction") & np.isin(df.index % 4, [1, 2]))
    close(book.lsq.network(POINTS).points, df.lsq.network(POINTS).points, 1e-6, gaps=True)


def test_a_face_column_beside_readings_that_were_reduced():
    raw = round_of_shots(ALTERNATING, "direction distance")
    placed(second_face(raw, (raw["face"] == 2) & (raw["kind"] == "direction")))
    with pytest.warns(LsqWarning, match="no pair of readings shows"):
        round_of_shots([1, -2, 3, 4], "direction distance").lsq.network(STATION)


@pytest.mark.parametrize("slip", [2, 10, 60])
def test_a_slip_of_degrees_does_not_hide_a_face(slip):
    df = round_of_shots(ALTERNATING * 2)
    for row in df.index[(df["kind"] == "direction") & (df["target"] == 2) & (df["value"] < 300)]:
        with pytest.warns(LsqWarning, match="blunder"):
            fit = blundered(df, row, slip).lsq.network(STATION)
        assert f"worst row is the direction from 0 to 2 (row {row})" in words(fit)
        close(fit.observations["blunder"][row], slip, 1e-6)


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}, {"rescale": "kind"}])
def test_collimation_and_index_errors_are_no_scatter(options):
    once = spaces.survey(HILLS, "direction slope zenith", noise=0)
    df = pd.concat([once, once], ignore_index=True)
    second, points = df.index >= len(once), spaces.points_at(HILLS, [0, 1])
    df["value"] += df["sigma"] * np.random.default_rng(1).normal(size=len(df))
    errors = np.select([df["kind"] == "direction", df["kind"] == "zenith"], [20 - 40 * second, -30])
    book = second_face(df, second).assign(value=lambda book: book["value"] + errors / 3600)
    fit, right = (each.lsq.network(points, **options) for each in (book, df))
    close(fit.points[spaces.FLAT], right.points[spaces.FLAT], 0, 2e-4)
    close(fit.se, right.se, 0.05)
    found = re.search(r"collimation (\S+)″.*index error (\S+)″", words(fit)).groups()
    close(np.array(found, float), [20, -30], 0, 1)
    assert fit.crosscheck()["agrees"].all() and "worst" not in str(fit)


def test_a_lone_reading_on_the_second_face():
    df, points = spaces.survey(HILLS, "direction distance"), spaces.points_at(HILLS, [0, 1])
    fit = second_face(df, df.index == 2).lsq.network(points)
    close(fit.rss, df.lsq.network(points).rss, 1e-8)
    assert "second face 1 reading" in words(fit)


def test_packed_angles_are_suspected():
    df = traverse()
    minutes, seconds = np.divmod((df["value"] * 3600).round(), 60)
    packed = minutes // 60 + minutes % 60 / 100 + seconds / 10_000
    with pytest.warns(LsqWarning, match="packed=True"):
        fit = df.assign(value=packed.where(df["kind"] == "angle", df["value"])).lsq.network(POINTS)
    assert "DDD.MMSS" in str(fit)


@pytest.mark.parametrize("column", ["station", "kind"])
def test_ditto_marks(column):
    df = traverse()
    df.loc[10, column] = ""
    with pytest.warns(LsqWarning, match=f"'{column}' is blank in 1 row .index 10.*ffill"):
        assert df.lsq.network(POINTS).dropped == 1


@pytest.mark.parametrize("column", ["instrument_height", "target_height", "set"])
def test_what_is_booked_once_for_a_station(column):
    df = spaces.survey(HILLS, "direction slope zenith")
    df[column] = np.where(df["station"].diff() != 0, 0.01, np.nan)
    with pytest.warns(LsqWarning, match=f"{column}'? is blank.*ffill"):
        df.lsq.network(spaces.points_at(HILLS, [0, 1]))


def test_a_ditto_mark_is_no_point():
    with pytest.raises(LsqError, match="ditto mark"):
        traverse().replace({"station": {"P2": '"'}}).lsq.network(POINTS)


@pytest.mark.parametrize(
    "pair", ["MH1 FH1", "BLDG_NE BLDG_SE", "STA STB", "L1 11", "Q Q'", "CL100 L100", "Wall Well"]
)
def test_two_side_shots_are_no_misspelling(pair):
    df = traverse()
    shots = [df.iloc[[0, 5]].replace("P1", name) for name in pair.split()]
    assert len(pd.concat([df, *shots]).lsq.network(POINTS).points) == 9


@pytest.mark.parametrize("listed", [["A", "B"], list(PLACES)])
@pytest.mark.parametrize("first", [("A", "M1"), ("M1", "A")])
@pytest.mark.parametrize("directions", [False, True])
def test_a_traverse_oriented_on_distant_marks(listed, first, directions):
    """Exact azimuths to the marks do what their fixed coordinates would."""
    df = traverse()
    if directions:
        sights = [
            ("direction", r.station, end)
            for r in df[:5].itertuples()
            for end in (r.backsight, r.target)
        ]
        df = pd.concat([observe(PLACES, sights), df[5:]])
    azimuths = observe(PLACES, [("azimuth", *first), ("azimuth", "B", "M2")], noise=0)
    book = pd.concat([df, azimuths.assign(sigma=1e-7)], ignore_index=True)
    fit = book.lsq.network(points_of(PLACES, ["A", "B"], np.nan).loc[listed])
    right, new = df.lsq.network(POINTS), ["P1", "P2", "P3"]
    close(fit.points.loc[new].iloc[:, :6], right.points.loc[new].iloc[:, :6], 0, 1e-7)
    close(fit.params["azimuth_M2"], azimuths["value"][1], 1e-9)
    assert fit.dof == right.dof and fit.crosscheck()["agrees"].all()
    assert re.search("distant marks (M1, M2|M2, M1)", words(fit)) and "!!" not in str(fit)


def test_a_zenith_angle_to_a_distant_mark():
    df = round_of_shots([1, 2, 3]).drop(index=7)
    df.loc[7] = df.loc[6].to_dict() | {"kind": "azimuth"}
    with pytest.raises(LsqError, match=r"to a distant mark in 1 row .index 8"):
        df.lsq.network(STATION)


def test_northings_print_to_the_millimetre():
    fit = traverse().assign(sigma=lambda df: df["sigma"] * 300).lsq.network(POINTS)
    north = fit.points.loc["P1", "north"]
    assert f"{north:.3f}" in str(fit) and "5400000.125" in str(fit)
    for table in (fit.points, fit.points.loc[["P1"], ["north"]], fit.to_frame()):
        assert f"{north:.4f}" in repr(table) and f"{north:.4f}" in table._repr_html_()


INSTRUMENT = {"seconds": 2, "distance": 0.002, "ppm": 2}


@pytest.mark.parametrize(("unit", "circle"), [("deg", 360), ("gon", 400)])
def test_an_instrument_fills_blank_errors(unit, circle):
    df = traverse()
    angle = df["kind"] == "angle"
    df = df.assign(value=df["value"] * np.where(angle, circle / 360, 1), sigma=np.nan)
    df.loc[5, "sigma"] = 0.01
    right = np.where(angle, 2 * 2**0.5 * circle / 1_296_000, np.hypot(0.002, 2e-6 * df["value"]))
    right[5] = 0.01
    fit = df.lsq.network(POINTS, instrument=INSTRUMENT, angle_unit=unit)
    close(fit.observations["sigma"], right, 1e-12)
    close(fit.rss, df.assign(sigma=right).lsq.network(POINTS, angle_unit=unit).rss, 1e-9)


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}])
def test_centring_is_that_of_simulated_set_ups(options):
    df = spaces.survey(HILLS, "direction angle distance slope zenith", noise=0).drop(
        columns="sigma"
    )
    instrument = {"seconds": 1e-3, "distance": 1e-6, "centring": 0.002}
    fit = df.lsq.network(spaces.points_at(HILLS, [0, 1], 2), instrument=instrument, **options)
    moves = np.random.default_rng(0).normal(size=(400, 5, 3)) * [0.002, 0.002, 0]
    spread = np.std([spaces.true_values(df, HILLS + move) for move in moves], axis=0)
    close(fit.observations["sigma"], spread, 0.12)


@pytest.mark.parametrize(
    ("instrument", "kinds", "cause"),
    [
        ({"second": 2}, "direction", "did you mean 'seconds'"),
        ({"seconds": -2}, "direction", ">= 0"),
        ({"seconds": 2}, "direction distance", "no 'distance' or 'ppm'"),
        ({"ppm": 2, "centring": 0.001}, "direction distance", "no 'seconds'"),
        (INSTRUMENT, "distance rise", "slopes alone; state it"),
        (2, "direction", "must be a mapping"),
    ],
)
def test_an_instrument_that_cannot_fill_a_row(instrument, kinds, cause):
    df = spaces.survey(HILLS, kinds).drop(columns="sigma")
    with pytest.raises(LsqError, match=cause):
        df.lsq.network(spaces.points_at(HILLS, [0, 1]), instrument=instrument)
