"""The law of error, and errors against it."""

from itertools import pairwise

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import ErrorLaw, LsqError, LsqWarning
from pandas_lsq.datasets import load
from pandas_lsq.numerics.laws.distributions import normal_shares
from tests.support import close, observations, printed


def test_the_five_measures():
    law = ErrorLaw(sigma=2.0)
    printed([law.probable_error / law.modulus, law.probable_error / 2], "0.4769363", "0.6744898")
    for name in ("probable_error", "average_error", "modulus", "precision"):
        close(ErrorLaw(**{name: getattr(law, name)}).sigma, 2)
    close(law.density([0, 3]), stats.norm.pdf([0, 3], scale=2))
    close(
        [law.probability(3), law.limit(0.95)],
        [2 * stats.norm.cdf(1.5) - 1, 2 * stats.norm.ppf(0.975)],
    )
    for bad in ({}, {"sigma": 0}, {"sigma": 1, "modulus": 1}):
        with pytest.raises(LsqError, match="sigma"):
            ErrorLaw(**bad)


def test_bradley():
    def compare(**options):
        return load("bradley").lsq.frequency_from_counts(
            "lower", "upper", "count", absolute=True, **options
        )

    sigma = ErrorLaw(probable_error=0.2637).sigma
    r = compare(sigma=sigma)
    printed(
        r.table["expected"],
        *[
            "94.88",
            "88.91",
            "78.06",
            "64.22",
            "49.50",
            "35.75",
            "24.20",
            "15.34",
            "9.12",
            "5.08",
            "4.95",
        ],
    )
    printed(
        [r.chi2, r.p_value, compare(sigma=sigma, ddof=1).p_value], "3.610599", "0.96321", "0.93513"
    )
    printed(compare().law.sigma, "0.407147")
    assert (r.dof, compare().dof) == (10, 9)
    close(r.smoothed()[:3], [94, (94 + 2 * 88 + 78) / 4, (88 + 2 * 78 + 58) / 4])


def test_polaris():
    law, table = ErrorLaw(average_error=(215.88 + 213.73) / 636), load("polaris")
    printed(
        [law.modulus, law.probable_error, 8 * 636 * 0.05 * law.density(0)],
        "1.1972703",
        "0.5710216",
        "119.88",
    )
    theory = 124 * ErrorLaw(modulus=1.1973).density(table["error"]) * 1.1973 * np.sqrt(np.pi)
    assert table["error"][abs(theory - table["theory"]) > 0.015].tolist() == [1.15, 1.45]
    with pytest.raises(LsqError, match="neither smoothed"):
        table.assign(upper=table["error"].shift(-1).fillna(np.inf)).lsq.frequency_from_counts(
            "error", "upper", "observed", absolute=True
        )


def test_pooled_errors_against_numpy():
    df = observations(500)
    means = df.groupby("g")[["y", "p"]].apply(lambda d: np.average(d.y, weights=d.p))
    errors = (df.y - df.g.map(means)) * np.sqrt(
        df.p / (1 - df.p / df.groupby("g").p.transform("sum"))
    )
    edges = [-np.inf, -3, -1, 0, 1, 3, np.inf]
    r = df.lsq.frequency("y", by="g", weight="p", bins=edges)
    assert r.table["observed"].tolist() == np.histogram(errors, edges)[0].tolist()
    close(r.law.sigma, df.lsq.fit("y ~ C(g)", weight="p").sigma0)
    close(r.table["expected"], 500 * np.diff(stats.norm.cdf(edges, scale=r.law.sigma)))
    close([r.skewness, r.kurtosis], [stats.skew(errors), stats.kurtosis(errors)], 1e-9)
    close(r.p_value, stats.chisquare(r.table["observed"], r.table["expected"], ddof=2)[1], 1e-9)
    assert r.crosscheck()["agrees"].all()


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("bins", [None, 2, 9])
@pytest.mark.parametrize("options", [{}, {"center": 3.0}, {"sigma": "u"}])
def test_totals_agree(absolute, bins, options):
    r = observations().round(1).lsq.frequency("y", bins=bins, absolute=absolute, **options)
    close(r.table[["observed", "expected"]].sum(), [200, 200])
    assert bins in (None, len(r.table))


@pytest.mark.parametrize("step", [0.1, 0.5, 1.0])
def test_rounding_is_no_departure(step):
    df = pd.DataFrame(
        {"y": np.round(np.random.default_rng(2).normal(20.3, 1, 20_000) / step) * step}
    )
    r = df.lsq.frequency("y")
    assert r.step == step
    assert r.p_value > 0.01
    with pytest.warns(LsqWarning, match="step"):
        df.lsq.frequency("y", bins=np.linspace(-3, 3, 18))


@pytest.mark.parametrize("law", ["laplace", "uniform"])
def test_other_laws_are_detected(law):
    r = pd.DataFrame({"y": getattr(np.random.default_rng(0), law)(size=1000)}).lsq.frequency("y")
    assert r.p_value < 1e-4
    assert "!! The errors depart" in r.summary()


def test_residuals_of_a_mean_are_errors_about_it():
    df = observations()
    close(
        df.lsq.fit("y ~ 1", weight="p").frequency().table,
        df.lsq.frequency("y", weight="p").table,
        atol=1e-12,
    )


def test_too_little_to_go_on():
    assert np.isnan(pd.DataFrame({"y": [1.0, 2, 4]}).lsq.frequency("y").p_value)
    with pytest.raises(LsqError, match="no scatter"):
        pd.DataFrame({"y": [1.0] * 9}).lsq.frequency("y")
    with pytest.raises(LsqError, match="bins"):
        observations().lsq.frequency("y", bins=10**9)
    with pytest.raises(LsqError, match="adjoin"):
        load("bradley").drop(3).lsq.frequency_from_counts("lower", "upper", "count", absolute=True)


def test_shares_between_edges_keep_their_digits_in_both_tails():
    edges = [-np.inf, -30, -9, -0.5, 0, 0.25, 9, 30, np.inf], [-20, -1, 2, 2, 1, 8, 10, 11, 12]
    with mpmath.workdps(250):
        right = [[float(mpmath.ncdf(b) - mpmath.ncdf(a)) for a, b in pairwise(e)] for e in edges]
    close(normal_shares(np.array(edges)), right)
