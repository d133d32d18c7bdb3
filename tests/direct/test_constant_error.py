"""Constant errors between groups, and consensus values."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.stats.meta_analysis import combine_effects
from statsmodels.stats.multitest import multipletests

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError
from pandas_lsq.datasets import load
from tests.support import close, observations, printed, reference

METHODS = ["reml", "paule-mandel", "dersimonian-laird", "excess"]


def test_michelson():
    r = load("michelson").lsq.constant_error("speed", by="experiment")
    printed([r.statistic, r.p_value, r.within], "4.2878025", "0.00311445", "74.23363")
    close(
        [r.between, r.mean, r.se],
        [np.sqrt((94514 / 4 - 523510 / 95) / 20), 299852.4, np.sqrt(94514 / 400)],
    )
    close([r.between, r.se], [30.09807, 15.371566], 1e-6)  # nlme's, where its iteration stops
    printed(r.airy[["mean_discordance", "pe"]], "25.083333", "5.110230")
    close(r.anova[["dof", "sum_sq"]], [[4, 94514], [95, 523510]])
    assert r.detected
    assert list(r.groups) == ["n", "mean", "se", "discordance", "weight"]
    close(r.mean_ci, r.mean + r.se * stats.t.ppf([0.025, 0.975], 4), 1e-12)
    # Balanced groups have a closed form for the interval of `between`.
    close(
        r.between_ci,
        r.within * np.sqrt((r.statistic / stats.f.ppf([0.975, 0.025], 4, 95) - 1) / 20),
        1e-9,
    )


def test_the_latitudes_have_none():
    r = load("latitude").lsq.constant_error("seconds", by="group")
    printed([r.statistic, r.p_value], "0.5781610", "0.7438136")
    assert (r.detected, r.between) == (False, 0)


@pytest.mark.parametrize("path", reference("consensus/*.csv"))
def test_published_consensus_values(path):
    published = json.loads((path.parent / "expected.json").read_text(), parse_float=str)[path.stem]
    df = pd.read_csv(path)
    u = df["u"] if "u" in df else np.sqrt(df["variance"])
    options = {
        "FE": {"between": 0},
        "DL": {"method": METHODS[2]},
        "PM": {"method": METHODS[1]},
        "REML": {},
    }
    for method, figures in published["values"].items():
        r = df.lsq.constant_error("value", sigma=u, **options[method])
        ours = {
            "mean": r.mean,
            "se": r.se,
            "tau": r.between,
            "tau2": r.between**2,
            "Q": r.statistic,
            "p": r.p_value,
        }
        ours["se_knapp_hartung"] = (r.mean_ci[1] - r.mean) / stats.t.ppf(0.975, len(df) - 1)
        for name, figure in figures.items():
            if (path.stem, name) == ("newton_g", "tau"):
                # Quoted at second hand as 0.00056; the formula and statsmodels give 0.00055495.
                close(
                    ours[name], combine_effects(df["value"], u**2, method_re="dl").tau2 ** 0.5, 1e-8
                )
                printed(round(ours[name], 6), figure)
            elif len(figure) > 14:  # of these, ten digits hold
                close(ours[name], float(figure), 1e-9)
            else:
                printed(ours[name], figure)
    if "q_profile_ci95_tau2" in published:
        printed(np.square(r.between_ci), *published["q_profile_ci95_tau2"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1e9, 1), (0, 1e-6)])
def test_no_origin_or_unit_is_special(method, offset, size):
    df = pd.DataFrame({"y": offset + size * np.array([10, 12, 17])})
    r = df.lsq.constant_error("y", sigma=1.0 * size, method=method)
    close([r.statistic, r.between**2], [26, 12 * size**2])


@pytest.mark.parametrize("method", METHODS)
def test_between_stops_at_zero(method):
    df = pd.DataFrame({"y": [10, 10.1, 10.2], "u": [1, 1, 2]})
    r = df.lsq.constant_error("y", sigma="u", method=method)
    assert r.between == 0
    printed([r.mean, r.se], "10.066667", "0.666667")
    assert "boundary" in r.summary()
    assert "Art. 124" in r.summary()


def test_identical_values_keep_their_stated_errors():
    r = pd.DataFrame({"y": [5.0] * 4}).lsq.constant_error("y", sigma=1.0)
    assert r.mean_ci[1] - r.mean >= 1.959 * 0.5
    assert "5.00" in r.summary()


@pytest.mark.parametrize("seed", range(3))
def test_reml_is_mixedlm(seed):
    r = observations(80, seed=seed).lsq.constant_error("y", by="g")
    check = r.crosscheck()
    assert {"between", "within", "mean", "se"} <= set(check.index)
    close(check["ours"], check["statsmodels"], 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_weighted_reml_maximises_the_full_likelihood(seed):
    df = observations(60, seed=seed)
    same, y = df.g.to_numpy()[:, None] == df.g.to_numpy(), df.y.to_numpy()

    def solve(logs):
        inverse = np.linalg.inv(np.exp(2 * logs[0]) * same + np.diag(np.exp(2 * logs[1]) / df.p))
        mean = (inverse @ y).sum() / inverse.sum()
        deviance = (
            (y - mean) @ inverse @ (y - mean)
            - np.linalg.slogdet(inverse)[1]
            + np.log(inverse.sum())
        )
        return deviance, mean, inverse.sum() ** -0.5

    best = optimize.minimize(
        lambda x: solve(x)[0], [0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
    ).x
    r = df.lsq.constant_error("y", by="g", weight="p")
    close([r.between, r.within, r.mean, r.se], [*np.exp(best), *solve(best)[1:]], 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}])
def test_statsmodels_agrees(method, options):
    assert (
        observations()
        .lsq.constant_error("y", by="g", method=method, **options)
        .crosscheck()["agrees"]
        .all()
    )


def test_known_errors_give_airys_weights():
    df = observations()
    r = df.lsq.constant_error("y", by="g", between=1.5, within=2.0)
    groups = df.groupby("g")["y"].agg(["mean", "size"])
    weights = 1 / (1.5**2 + 2.0**2 / groups["size"])
    close(r.groups["weight"], weights)
    close([r.mean, r.se], [np.average(groups["mean"], weights=weights), weights.sum() ** -0.5])
    close(r.p_value, stats.chi2.sf(r.statistic, 5), 1e-9)


def test_pairs_and_offsets():
    df = load("michelson")
    r = df.lsq.constant_error("speed", by="experiment")
    pairs = r.differences()
    se = r.within * np.sqrt(2 / 20)
    close(pairs.loc[(1, 2), ["difference", "se"]], [53, se])
    raw = 2 * stats.t.sf(abs(pairs["difference"]) / se, 95)
    close(pairs["p_value"], multipletests(raw, method="holm")[1], 1e-9)
    gap = df.speed[df.experiment == 1].mean() - df.speed[df.experiment != 1].mean()
    close(r.offset(1)[["offset", "se"]], [gap, r.within * np.sqrt(1 / 20 + 1 / 80)])
    with pytest.raises(LsqError, match="7 does not name"):
        r.offset(7)


def test_a_corrected_group_has_the_error_of_the_others():
    df = observations()
    r = df.lsq.constant_error("y", by="g", sigma="u")
    weights = df.groupby("g")["p"].sum().drop(2)
    others = (df["p"] * df["y"]).groupby(df["g"]).sum().drop(2) / weights
    se = np.sqrt((1 / weights).sum()) / 5  # Airy Art. 136
    found = r.offset(2, corrected=True)
    close(found.iloc[4:], [others.mean(), se, stats.norm.isf(0.25) * se])
    close(found["corrected"], r.groups.loc[2, "mean"] - found["offset"])
    assert found.iloc[:4].equals(r.offset(2))
    with pytest.raises(LsqError, match="True or False"):
        r.offset(2, corrected="no")


NIGHT = load("latitude").query("group == 2")


@pytest.mark.parametrize("method", METHODS)
def test_a_single_night_with_known_errors(method):
    r = NIGHT.lsq.constant_error("seconds", by="group", between=0.3, within=0.644, method=method)
    se = np.sqrt(0.3**2 + 0.644**2 / 6)  # Airy Art. 135
    printed(r.se, "0.3989")
    close([r.mean, r.se], [NIGHT["seconds"].mean(), se])
    close(r.mean_ci, stats.norm.interval(0.95, r.mean, se))
    assert np.isnan([r.statistic, r.p_value, *r.airy]).all() and r.detected is False
    assert r.crosscheck()["agrees"].all()
    assert "allows no test" in r.summary() and "detected" not in r.summary()
    assert "detected" not in r.plot().get_title("left")
    for compare in (r.differences, r.equivalence, lambda: r.offset(2)):
        with pytest.raises(LsqError, match="compares groups"):
            compare()


def test_a_single_night_however_its_ordinary_error_is_given():
    y, options = NIGHT["seconds"], {"between": 0.3, "by": "group"}
    own = np.sqrt(0.09 + y.var() / 6)
    close(NIGHT.lsq.constant_error("seconds", **options).se, own)
    close(NIGHT.lsq.constant_error("seconds", sigma=0.6, **options).se, np.sqrt(0.15))
    summary = pd.DataFrame({"y": [y.mean()], "sd": y.std(), "n": 6})
    close(summary.lsq.constant_error("y", scatter="sd", count="n", between=0.3).se, own)
    close(dd.from_pandas(NIGHT, 2).lsq.constant_error("seconds", **options).se, own)
    blanked = load("latitude").assign(seconds=y)  # the other groups have no usable row
    close(blanked.lsq.constant_error("seconds", **options).se, own)
    with pytest.raises(LsqError, match="pass it as between="):
        NIGHT.lsq.constant_error("seconds", by="group", within=0.644)


def test_the_summary_shows_the_discordances_that_airy_averages():
    df = observations(40)
    r = df.lsq.constant_error("y", by="g")
    gaps = df.groupby("g")["y"].mean() - df["y"].mean()  # Art. 127
    close(r.airy["mean_discordance"], (gaps[gaps > 0].mean() - gaps[gaps < 0].mean()) / 2)
    close(r.groups["discordance"], r.groups["mean"] - r.mean)
    header, *rows = (line.split() for line in r.summary().splitlines()[2:9])
    printed(gaps, *(row[header.index("Airy's")] for row in rows))
    assert "Airy's" not in load("michelson").lsq.constant_error("speed", by="experiment").summary()


def test_an_empty_group_is_shown_and_not_counted():
    df = load("michelson").astype({"speed": float})
    df.loc[df.experiment == 3, "speed"] = np.nan
    r = df.lsq.constant_error("speed", by="experiment")
    close(
        r.statistic,
        stats.f_oneway(*(part for _, part in df.dropna().groupby("experiment").speed))[0],
        1e-9,
    )
    assert (r.groups.loc[3, "n"], r.dropped) == (0, 20)
    assert "20 rows dropped" in r.summary()


@pytest.mark.parametrize(
    ("g", "y", "cause"),
    [
        ([1, 1, 1], [1, 2, 3], "at least 2 groups"),
        ([1, 2, 3], [1, 2, 3], "single observation"),
        ([1, 1, 2, 2], [1, 1, 2, 2], "no scatter"),
    ],
)
def test_what_cannot_be_known(g, y, cause):
    with pytest.raises(LsqError, match=cause):
        pd.DataFrame({"g": g, "y": y}).lsq.constant_error("y", by="g")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": None}, "sigma="),
        ({"method": "ml"}, "reml"),
        ({"alpha": 5}, "alpha"),
        ({"between": -1}, "between"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(LsqError, match=cause):
        observations().lsq.constant_error("y", **{"by": "g", **options})


@pytest.mark.parametrize("wild", [1e9, 1e17])
def test_a_corrected_group_owes_nothing_to_its_own_mean(wild):
    r = pd.DataFrame({"y": [wild, 1.1, 1.3]}).lsq.constant_error("y", sigma=0.1)
    close(r.offset(0, corrected=True)["corrected"], 1.2)


def test_airys_discordances_are_not_lost_at_a_far_origin():
    df = pd.DataFrame({"y": 2.0**52 + np.array([0, 1, 4]), "u": [0.1, 0.2, 0.2]})
    lines = df.lsq.constant_error("y", sigma="u").summary().splitlines()
    shown = [float(line.split()[-2]) for line in lines[3:6]]
    assert shown == [-0.83, 0.17, 3.2]  # the weights are 4, 1 and 1, so the mean is 5/6


def test_a_given_constant_error_past_all_measure():
    with pytest.raises(LsqError, match="between is 1e"):
        observations().lsq.constant_error("y", by="g", between=1e200)
