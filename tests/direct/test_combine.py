"""Entangled measures (Airy Art. 73-86)."""

import json

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from tests.support import close, printed, reference

STARS = {"A": 3, "B": 5, "C": 7, "D": 2}
FIRST_SECTION = ["+A2 -A1", "+B2 -B1", "+A3 -A1 -C3 +C2", "+D3 -D1 -C3 +C2"]


def arc(measures, stars=STARS, values=0.0):
    df = pd.DataFrame(
        [{term[1:]: int(term[0] + "1") for term in m.split()} for m in measures]
    ).fillna(0)
    return df.assign(x=values).lsq.combine(
        "x", sources={name: stars[name[0]] ** -0.5 for name in df}
    )


@pytest.mark.parametrize(
    ("weight", "se"), [(2, "0.9428"), (4, "0.8944"), (8, "0.9162"), (16, "0.9485")]
)
def test_art_73_other_weights_cost_little(weight, se):
    r = pd.DataFrame({"x": [0, 1], "w": [weight, 1]}).lsq.combine(
        "x", cov=np.diag([1, 4]), using="w"
    )
    printed(r.se, se)
    close([r.mean, r.efficiency], [1 / (weight + 1), 0.8 / r.se**2])


def test_art_75_to_79_the_weight_is_partitioned():
    n, own = 4, np.array([3, 5, 6])
    df = pd.DataFrame(-np.eye(3), columns=list("ABC")).assign(N=1, x=0.0)
    r = df.lsq.combine("x", sources={"N": n**-0.5, **dict(zip("ABC", own**-0.5, strict=True))})
    close(r.se**2, 1 / n + 1 / own.sum())
    close(r.weights / r.se**2, own * n / (n + own.sum()))


def test_art_82():
    r = arc(FIRST_SECTION)
    printed(
        [*r.weights / r.se**2, r.se**-2], "1.3076923", "2.5", "0.3846154", "0.6923077", "4.8846154"
    )
    close(arc(FIRST_SECTION, dict.fromkeys("ABCD", 4)).weights, [0.4, 0.4, 0, 0.2], atol=1e-14)
    assert arc(FIRST_SECTION, STARS | {"D": 20}).weights[2] < 0


def test_art_84_the_whole_arc():
    a, b, c, d = STARS.values()
    close(
        arc(["+A3 -A1", "+D3 -D1", "+B2 -B1 +C3 -C2"]).se ** -2,
        a / 2 + d / 2 + b * c / (2 * b + 2 * c),
    )


def test_redundant_measures_change_nothing():
    values = [1.0, 2.0, 4.0, 8.0]
    plain, more = arc(FIRST_SECTION, values=values), [*FIRST_SECTION, "+D3 -D1 -A3 +A2"]
    redundant = arc(more, values=[*values, 1 - 4 + 8])
    close(
        [redundant.mean, redundant.se, redundant.chi2, redundant.dof],
        [plain.mean, plain.se, plain.chi2, 3],
    )
    with pytest.warns(LsqWarning, match="redundant"):
        arc(more, values=[*values, 0])


@pytest.mark.parametrize("path", reference("consensus/newton_g.csv"))
def test_codata_g(path):
    codata = json.loads((path.parent / "expected.json").read_text())["newton_g"]["codata"]
    df = pd.read_csv(path, index_col="label")
    corr = pd.DataFrame(np.eye(len(df)), df.index, df.index)
    for a, b, value in codata["correlations"]:
        corr.loc[a, b] = corr.loc[b, a] = value
    u = df["u"].to_numpy() * codata["expansion_factor"]
    r = df.lsq.combine("value", cov=(corr * np.outer(u, u)).iloc[::-1])
    printed(
        [r.mean, r.se, r.chi2],
        f"{codata['mean']:.5f}",
        str(codata["u"]),
        str(codata["chi2_after_expansion"]),
    )
    assert r.crosscheck()["agrees"].all()


@pytest.mark.parametrize(
    ("cov", "cause"),
    [
        ([[1, 0.5], [0.1, 1]], "not symmetric"),
        ([[1, 2], [2, 1]], "negative eigenvalue"),
        ([[1, np.nan], [np.nan, 1]], "missing"),
        ([[1]], "shape"),
        (None, "cov= or sources="),
    ],
)
def test_impossible_covariances(cov, cause):
    with pytest.raises(LsqError, match=cause):
        pd.DataFrame({"x": [1, 2]}).lsq.combine("x", cov=cov)
