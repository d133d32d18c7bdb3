"""Rows that are summaries, values with their own weights, and degrees of equivalence."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.direct.constant_error import Settings
from tests.support import close, observations, printed, reference

SUMMED = {"scatter": "sd", "count": "n"}
METHODS = ["reml", "paule-mandel", "dersimonian-laird", "excess"]


def summed(raw, keys, value="y"):
    return raw.groupby(keys)[value].agg(**{value: "mean"}, sd="std", n="count").reset_index()


RAW = observations(40)
ROWS = summed(RAW, ["g", "k"])  # several to a group, some of one reading


@pytest.mark.parametrize("by", [None, "g", ["g", "k"]])
def test_means_are_those_of_the_readings(by, engine):
    assert ROWS["sd"].isna().any()
    found = ROWS.lsq.mean("y", by=by, missing="raise", **SUMMED)
    close(found, RAW.lsq.mean("y", by=by), gaps=True)
    close(found["se"], (RAW if by is None else RAW.groupby(by))["y"].sem(), gaps=True)


def test_crosscheck_and_plot_of_means():
    assert ROWS.lsq.crosscheck_mean(["y"], by="g", **SUMMED)["agrees"].all()
    ours = ROWS.lsq.plot_mean("y", by="g", **SUMMED).collections[0].get_segments()
    close(ours, RAW.lsq.plot_mean("y", by="g").collections[0].get_segments())


@pytest.mark.parametrize(
    "options", [*({"method": m} for m in METHODS), {"within": 2, "between": 1}]
)
def test_constant_errors_are_those_of_the_readings(options):
    right = RAW.lsq.constant_error("y", by="g", **options)
    for rows, by in ((ROWS, "g"), (summed(RAW, "g").set_index("g"), None)):
        found = rows.lsq.constant_error("y", by=by, **SUMMED, **options)
        close(found.groups, right.groups, 1e-10)
        close(found.anova, right.anova)
        close(found.equivalence(), right.equivalence(), 1e-10)
        assert repr(found) == repr(right)
    assert pickle.loads(pickle.dumps(found)).crosscheck()["agrees"].all()


@pytest.mark.parametrize("path", reference("models/gum_h5.csv"))
def test_the_voltage_standard_of_gum_h5(path):
    right = json.loads(path.with_name("expected.json").read_text())["gum_h5"]["recomputed"]
    found = pd.read_csv(path).lsq.constant_error("mean", **SUMMED)
    ours = [found.mean, found.se * 10**0.5, found.within, found.statistic, found.p_value]
    close(ours, [right[name] for name in ("mean", "sd_means", "within", "F", "p")], 1e-8)
    printed([ours[0], ours[1] * 1e6, ours[2] * 1e6], "10.000097", "57", "85")
    close(found.reproducibility**2, right["sd_means"] ** 2 + 0.8 * right["within"] ** 2, 1e-8)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("level", [0.0, 1e-100, 1e12])
def test_no_unit_is_special(unit, level, engine):
    rows = pd.DataFrame({"y": level * unit, "sd": [3 * unit, 4 * unit], "n": 2})
    close(rows.lsq.mean("y", **SUMMED)[["mean", "sigma0"]], [level * unit, 5 / 3**0.5 * unit])


def test_a_missing_scatter_drops_the_row():
    rows = pd.DataFrame({"y": [1.0, 9, 5], "sd": [2, None, None], "n": [3, 4, 0]})
    close(rows.lsq.mean("y", **SUMMED)[["mean", "sigma0", "n", "dropped"]], [1, 2, 3, 2])
    with pytest.raises(LsqError, match=r"scatter column 'sd' is missing in 1 row \(index 1"):
        rows.lsq.mean("y", missing="raise", **SUMMED)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scatter": "sd"}, "needs count="),
        ({"scatter": "sd", "sigma": 1.0}, "scatter= and sigma= exclude"),
        ({**SUMMED, "weight": "n"}, "scatter= and weight= exclude"),
        ({"scatter": -ROWS["sd"], "count": "n"}, "'sd' is negative"),
        ({"scatter": ROWS["sd"] / 0, "count": "n"}, "'sd' is infinite"),
        ({"scatter": -1.0, "count": "n"}, "finite number >= 0"),
        ({"scatter": "sd", "count": ROWS["n"] / 2}, "'n' is fractional"),
        ({"scatter": ROWS["sd"] * 1e300 ** (ROWS["g"] % 2), "count": "n"}, "span more"),
    ],
)
def test_bad_summaries(options, cause):
    for method in (ROWS.lsq.mean, ROWS.lsq.constant_error):
        with pytest.raises(LsqError, match=cause):
            method("y", by="g", **options)


OWN = [
    {"sigma": {"b": 0.5, "a": "u"}},
    {"weight": {"a": "p", "b": "k"}},
    {"count": "k", "scatter": {"a": "u", "b": 0.5}},
    {"count": {"a": "k", "b": "g"}, "scatter": "u"},
]


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("options", OWN)
def test_each_value_with_its_own_weights(options, by):
    found = RAW.lsq.mean(["a", "b"], by=by, **options)
    for name in "ab":
        own = {k: given[name] if isinstance(given, dict) else given for k, given in options.items()}
        close(found[name], RAW.lsq.mean(name, by=by, **own), gaps=True)
    assert RAW.lsq.crosscheck_mean(["a", "b"], by=by, **options)["agrees"].all()


def test_own_weights_share_one_mask():
    gappy = RAW.assign(p=RAW["p"].mask(RAW.index < 3))
    with pytest.warns(LsqWarning, match="3 rows with only some of 'a', 'b'"):
        found = gappy.lsq.mean(["a", "b"], weight={"a": "p", "b": 2})
    close(found["b"][["mean", "weight", "dropped"]], [RAW["b"][3:].mean(), 74, 3])


@pytest.mark.parametrize(
    ("sigma", "cause"),
    [
        ({"a": "u"}, "sigma has no entry for 'b'"),
        ({"a": "u", "b": None}, "sigma has no entry for 'b'"),
        ({"a": "u", "B": "u"}, "sigma names 'B'.*did you mean 'b'"),
        ({"a": "u", "b": 0}, "the sigma of 'b' is 0"),
        ({"a": "u", "b": "v"}, "sigma column 'v' is not in the frame"),
    ],
)
def test_bad_mappings(sigma, cause):
    with pytest.raises(LsqError, match=cause):
        RAW.lsq.mean(["a", "b"], sigma=sigma)


def test_over_partitions():
    import dask
    import dask.dataframe as dd

    from pandas_lsq.partitions import direct

    plain = {"by": "g", "weight": None, "sigma": None, "missing": "drop", "progress": False}
    settings = Settings.read("y", sigma=None, method="reml", alpha=0.05, between=None, within=None)
    with dask.config.set(scheduler="synchronous"):
        found = direct.constant_error(
            dd.from_pandas(ROWS, 4), "y", settings=settings, **plain, **SUMMED
        )
        close(found.equivalence(), RAW.lsq.constant_error("y", by="g").equivalence(), 1e-10)
        for options in OWN:
            given = {**plain, "count": None, "scale": None, **options}
            found = direct.mean(dd.from_pandas(RAW, 3), ["a", "b"], **given)
            close(found, RAW.lsq.mean(["a", "b"], by="g", **options), gaps=True)


LABS = pd.DataFrame({"y": [10.1, 10.4, 9.7, 10.9], "u": [0.1, 0.2, 0.1, 0.3]}, list("ABCD"))


def test_equivalence_against_metafor():
    """The figures are those of `rstandard(rma(y, sei=u, method="DL"))` in R."""
    found = LABS.lsq.constant_error("y", sigma="u", method="dersimonian-laird").equivalence()
    printed(found["difference"], "-0.10481512", "0.19518488", "-0.50481512", "0.69518488")
    printed(found["se"], "0.32123292", "0.36495286", "0.32123292", "0.42800770")
    close(found["p_value"], 2 * stats.norm.sf(abs(found["difference"] / found["se"])))


def test_equivalence_by_simulation():
    u, rng = LABS["u"].to_numpy(), np.random.default_rng(0)
    draws = rng.normal(0, 0.15, (200_000, 4)) + rng.normal(0, u, (200_000, 4))
    gaps = draws - np.average(draws, axis=1, weights=1 / (u**2 + 0.15**2))[:, None]
    found = LABS.lsq.constant_error("y", sigma="u", between=0.15).equivalence()
    close(found["se"], gaps.std(axis=0), 0.005)


def test_equivalence_of_two_groups_is_students_test():
    two = RAW[RAW["g"] > 3]
    found = two.lsq.constant_error("y", by="g", between=0).equivalence()
    close(found["p_value"], stats.ttest_ind(*(y for _, y in two.groupby("g")["y"])).pvalue, 1e-10)


def test_equivalence_of_a_dominant_and_an_empty_group():
    labs = pd.DataFrame({"y": [0.0, 1, None], "u": [1e-12, 1, 1]})
    found = labs.lsq.constant_error("y", sigma="u", between=0).equivalence()
    close(found[["difference", "se"]], [[-1e-24, 1e-24], [1, 1], [np.nan] * 2], gaps=True)


def test_the_summary_points_to_fits():
    frame = RAW.rename(columns={"g": "Lot", "k": "Wafer no"})
    text = " ".join(repr(frame.lsq.constant_error("y", by=["Lot", "Wafer no"])).split())
    assert "form one level" in text and 'fit("y ~ 1 + (1|Lot/`Wafer no`)")' in text
    assert "fit(..., constant_error=)" in text
    assert "fit(" not in repr(frame.lsq.constant_error("a", by="Lot"))
    assert "one level" not in repr(ROWS.set_index(["g", "k"]).lsq.constant_error("y", **SUMMED))
