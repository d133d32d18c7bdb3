"""Stated errors are judged on both sides, as a whole and part by part."""

import math

import numpy as np
import pandas as pd
import pytest

from tests.support import observations
from tests.surveys import observe, points_of, triangulation

PLACES = {"A": 0j, "B": 400j, "P": 300 + 200j}
ANGLES = [("angle", "A", "P", "B"), ("angle", "B", "A", "P")]
DISTANCES = [("distance", "A", "P"), ("distance", "B", "P")]


def said(result):
    return " ".join(result.summary().split())


def misstated(rows, **sigmas):
    df = observe(PLACES, rows)
    return df.assign(sigma=df["kind"].map(sigmas).fillna(df["sigma"]))


@pytest.mark.parametrize("method", ["reml", "paule-mandel"])
def test_results_that_agree_too_well(method):
    df = pd.DataFrame({"y": [1, 1.02, 0.99, 1.01], "u": [0.1, 0.2, 0.1, 0.3]})
    text = said(df.lsq.constant_error("y", sigma="u", method=method))
    assert "agree better than their stated errors allow" in text and "0 to 0" not in text
    assert "agree better" not in said(df.lsq.constant_error("y", sigma=df["u"] / 12))


def test_groups_that_agree_better_than_their_scatter():
    df = pd.DataFrame({"y": [1, 2, 3, 1, 2, 3.001], "g": [0, 0, 0, 1, 1, 1]})
    text = said(df.lsq.constant_error("y", by="g"))
    assert "better than the scatter within them" in text and "0 to 0" not in text


@pytest.mark.parametrize(
    ("unit", "circle", "divisor"),
    [("deg", 360, "3600"), ("gon", 400, "10,000"), ("rad", math.tau, "206,265")],
)
def test_angles_with_errors_in_seconds(unit, circle, divisor):
    df = misstated(ANGLES + 3 * DISTANCES, angle=3)
    df.loc[df["kind"] == "angle", "value"] *= circle / 360
    net = df.lsq.network(points_of(PLACES, "AB"), angle_unit=unit)
    assert 0.05 < net.p_value < 0.95  # the whole net passes
    text = said(net)
    assert "!! The stated errors of the angles are too large" in text and divisor in text
    assert "agrees" not in text


@pytest.mark.parametrize(
    ("rows", "sigmas", "words"),
    [
        (2 * (ANGLES + DISTANCES), {"distance": 3}, "distances are too large"),
        (3 * (ANGLES + DISTANCES), {"angle": 1e-5}, "angles are too small"),
        (2 * ANGLES, {"angle": 3}, "divide seconds by 3600"),
        (ANGLES, {"angle": 3}, "too little redundancy to test it"),
    ],
)
def test_each_kind_on_each_side(rows, sigmas, words):
    assert words in said(misstated(rows, **sigmas).lsq.network(points_of(PLACES, "AB")))


def test_a_false_distance_does_not_blame_the_angles():
    places, df = triangulation(3, ["angle", "distance"], 0)
    row = df.index[df["kind"] == "distance"][4]
    df.loc[row, "value"] += 100 * df.loc[row, "sigma"]
    net = df.lsq.network(points_of(places, [0, 2]))
    assert net.kinds["sigma0"].min() > 2  # the misfit has spread
    assert "worst row is the distance" in said(net) and "errors of the angles" not in said(net)
    df.loc[df.index[df["kind"] == "distance"][9], "value"] -= 0.3
    net = df.lsq.network(points_of(places, [0, 2]))
    assert "distances are too small, or the net has a blunder" in said(net)
    assert "No single row explains" in said(net) and "errors of the angles" not in said(net)


def test_a_kind_that_passes_does_not_hide_one_that_fails():
    df = observe(PLACES, 40 * ANGLES + DISTANCES[:1], noise=1.6)
    df.loc[80, ["value", "sigma"]] = abs(PLACES["P"]) + 0.25, 0.1  # 2.5 σ may be chance
    net = df.lsq.network(points_of(PLACES, "AB"))
    assert net.kinds["sigma0"].idxmax() == "distance"
    assert "angles are too small" in said(net) and "errors of the distances" not in said(net)


def test_a_compass_survey_is_not_suspected():
    df = observe(PLACES, 10 * ANGLES, noise=2000)
    assert "unit" not in said(df.assign(sigma=1.4).lsq.network(points_of(PLACES, "AB")))


def test_rightly_stated_kinds_are_seldom_blamed():
    blamed = 0
    for seed in range(200):
        places, df = triangulation(3, ["direction", "distance"], seed)
        blamed += "errors of the" in said(df.lsq.network(points_of(places, [0, 2])))
    assert blamed <= 5  # at most 1%: six or more would come once in sixty such runs


def test_errors_in_another_unit_raise_an_alarm():
    df = observations()
    lines = pd.DataFrame({"station": list("ABCA"), "target": list("BCAC")})
    lines["rise"] = [1.002, 2.001, -2.997, 3.004]
    for result in (
        df.lsq.fit("y ~ a", sigma=1000.0),
        df.lsq.fit("y ~ a", sigma=1000.0, by="g"),
        df[:5].lsq.combine("y", cov=1e6 * np.eye(5)),
        lines.lsq.differences("rise", sigma=2.0, fixed={"A": 0}),
    ):
        assert "!! The stated errors seem too large" in said(result)
        assert "Check their unit" in said(result)


def test_groups_whose_faults_cancel():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"y": rng.normal(size=400), "g": np.repeat(["coarse", "fine"], 200)})
    fit = df.lsq.fit("y ~ 1", sigma=df["g"].map({"coarse": 30, "fine": 0.5**0.5}), by="g")
    assert "too large for the scatter of some groups, most clearly coarse" in said(fit)
    assert "too small for the scatter of some groups, most clearly fine" in said(fit)
    assert "some groups" not in said(df.lsq.fit("y ~ 1", sigma=1.0, by="g"))


@pytest.mark.parametrize("keyword", ["sigma", "within"])
@pytest.mark.parametrize(("error", "verdict"), [(0.001, "small"), (10.0, "large"), (1.0, None)])
def test_the_rows_of_a_group_judge_the_stated_errors(keyword, error, verdict):
    frame = pd.DataFrame({"g": np.arange(24) % 4, "y": np.random.default_rng(0).normal(size=24)})
    text = " ".join(str(frame.lsq.constant_error("y", by="g", **{keyword: error})).split())
    if verdict is None:
        assert "stated errors are too" not in text
    else:
        ratio = math.sqrt(frame.groupby("g")["y"].var().mean()) / error
        said = text.split(f"too {verdict}: within the groups the scatter is ")[1].split()[0]
        assert float(said.replace(",", "")) == pytest.approx(ratio, rel=0.01)


def test_the_advice_on_stated_errors_says_what_a_weight_is():
    # Standard errors passed as weights would favour the worst rows, without a word.
    df = pd.DataFrame({"g": np.arange(24) % 4, "y": np.random.default_rng(0).normal(size=24)})
    df["u"] = np.linspace(0.01, 0.1, 24)
    assert "weights 1/sigma² as weight=" in said(df.lsq.constant_error("y", by="g", sigma="u"))
    followed = df.assign(w=df["u"] ** -2).lsq.constant_error("y", by="g", weight="w")
    assert "stated errors are too" not in said(followed)
