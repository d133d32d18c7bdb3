"""What derivatives do not show: unknowns that rest on rounding, and models that jump."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import ConvergenceError, LsqWarning

T = np.arange(12.0)
DECAY, START = "a * exp(-k * t) + c", {"a": 5, "k": 0.5, "c": 0}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def rows(y, t=T):
    return pd.DataFrame({"t": t, "y": y, "g": 0})


def stacked(*frames):
    return pd.concat([df.assign(g=g) for g, df in enumerate(frames)], ignore_index=True)


@pytest.mark.parametrize(
    ("y", "model", "start", "options", "named"),
    [
        (3.0, DECAY, START, {}, "'k'"),
        (1e9, DECAY, START, {}, "'k'"),
        (3.0, decay, START, {}, "'k'"),
        (3.0, DECAY, START, {"bounds": {"k": (0, 5)}}, "'k'"),
        (3.0, DECAY, START, {"constraints": "c = 3"}, "'k'"),
        (1 + 5.0 * (T == 0), DECAY, START, {}, "'k'"),
        (2.2, "b + (a - b) / (1 + (t + 1) / e)", {"a": 3, "b": 1, "e": 4}, {}, "'e'"),
    ],
)
def test_an_unknown_that_rests_on_rounding_is_refused(y, model, start, options, named):
    with pytest.raises(ConvergenceError, match=f"cannot determine {named}") as caught:
        rows(y).lsq.fit_nonlinear("y", model, start=start, **options)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == str(caught.value)
    assert list(copy.estimate.index) == list(start)
    fits = rows(y).lsq.fit_nonlinear("y", model, start=start, by="g", **options)
    assert list(fits.stats["status"]) == ["undetermined"]


@pytest.mark.parametrize("bounds", [(0, 5), (0, 0.6)])
def test_nor_does_a_bound_determine_it(bounds):
    """Rounding throws k onto a bound for a few constants, which differ between processors."""
    frames, options = [rows(y / 7) for y in range(1, 40)], {"bounds": {"k": bounds}}
    for df in frames:
        with pytest.raises(ConvergenceError, match="cannot determine 'k'"):
            df.lsq.fit_nonlinear("y", DECAY, start=START, **options)
    fits = stacked(*frames).lsq.fit_nonlinear("y", DECAY, start=START, by="g", **options)
    assert set(fits.stats["status"]) == {"undetermined"}


@pytest.mark.parametrize(
    ("y", "model", "start", "options", "expected", "within"),
    [
        (decay(T, 4, 0.3, 0), DECAY, START, {}, [4, 0.3, 0], 1e-12),
        (decay(T, 1e-11, 0.3, 1), DECAY, START, {}, [0, 0.3, 1], 1e-4),
        (decay(T, 5, 0.3, 4e14), DECAY, START | {"c": 4e14}, {}, [5, 0.3, 4e14], 0.5),  # 8 ulps
        (3.0, "a * exp(-k * t)", {"a": 1, "k": 0.1}, {}, [3, 0], 1e-12),
        (3.0, "a + b**2 * t", {"a": 1, "b": 1}, {}, [3, 0], 1e-6),
        (3.0, DECAY, START, {"constraints": "k = c / 3"}, [0, 1, 3], 1e-12),
    ],
)
def test_exact_data_that_determine_the_unknowns(y, model, start, options, expected, within):
    for by in (None, "g"):
        fit = rows(y).lsq.fit_nonlinear("y", model, start=start, by=by, **options)
        np.testing.assert_allclose(np.ravel(fit.params), expected, rtol=0, atol=within)


@pytest.mark.parametrize("by", [None, "g"])
def test_stated_errors_show_a_flat_unknown(by):
    with pytest.warns(LsqWarning, match="cannot determine 'k'"):
        fit = rows(3.0).lsq.fit_nonlinear("y", DECAY, start=START, sigma=0.1, by=by)
    assert np.ravel(fit.se)[1] > 1e10


def test_a_shared_rate_needs_one_group_that_decays():
    options = {"start": START, "by": "g", "shared": "k"}
    with pytest.raises(ConvergenceError, match=r"cannot determine (the shared )?'k'"):
        stacked(rows(1.1), rows(2.1), rows(3.1)).lsq.fit_nonlinear("y", DECAY, **options)
    fits = stacked(rows(1.1), rows(decay(T, 4, 0.3, 1))).lsq.fit_nonlinear("y", DECAY, **options)
    assert fits.shared.loc["k", "value"] == pytest.approx(0.3, abs=1e-12)


X = np.linspace(0, 10, 60)
NOISE = np.random.default_rng(0).normal(0, 0.05, 60)
PULSE = rows(np.where(X < 4, 1, decay(X - 4, 3, 0.5, 0)) + NOISE, X)
JUMPING = "where(t < c, a, 3 * exp(-k * (t - c)))"
WAYS = [{}, {"by": "g"}, {"by": "g", "shared": "c"}]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("model", "origin"),
    [
        (JUMPING, 0),
        (JUMPING, 2.4e6),
        ("a + (1 + sign(t - c)) / 2 * (3 * exp(-k * (t - c)) - a)", 0),
        ("where(abs(t - c - 20) > 20, a, 3 * exp(-k * (t - c)))", 0),
    ],
)
def test_a_jump_is_warned_of_once(model, origin, way):
    df = stacked(PULSE, PULSE).assign(t=lambda df: df["t"] + origin)
    with pytest.warns(LsqWarning, match="jumps where its condition on 'c'.*expit.*start=") as said:
        df.lsq.fit_nonlinear("y", model, start={"a": 1, "k": 0.4, "c": origin + 4}, **way)
    assert len(said) == 1


def test_a_fit_that_stops_at_a_jump_names_the_remedy():
    with pytest.warns(LsqWarning, match="'c' ended on a jump.*expit"):
        PULSE.lsq.fit_nonlinear("y", JUMPING, start={"a": 1, "k": 0.4, "c": 3})
    with pytest.raises(ConvergenceError, match=r"cannot determine 'c'.*expit"):
        PULSE.lsq.fit_nonlinear("y", "where(t < c, a, b)", start={"a": 1, "b": 2, "c": 3})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("power", "model", "more", "constraints"),
    [
        (1, "where(t < c, a, a + b * (t - c))", {}, None),
        (1, "(t < c) * a + (t >= c) * (a + b * (t - c))", {}, None),
        (0.5, "where(t < c, a, a + b * sqrt(t - c))", {}, None),
        (1, "where(t < c, a, d + b * t)", {"d": 0}, ["a = d + 4 * b", "c = 4"]),
        (1, "where(t < c, a, d + b * t)", {"d": 0}, "c = 4"),
    ],
)
def test_branches_that_meet_or_part_at_a_known_place(power, model, more, constraints, way):
    df = stacked(*[rows(1 + np.maximum(X - 4, 0) ** power + NOISE, X)] * 2)
    start = {"c": 3.95, "a": 1, "b": 1.2} | more
    fit = df.lsq.fit_nonlinear("y", model, start=start, constraints=constraints, **way)
    assert np.ravel(fit.params)[0] == pytest.approx(4, abs=0.05)
