"""Curves read backwards, against their inverses worked by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pandas_lsq import LsqError, LsqWarning
from tests.support import close

X = np.linspace(1, 10, 19)


def standards(truth, x=X, noise=0.05):
    return pd.DataFrame({"x": x, "y": truth(x) + noise * np.cos(37 * np.arange(len(x)) ** 2)})


DF = standards(lambda x: 1 + 2 * x)
LINE = DF.lsq.fit("y ~ x")


def round_trip(fit, x, slope, rtol=1e-8):
    there = fit.predict({"x": x}, interval="observation")
    back = fit.invert(there["value"])
    close(back["value"], x, rtol)
    close(back["se"], there["se"] / np.abs(slope), rtol)
    return back["in_range"].tolist()


def test_a_parabola_is_read_on_its_calibrated_branch():
    fit, x = standards(lambda x: 3 * x - 0.1 * x**2).lsq.fit("y", "x", degree=2), [-50, 1, 10, 14]
    _, b, c = fit.params
    assert round_trip(fit, x, b + 2 * c * np.array(x)) == [False, True, True, False]


def test_a_logarithm_is_followed_to_the_edge_of_its_domain():
    x = np.array([1e-9, 2e-6, 0.5, 1e6])
    fit = standards(lambda x: -np.log(x), np.logspace(-6, 2, 9)).lsq.fit("y ~ log(x)")
    assert round_trip(fit, x, fit.params.iloc[1] / x) == [False, True, True, False]


def test_a_spline_is_read_up_to_its_ends():
    fit, x = standards(np.sqrt, noise=0.01).lsq.fit("y ~ bs(x, df=5)"), np.array([1, 4, 10.0])
    low, high = np.maximum(x - 1e-6, 1), np.minimum(x + 1e-6, 10)
    rise = fit.predict({"x": high})["value"] - fit.predict({"x": low})["value"]
    assert all(round_trip(fit, x, rise / (high - low), 1e-5))


@pytest.mark.parametrize("model", ["a * x / (b + x)", lambda x, a, b: a * x / (b + x)])
def test_a_curve_that_saturates(model):
    fit = standards(lambda x: 9 * x / (2 + x)).lsq.fit_nonlinear("y", model, start={"a": 9, "b": 2})
    (a, b), x = fit.params, np.array([-1, 0.1, 5, 300])
    round_trip(fit, x, a * b / (b + x) ** 2)
    with pytest.warns(LsqWarning, match=r"never meets the reading in 1 row \(index 1, 12"):
        assert fit.invert([5, 12])["value"].isna().tolist() == [False, True]


def test_a_reading_met_twice_or_never_has_no_value():
    fit = standards(lambda x: -((x - 4) ** 2)).lsq.fit("y", "x", degree=2)
    with pytest.warns(LsqWarning) as caught:
        found = fit.invert(pd.Series([-1, -25, 1, -99, np.nan], list("abcde")))
    assert found["value"].notna().tolist() == found["in_range"].tolist() == [0, 1, 0, 0, 0]
    twice, never = (str(each.message) for each in caught)
    assert "more than once in 2 rows (first: index 'a'" in twice and "index 'c'" in never
    assert found["n"].tolist() == [1, 1, 1, 1, 0]


def test_a_reading_within_a_jump_is_never_met():
    fit = standards(lambda x: x + 5 * (x > 5.2)).lsq.fit("y ~ x + I(1.0 * (x > 5.2))")
    with pytest.warns(LsqWarning, match="never meets"):
        assert fit.invert([3, 8])["value"].isna().tolist() == [False, True]


@pytest.mark.parametrize(("unit", "offset"), [(1e-120, 0), (1e120, 0), (1, 2.45e9)])
def test_units_and_offsets_do_not_matter(unit, offset):
    fit = DF.assign(x=DF["x"] * unit + offset, y=DF["y"] / unit).lsq.fit("y ~ x")
    ours, plain = fit.invert(np.array([7, 90]) / unit), LINE.invert([7, 90])
    close((ours["value"] - offset) / unit, plain["value"], 1e-6)
    close(ours["se"] / unit, plain["se"], 1e-6)


def test_groups_are_weighted_means():
    df = pd.DataFrame({"y": [7, 8, np.nan, 9, np.nan], "p": [1, 3, 1, 2, 1], "s": [2, 2, 2, 5, 9]})
    found = LINE.invert(df, by="s", weight="p")
    close(found.iloc[:2, :5], LINE.invert([7.75, 9], weight=[4, 2]).iloc[:, :5])
    assert found["n"].to_dict() == {2: 2, 5: 1, 9: 0} and np.isnan(found["value"][9])
    bare = LINE.invert(df["y"].tolist(), by=df["s"].tolist(), weight=df["p"].tolist())
    close(bare["se"], found["se"], gaps=True)
    close(LINE.invert(df.set_index("s")["y"], by="s")["value"][2], LINE.invert(7.5)["value"][0])


def test_readings_of_a_sample_share_its_constant_error():
    df = DF.assign(g=np.arange(19) % 5, y=DF["y"] + np.arange(19) % 5 / 9)
    fit = df.lsq.fit("y ~ x + (1|g)")
    found, (between, within) = fit.invert([8.0] * 4, by=[0] * 4), fit.components["sigma"]
    variance = fit.predict({"x": found["value"]})["se"] ** 2 + between**2 + within**2 / 4
    close(found["se"], np.sqrt(variance) / fit.params["x"], 1e-9)


def test_the_left_side_of_a_formula_is_applied_to_a_frame():
    fit = DF.lsq.fit("log(y) ~ x")
    close(fit.invert({"y": [5, 9]})["value"], fit.invert(np.log([5, 9]))["value"])
    with pytest.raises(LsqError, match="depends on all the rows"):
        DF.lsq.fit("center(y) ~ x").invert({"y": [5, 9]})


def test_a_series_named_for_the_raw_column_is_transformed():
    df = pd.DataFrame({"x": [1.0, 2, 3, 4, 5], "y": [2.7, 7.5, 20, 55, 147]})
    fit, logs = df.lsq.fit("log(y) ~ x"), np.log(df["y"])
    slope, intercept = np.polyfit(df["x"], logs, 1)
    right = (logs - intercept) / slope
    for given in df["y"], logs.rename("log(y)"), logs.rename(None):
        close(fit.invert(given)["value"], right)
    close(fit.invert(df["y"], by=[0] * 5, weight=[1] * 5)["value"], [3])
    with pytest.warns(LsqWarning, match=r"rename\('log\(y\)'\)"):
        fit.invert(logs[:2])


def test_counts_indexed_by_sample_are_no_misread_file():
    counts = pd.Series([512, 634, 701], [101, 101, 102], name="y")
    for given in counts, counts.to_frame(), {"y": counts}:
        found = LINE.invert(given, by=lambda sample: sample)
        close(found["value"], (np.array([573, 701]) - LINE.params.iloc[0]) / LINE.params["x"])
    assert len(LINE.invert(counts)) == 3
    with pytest.warns(LsqWarning, match="decimal comma"):  # just as read_csv makes of "101,512"
        LINE.invert(counts.to_frame())


def test_a_grouped_fit_points_to_the_fit_of_one_group():
    fits = DF.assign(g=X > 5).lsq.fit("y ~ x", by="g")
    lacking = {name for name in dir(LINE) if name[0] != "_"} - set(dir(fits))
    assert {"invert", "aic", "rss"} <= lacking
    for name in lacking:
        with pytest.raises(AttributeError, match=rf"fits\[label\]\.{name}"):
            getattr(fits, name)
    for keyword in "x", "hue":
        with pytest.raises(LsqError, match=r"fits\[label\]\.plot"):
            fits.plot(**{keyword: "x"})


def test_sums_groups_and_pickles():
    right = LINE.invert([7, 90])
    both = pd.concat([DF.assign(g=1), DF.assign(g=2, x=DF["x"] * 99)]).lsq.fit("y ~ x", by="g")
    for fit in both[1], pickle.loads(pickle.dumps(LINE)):
        pd.testing.assert_frame_equal(fit.invert([7, 90]), right)
    sums = sum(part.lsq.normal_equations("y ~ x") for part in (DF[:5], DF[5:])).solve()
    close(sums.invert([7, 90]).iloc[:, :6], right.iloc[:, :6], 1e-9)
    close(sums.detection_limits(), LINE.detection_limits(), 1e-9)
    assert sums.invert(7)["in_range"].isna().all()


def test_with_no_redundancy_the_errors_are_unknown():
    fit = DF[:2].lsq.fit("y ~ x")
    assert fit.invert(3.5).iloc[0].isna().tolist() == [0, 1, 1, 1, 1, 0, 0]
    assert fit.detection_limits().isna().all() and LINE.invert([]).empty


def test_a_slope_that_may_be_nothing_is_warned_of():
    with pytest.warns(LsqWarning, match="limits are too narrow"):
        standards(lambda x: x / 1000).lsq.fit("y ~ x").invert(0)


@pytest.mark.parametrize(
    ("fit", "readings", "message"),
    [
        (lambda: DF.assign(z=X**2).lsq.fit("y ~ x + z"), 1, "one regressor"),
        (lambda: DF.lsq.fit("y ~ 1"), 1, "one regressor"),
        (lambda: DF.assign(x=list("ab" * 9 + "a")).lsq.fit("y ~ x"), 1, "has labels"),
        (lambda: DF.lsq.fit("y ~ I(x.cumsum())"), 1, "reads other rows"),
        (lambda: sum([DF.lsq.normal_equations("y ~ log(x)")] * 2).solve(), 1, "straight line"),
        (lambda: LINE, [[1, 2]], "one below the other"),
        (lambda: LINE, [np.inf], "infinite"),
        (lambda: LINE, {"z": [1]}, "'y' is not in the frame"),
    ],
)
def test_refusals(fit, readings, message):
    with pytest.raises(LsqError, match=message):
        fit().invert(readings)


def test_the_detection_limits_of_a_weighted_parabola_solve_their_equations():
    df = standards(lambda x: 3 * x - 0.1 * x**2, noise=0.3).assign(p=1 / X)
    fit = df.lsq.fit("y", "x", degree=2, weight="p")
    (_, b, c), t = fit.params, stats.t(16).ppf

    def u(x):
        terms = x ** np.arange(3)
        return np.sqrt(terms @ fit.cov.to_numpy() @ terms + fit.sigma0**2 / 2) / (b + 2 * c * x)

    critical = t(0.99) * u(0.0)
    detection = optimize.brentq(lambda x: x - critical - t(0.9) * u(x), 0, 5)
    quantification = optimize.brentq(lambda x: x - 3 * t(0.995) * u(x), 0, 5)
    close(fit.detection_limits(0.01, 0.1, weight=2), [critical, detection, quantification], 1e-8)
    with pytest.raises(LsqError, match="the fit was weighted"):
        fit.detection_limits()


@pytest.mark.parametrize("power", [0.5, 1.3, 2])
def test_with_no_slope_at_the_blank_the_limits_are_those_of_the_signal(power):
    fit = standards(lambda x: x**power).lsq.fit(f"y ~ I(x**{power})")
    x = [0, *fit.detection_limits()[["critical", "detection"]]]
    blank, critical, detection = fit.predict({"x": x}, interval="observation", alpha=0.1).iloc
    close([critical["value"], detection["lower"]], blank["upper"], 1e-9)


def test_a_second_crossing_just_beyond_the_range_counts():
    fit = standards(lambda x: -((x - 4) ** 2)).lsq.fit("y", "x", degree=2)
    with pytest.warns(LsqWarning, match="more than once"):
        assert fit.invert([-(3.5**2), -(4.5**2)])["value"].isna().tolist() == [True, False]


def test_limits_that_do_not_exist():
    with pytest.raises(LsqError, match="no value where 'x' is 0"):
        DF.lsq.fit("y ~ log(x)").detection_limits()
    with pytest.warns(LsqWarning, match="to be the quantification limit"):
        standards(lambda x: x, noise=3).lsq.fit("y ~ x").detection_limits()
