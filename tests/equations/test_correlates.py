"""The working of conditions, and the correlates of constraints (Zbrożek 12-14; Vienna §38)."""

import pickle
from fractions import Fraction

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_lsq.dask
from pandas_lsq import LsqError, NormalEquations
from pandas_lsq.datasets import load
from tests.support import close, observations, printed

ROWS = pd.DataFrame({"y": [1.0, 2.1, 2.9, 4.2], "u": [0.1, 0.2, 0.1, 0.3]}, list("abcd"))
TIES = ["a + b = c", "2 * a + 2 * b = 2 * c", "a + c - d = 0.1"]  # the second repeats the first
SLOPES, MISCLOSURES = np.array([[1, 1, -1, 0], [1, 0, 1, -1]]), np.array([0.2, -0.4])
SHARED = np.diag(ROWS["u"] ** 2) + 0.01


def test_the_horizon():
    horizon = load("horizon").eval("angle = 3600 * angle")
    result = horizon.lsq.adjust("angle", "a12 + a23 + a34 + a41 = 1296000", weight="weight")
    equations = result.normal_equations()
    assert isinstance(equations, NormalEquations)
    printed(equations.eliminate()[["[aa]", "[al]", "[pvv]"]], "2.000000", "-2.490000", "3.100050")
    found = equations.determinants()
    printed([found.sigma, found.S, found.rss], "2.000000", "-6.200100", "3.100050")
    printed(found.params, "-1.245000")  # Vienna's K is +1.245
    assert "−S/σ" in found.summary()


@pytest.mark.parametrize(
    ("options", "cofactors"),
    [
        ({}, np.eye(4)),
        ({"weight": ROWS["u"] ** -2}, np.diag(ROWS["u"] ** 2)),
        ({"sigma": "u", "scale": "larger"}, np.diag(ROWS["u"] ** 2)),
        ({"cov": SHARED}, SHARED),
    ],
)
def test_the_equations_of_the_correlates(options, cofactors):
    result = ROWS.lsq.adjust("y", TIES, **options)
    equations, matrix = result.normal_equations(), SLOPES @ cofactors @ SLOPES.T
    k = -np.linalg.solve(matrix, MISCLOSURES)
    assert list(equations.rhs.index) == TIES[::2] and "left out: 1" in equations.summary()
    close(equations.to_frame(), np.column_stack([matrix, -MISCLOSURES]), atol=1e-15)
    fit, found, table = equations.solve(), equations.determinants(), equations.eliminate()
    for ours in (fit.params, found.params, result.correlates.iloc[::2]):
        close(ours, k)
    close([fit.rss, found.rss, table["[pvv]"], -table["[ll.2]"]], -k @ MISCLOSURES)
    close([found.sigma, table["[aa]"] * table["[bb.1]"]], np.linalg.det(matrix))
    close(fit.cofactor, np.linalg.inv(matrix), atol=1e-15)
    assert (fit.scale, fit.dof) == (result.scale, 2)
    scattered = np.sqrt(np.linalg.inv(matrix).diagonal() * -(k @ MISCLOSURES) / 2)
    close(equations.solve(scale="aposteriori").se, scattered)
    for check in (equations.sum_check(), equations.crosscheck(), found.crosscheck()):
        assert check["agrees"].all()


def test_curved_conditions_are_linearised_at_the_adjusted_values():
    result = ROWS.lsq.adjust("y", "a * b = c", sigma="u")
    a, b, _, _ = result.params
    equations = result.normal_equations()
    close(equations.matrix, (0.1 * b) ** 2 + (0.2 * a) ** 2 + 0.1**2, 1e-9)
    close(equations.determinants().rss, ((result.corrections / ROWS["u"]) ** 2).sum())


def test_the_working_survives_weights_that_cancel_float64():
    rows = pd.DataFrame({"y": [1.0, 2.0, 4.0], "u": [2.0**30, 1, 1]}, list("abc"))
    table = rows.lsq.adjust("y", ["a = b", "a = c"], sigma="u").normal_equations().eliminate()
    close(table["[bb.1]"], float(2**60 + 1 - Fraction(2**120, 2**60 + 1)))


