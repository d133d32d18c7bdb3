"""Multipliers, against the matrix formula."""

import numpy as np
import pytest

from pandas_lsq import LsqError
from tests.support import close, lever, observations, printed

DF = observations(12, 3)
COV = np.diag(DF["u"] ** 2) + 0.2


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, np.eye(12)),
        ({"sigma": "u"}, np.diag(DF["p"])),
        ({"count": "k"}, np.diag(DF["k"])),
        ({"cov": COV}, np.linalg.inv(COV)),
    ],
)
def test_lines_and_curves(options, weights):
    design = np.column_stack([np.ones(12), DF["a"]])
    right = weights @ design @ np.linalg.inv(design.T @ weights @ design)
    close(DF.lsq.fit("y ~ a", **options).multipliers(), right, 1e-10)
    curve = DF.lsq.fit_nonlinear("y", "c + d * a", start={"c": 0, "d": 0}, **options)
    close(curve.multipliers(), right, 1e-8)


def test_the_lever():
    fit = lever().lsq.fit("turns ~ x + y + z - 1")
    alpha, beta, _ = fit.multipliers().to_numpy().T
    # Vienna §34 prints 31.832 and −66.761, from five-place logarithms.
    printed([alpha @ alpha, alpha @ beta], "31.807", "-66.702")


def test_they_give_the_unknowns_under_a_constraint_and_with_a_gap():
    df = DF.assign(b=DF["b"].mask(DF.index == 2))
    fit = df.lsq.fit("y ~ a + b - 1", constraints="a + 2 * b = 0")
    close(fit.multipliers().mul(df["y"], axis=0).sum(), fit.params)
    assert fit.multipliers().loc[2].isna().all()
    with pytest.raises(LsqError, match="no fixed multipliers"):
        DF.lsq.fit("y ~ a + (1|g)").multipliers()


@pytest.mark.parametrize(
    "options",
    [{}, {"sigma": "u"}, {"count": "k"}, {"cov": np.diag(DF["u"] ** 2)}, {"scale": "sandwich"}],
)
def test_one_of_many_groups(options):
    df = DF.assign(g=[0, 1] * 6, y=DF["y"].mask(DF.index == 3))
    own = df[df["g"] == 1].dropna()
    p = own["k"] if "count" in options else own["p"] if {"sigma", "cov"} & set(options) else 1
    weights, design = np.eye(5) * np.array(p), np.column_stack([np.ones(5), own["a"]])
    right = weights @ design @ np.linalg.inv(design.T @ weights @ design)
    start = {"c": 0, "d": 0}
    for fits in (
        df.lsq.fit("y ~ a", by="g", **options),
        df.lsq.fit_nonlinear("y", "c + d * a", start=start, by="g", **options),
        df.lsq.fit_nonlinear("y", lambda a, c, d: c + d * a, start=start, by="g", **options),
    ):
        found = fits[1].multipliers()
        assert found.index.tolist() == [1, 3, 5, 7, 9, 11]
        assert found.loc[3].isna().all()
        close(found.dropna(), right, 1e-8)


def test_a_group_with_a_constraint_or_a_far_origin():
    df = DF.assign(g=np.arange(12) // 4, t=1.7e9 + np.arange(12))
    close(df.lsq.fit("y ~ t", by="g")[2].multipliers()["t"], [-0.3, -0.1, 0.1, 0.3])
    held = df.lsq.fit("y ~ a", by="g", constraints="a = 2")[2]
    close(held.multipliers(), [[0.25, 0]] * 4, atol=1e-15)


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (lambda: DF.lsq.fit("y ~ a", by="g", shared="a")[1], "dummy column"),
        (
            lambda: DF.lsq.fit_nonlinear("y", "c * a", start={"c": 1}, sigma=1, x_sigma={"a": 0.1}),
            "regressors are observations too",
        ),
        (lambda: DF.rename("r{}".format).lsq.adjust("y", "r0 = r1"), "see diagnostics"),
    ],
)
def test_a_refusal_gives_its_own_reason(fit, cause):
    with pytest.raises(LsqError, match=cause):
        fit().multipliers()
