"""Few rows of very unequal errors, whose likelihood has more than one peak."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.dense_reml import Dense
from tests.support import close

TWO_JITTERS = """
i,x,u,y 1,-0.699,0.144,-0.34 0,1.527,0.007,1.18 0,-1.124,0.172,-1.613 1,1.579,2.318,-2.955
1,0.576,0.22,0.008 0,-0.533,0.716,-0.063 0,0.75,0.609,0.34 1,-0.011,5.763,-2.756
1,-0.815,0.05,-0.527 0,0.721,0.401,-0.295 0,1.373,0.27,2.248
"""
CROSSING_RIDGES = """
a,i,x,u,y 4,1,0.478,0.651,-0.077 4,1,-0.514,0.184,-1.13 2,1,-0.81,0.213,0.233
0,1,-0.335,0.077,-4.653 1,0,1.061,1.538,0.674 1,1,-0.694,0.081,0.314 1,0,1.577,0.317,3.911
0,0,1.132,0.171,-1.799 2,1,-1.437,0.016,0.423 2,0,0.855,0.038,2.646 2,0,0.39,9.621,2.326
3,0,-0.137,0.475,3.198 4,1,0.377,10.623,-9.245 2,1,0.253,0.822,1.219 1,0,1.272,0.75,3.373
2,1,-0.946,0.172,0.372 4,0,-0.511,0.527,-1.894 2,0,1.169,0.661,2.097 3,1,1.856,0.062,4.954
2,0,-1.276,0.167,-0.343 0,0,0.247,0.776,-3.806 1,0,-0.584,0.77,-0.492 0,0,1.388,1.121,0.16
3,0,0.351,0.972,3.397
"""


def parsed(rows):
    return pd.read_csv(io.StringIO("\n".join(rows.split())))


def uneven(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(10, 30)
    a, b, i = (rng.integers(0, groups, n) for groups in (rng.integers(2, 7), 4, 2))
    x, u = rng.normal(size=n), np.exp(rng.normal(-1, 1.2, n))
    y = x + rng.normal(size=7)[a] * rng.choice([0, 0.3, 2])
    y += rng.normal(size=4)[b] * rng.choice([0, 1]) + u * rng.standard_t(3, n)
    return pd.DataFrame({"a": a, "i": i, "x": x, "u": u, "y": y}).round(3)


def dense_of(df, **options):
    design = np.column_stack([np.ones(len(df)), df["x"]])
    return Dense.of(df, design, levels=["a"] * ("a" in df), errors=df["u"], stated=True, **options)


def peaks_of(dense, which=None, variance=None):
    """From starts at which each variance is small or large, the highest first."""
    ranges = [[variance] if at == which else [1e-3, 10.0] for at in range(len(dense.parts))]
    found = (dense.peak(start, which) for start in itertools.product(*ranges))
    return sorted(found, key=dense.deviance)


def test_a_jitter_that_stands_in_for_a_level():
    df = uneven(71)
    dense = dense_of(df, jitter=True)
    best, *_, worst = peaks_of(dense)
    assert dense.deviance(worst) > dense.deviance(best) + 2
    fit = df.lsq.fit("y ~ x", sigma="u", jitter=True, constant_error="a")
    close(fit.components["sigma"], np.sqrt(best), 1e-5, 1e-6)
    close(fit.params, dense.at(best)[0], 1e-5)
    without = dense.deviance(peaks_of(dense, 0, 0.0)[0]) - dense.deviance(best)
    close(fit.components["p_value"], [stats.chi2.sf(without, 1) / 2, 1], 1e-5)


@pytest.mark.parametrize(
    ("df", "model"),
    [
        (uneven(98), {"rescale": "i"}),
        (uneven(71), {"jitter": True}),
        (parsed(TWO_JITTERS), {"jitter": "i"}),
        (parsed(CROSSING_RIDGES), {"rescale": "i"}),
    ],
)
def test_limits_lie_on_the_highest_ridge(df, model):
    dense, level = dense_of(df, **model), "a" if "a" in df else None
    table = df.lsq.fit("y ~ x", sigma="u", constant_error=level, **model).components
    peaks = peaks_of(dense)
    top, reach = dense.deviance(peaks[0]), stats.chi2.isf(0.05, 1)
    for which, limits in enumerate(table[["lower", "upper"]].to_numpy() ** 2):
        for limit in limits[limits > 0]:
            close(dense.deviance(peaks_of(dense, which, limit)[0]) - top, reach, 1e-4)
        for peak in peaks:
            assert dense.deviance(peak) > top + reach or limits[0] <= peak[which] <= limits[1]


def test_a_level_at_zero_does_not_claim_exact_constant_errors():
    df = pd.DataFrame({"g": list("aabbcc"), "y": [1, 3, 1.1, 3.1, 0.9, 2.8]})
    errors = df.lsq.fit("y ~ (1|g)").constant_errors()
    assert errors["value"].tolist() == [0, 0, 0] and errors[["se", "pe"]].isna().all(axis=None)
