"""NIST's Statistical Reference Datasets."""

import math
import re
from fractions import Fraction

import pytest

from tests import nist
from tests.support import digits, reference


@pytest.mark.parametrize("path", reference("nist/linear/*.dat"))
def test_linear(path, engine):
    data, options, certified = nist.linear(path)
    fit = data.lsq.fit("y", **options)
    assert digits(fit.params, certified[:, 0]) >= 13
    assert digits(fit.se, certified[:, 1]) >= 13


@pytest.mark.parametrize("path", reference("nist/anova/*.dat"))
def test_anova(path, engine):
    heading, data = nist.read(path)
    data.columns = ["g", "y"]
    certified = float(re.search(r"^Between.* (\S+)\s*$", heading, re.MULTILINE)[1])
    groups = [[Fraction(y) for y in part] for _, part in data.groupby("g")["y"]]
    squares = sum(sum(part) ** 2 / len(part) for part in groups)
    between = squares - sum(map(sum, groups)) ** 2 / len(data)
    within = sum(y * y for part in groups for y in part) - squares
    exact = float(between / (len(groups) - 1) / within * (len(data) - len(groups)))
    ours = data.lsq.constant_error("y", by="g").statistic
    assert digits(ours, exact) >= 14.5
    assert digits(ours, certified) >= min(digits(exact, certified), 15) - 0.5


@pytest.mark.parametrize("path", reference("nist/univariate/*.dat"))
def test_univariate(path, engine):
    heading, data = nist.read(path)
    certified = [float(re.search(rf"{key}:\s+(\S+)", heading)[1]) for key in ("ybar", r"\bs")]
    values = [Fraction(y) for y in data.iloc[:, 0]]
    mean = sum(values) / len(values)
    exact = [float(mean), math.sqrt(sum((y - mean) ** 2 for y in values) / (len(values) - 1))]
    ours = data.lsq.mean(data.columns[0])[["mean", "sigma0"]]
    assert digits(ours, exact) >= 15
    for value, best, right in zip(ours, exact, certified, strict=True):
        assert digits(value, right) >= min(digits(best, right), 15) - 0.5


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("path", reference("nist/nonlinear/*.dat"))
def test_nonlinear(path, start):
    data, model, starts, certified = nist.nonlinear(path)
    fit = data.lsq.fit_nonlinear("y", model, start=starts[start])
    assert digits(fit.params, certified[:, 0]) >= 10
    if path.stem != "Lanczos1":  # its residuals are at the rounding of its data
        assert digits(fit.se, certified[:, 1]) >= 10