def test_what_correlates_cannot_do():
    equations = ROWS.lsq.adjust("y", TIES).normal_equations()
    other = NormalEquations.from_matrix(np.eye(2), [1, 2])
    for call, cause in [
        (lambda: equations + other, "cannot be added"),
        (lambda: other + equations, "cannot be added"),
        (lambda: equations.solve(constraints="a = 0"), "conditions of adjust"),
        (lambda: equations.solve(scale="apriori"), "sigma"),
        (lambda: equations.solve().residuals, "result of adjust"),
        (lambda: equations.solve().aic, "result of adjust"),
    ]:
        with pytest.raises(LsqError, match=cause):
            call()


DF = observations(30, 3)
DESIGN = np.column_stack([np.ones(30), DF["a"], DF["b"]])
COV = np.diag(DF["u"] ** 2) + 0.2
HELD = ["Intercept + a = 4", "2 * Intercept + 2 * a = 8", "3 * b = a"]
CURVE, START = "Intercept + a * s + b * t", {"Intercept": 0, "a": 1, "b": 1}
RENAMED = DF.rename(columns={"a": "s", "b": "t"})


def zbrozek(weights, rows=slice(None)):
    """From the free solution and its misclosures."""
    design, slopes = DESIGN[rows], np.array([[1, 1, 0], [0, -1, 3]])
    cofactors = np.linalg.inv(design.T @ weights @ design)
    misclosures = slopes @ cofactors @ design.T @ weights @ DF["y"][rows] - [4, 0]
    return np.insert(-np.linalg.solve(slopes @ cofactors @ slopes.T, misclosures), 1, 0)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, np.eye(30)),
        ({"weight": "p"}, np.diag(DF["p"])),
        ({"sigma": "u", "scale": "larger"}, np.diag(DF["p"])),
        ({"count": "k"}, np.diag(DF["k"])),
        ({"cov": COV}, np.linalg.inv(COV)),
        ({"scale": "sandwich"}, np.eye(30)),
        ({"cluster": np.arange(30) % 20}, np.eye(30)),
    ],
)
def test_constraints_of_lines_and_curves(options, weights):
    fit = DF.lsq.fit("y ~ a + b", constraints=HELD, **options)
    assert list(fit.correlates.index) == HELD
    close(fit.correlates, zbrozek(weights))
    curve = RENAMED.lsq.fit_nonlinear("y", CURVE, start=START, constraints=HELD, **options)
    close(curve.correlates, zbrozek(weights), 1e-10)


def test_from_sums_alone():
    equations, right = DF.lsq.normal_equations("y ~ a + b"), zbrozek(np.eye(30))
    halves = sum(part.lsq.normal_equations("y ~ a + b") for part in (DF[:9], DF[9:]))
    for each in (equations, halves, NormalEquations.from_matrix(equations.matrix, equations.rhs)):
        close(pickle.loads(pickle.dumps(each.solve(constraints=HELD))).correlates, right)
    close(dd.from_pandas(DF, 3).lsq.fit("y ~ a + b", constraints=HELD).correlates, right)


def test_each_group_has_its_own():
    rows = (DF["g"] == 1).to_numpy()
    for fits in (
        DF.groupby("g").lsq.fit("y ~ a + b", constraints=HELD),
        dd.from_pandas(DF, 3).lsq.fit("y ~ a + b", by="g", constraints=HELD),
        RENAMED.lsq.fit_nonlinear("y", CURVE, start=START, by="g", constraints=HELD),
    ):
        close(fits[1].correlates, zbrozek(np.eye(rows.sum()), rows), 1e-10)
        with pytest.raises(AttributeError, match=r"fits\[label\].correlates"):
            _ = fits.correlates


@pytest.mark.parametrize(
    "fit",
    [
        lambda tie: DF.lsq.fit("y ~ a + b - 1", weight="p", constraints=tie),
        lambda tie: DF.lsq.fit("y", "a", degree=3, constraints=tie.replace("b", "`a**2`")),
        lambda tie: RENAMED.lsq.fit_nonlinear(
            "y", "a * exp(s / 4) + b * t", start={"a": 1, "b": 1}, sigma="u",
            x_sigma={"s": 0.3}, constraints=tie,
        ),
        lambda tie: RENAMED.lsq.fit_nonlinear(
            "y", lambda s, t, a, b: a * np.exp(s / 4) + b * t, start={"a": 1, "b": 1},
            constraints=tie,
        ),
    ],
)  # fmt: skip
def test_a_correlate_is_half_the_slope_of_the_least_squares(fit):
    low, middle, high = (fit(f"a * a + b * b = {2 + step}") for step in (-1e-4, 0, 1e-4))
    close(middle.correlates, (high.rss - low.rss) / 4e-4, 1e-6)


