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