def test_a_bound_takes_its_own_share():
    options = {"start": START | {"b": 0.5}, "bounds": {"b": (0, None)}}
    with pytest.warns(pandas_lsq.LsqWarning, match="bound"):
        curve = RENAMED.lsq.fit_nonlinear("y", CURVE, constraints="a + b = 1", **options)
    line = DF.lsq.fit("y ~ a", constraints="a = 1")
    close(curve.correlates, line.correlates, 1e-9)


def test_a_kink_or_a_repeated_bound_gives_none():
    df = pd.DataFrame({"x": np.arange(1, 8), "y": [1, 2, 2.9, 4.2, 3.9, 4, 4]})
    broken, start = "h + a * minimum(x - c, 0) + b * maximum(x - c, 0)", {"a": 1, "b": 0}
    with pytest.warns(pandas_lsq.LsqWarning, match="kink"):
        fit = df.lsq.fit_nonlinear(
            "y", broken, start=start | {"h": 4, "c": 3.8}, constraints="a + b = 1"
        )
    with pytest.raises(LsqError, match="kink"):
        _ = fit.correlates
    fit = df.lsq.fit_nonlinear(
        "y", "b + a * x", start=start, bounds={"a": (1, None)}, constraints="a = 1"
    )
    with pytest.raises(LsqError, match="drop the bound"):
        _ = fit.correlates


def test_a_datum_pulls_on_nothing():
    fit = DF.assign(c=2 * DF["a"]).lsq.fit("y ~ a + c", constraints="a + c = 7")
    close(fit.correlates, 0.0, atol=1e-20)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize("firm", [1e-3, 1e-5, 1e-7])
def test_the_cross_check_bears_rows_that_are_held_nearly_fixed(firm, unit):
    rows = unit * pd.DataFrame({"y": [1.02, 2.96, 3.0], "u": [firm, 1, firm]}, list("abc"))
    result = rows.lsq.adjust("y", ["3 * a = b", "b = c"], sigma="u", scale="aposteriori")
    equations = result.normal_equations()
    small = Fraction(firm) ** 2  # the matrix is [[1 + 9 small, −1], [−1, 1 + small]]
    first, second = Fraction("-0.1"), Fraction("0.04")
    right = np.array([(1 + small) * first + second, first + (1 + 9 * small) * second])
    right = right / ((1 + 9 * small) * (1 + small) - 1)
    for check in equations.crosscheck(), equations.determinants().crosscheck():
        close(check.loc["params", "statsmodels"] * unit, right, 1e-7)
    assert equations.crosscheck()["agrees"].all()
    assert check["agrees"].all() or unit != 1  # else the determinants' weights are past float64


def test_a_far_origin_costs_no_digits():
    df = pd.DataFrame({"x": 1.7e9 + np.arange(5), "y": [1, 3, 5, 7, 9.5]})
    close(df.lsq.fit("y ~ x", constraints="x = 2").correlates, -1.0)  # [xx] 10 times (2 − 2.1)


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (lambda: DF.lsq.fit("y ~ a"), "only a fit with constraints="),
        (lambda: DF.lsq.fit("y ~ a", constraints="a = 2", robust="huber"), "robust="),
        (lambda: DF.lsq.fit("y ~ a + (1|g)", constraints="a = 2"), "components"),
        (lambda: DF.lsq.fit("y ~ a + b + (1|g)", constraints="a * b = -2"), "components"),
        (lambda: DF.lsq.fit("y ~ a + b", by="g", shared="a", constraints="b = 2")[0], "dummy"),
    ],
)
def test_fits_that_have_none(fit, cause):
    assert not hasattr(fit(), "correlates")
    with pytest.raises(LsqError, match=cause):
        _ = fit().correlates
