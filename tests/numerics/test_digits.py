"""The sums and the solvers of both engines, against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from pandas_lsq.numerics.arrays import Table
from pandas_lsq.numerics.sums import tiles
from pandas_lsq.numerics.sums.brackets import pairs
from pandas_lsq.numerics.sums.gram import gram
from tests.support import close, digits, exact_fit, observations

pytestmark = pytest.mark.usefixtures("engine")
DRAWS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "two values": lambda rng, n: rng.choice([0.1, 1e3 / 3], n),  # their roundings do not cancel
    "wide": lambda rng, n: rng.normal(size=n) * 10 ** rng.uniform(-8, 8, n),
}


@pytest.mark.parametrize("sizes", [None, [700, 0, 3, 1, 96], [5] * 40, [5] * 500, [2100, 9]])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("width", [1, 3, 5])
@pytest.mark.parametrize("draw", DRAWS)
def test_the_sums_have_some_thirty_digits(draw, width, weighted, sizes, monkeypatch):
    monkeypatch.setattr(tiles, "_AFFORDABLE_PRODUCTS", 3000)  # so that the longer ones are tiled
    rng, each = np.random.default_rng(0), sizes or [2100 // width]
    codes = rng.permutation(np.repeat(np.arange(len(each)), each))
    *columns, p = (DRAWS[draw](rng, len(codes)) for _ in range(width + 1))
    p = np.abs(p) if weighted else np.ones(len(codes))
    table = Table(
        columns=columns,
        kind="weight" if weighted else "equal",
        weights=p if weighted else None,
        codes=None if sizes is None else codes,
        groups=len(each),
    )
    found = gram(table)
    close(found.n, each, 0)
    for g in np.flatnonzero(each)[:5]:
        weights = [Fraction(w) * Fraction(found.unit) ** 2 for w in p[codes == g]]
        terms = [[1] * each[g]] + [
            [Fraction(x) * Fraction(2) ** -int(e) - Fraction(shift) for x in column[codes == g]]
            for column, e, shift in zip(
                columns, found.basis.exponents, found.basis.shift[g], strict=True
            )
        ]
        exact = {
            (i, j): sum(w * a * b for w, a, b in zip(weights, terms[i], terms[j], strict=True))
            for i, j in zip(*pairs(width + 1), strict=True)
        }
        for ((i, j), right), ours in zip(exact.items(), found.sums[g], strict=True):
            error = abs(Fraction(ours.real) + Fraction(ours.imag) - right)
            assert error <= 3e-29 * float(exact[i, i] * exact[j, j]) ** 0.5


def outweighed(rows, weight, by):
    """A frame with one heavy row that no sample sees, and the rows of that row's group."""
    df = observations(rows, 2)
    df.loc[df.index[df["g"] == 1][-2], "p"] = weight
    return df, df if by is None else df[df["g"] == 1]


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("weight", [1e8, 1e30, 1e120])
@pytest.mark.parametrize("rows", [30, 1500])
def test_a_mean_with_a_row_that_outweighs_the_rest(rows, weight, by):
    df, part = outweighed(rows, weight, by)
    ours = np.atleast_2d(df.lsq.mean("y", weight="p", by=by)[["mean", "se"]])[-1]
    mean, se, _ = exact_fit([[1] * len(part)], part.y, part.p)
    assert digits(ours, [*mean, *se]) >= 14


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("weight", [1e8, 1e30])
@pytest.mark.parametrize("rows", [30, 1500])
def test_a_fit_with_a_row_that_outweighs_the_rest(rows, weight, by):
    df, part = outweighed(rows, weight, by)
    fit = df.lsq.fit("y ~ a", weight="p", by=by)
    params, se, _ = exact_fit([[1] * len(part), part.a], part.y, part.p)
    assert digits(np.hstack(np.atleast_2d(fit.params, fit.se))[-1], [*params, *se]) >= 14


def test_a_huge_value_that_no_sample_sees():
    df = observations(1500)
    df.loc[1001, "y"] = 1e200
    close(df.lsq.mean("y")[["mean", "se"]], [1e200 / 1500] * 2)
    alone = df.assign(y=(df.index == 1001) * 1.0).lsq.fit("y ~ a")
    close(df.lsq.fit("y ~ a").params, 1e200 * alone.params)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_heavy_rows_among_many_small_groups(threads, monkeypatch):
    """Each line passes through its last point, which no engine would take for a shift unasked."""
    monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
    x, y = np.random.default_rng(0).normal(size=(2, 4, 70_000))
    df = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "g": np.tile(np.arange(70_000), 4)})
    df["p"] = np.repeat([1, 1, 1, 1e24], 70_000)
    dx, dy = x[:3] - x[3], y[:3] - y[3]
    slopes = df.lsq.fit("y ~ x", by=df["g"].astype("category"), weight="p").params["x"]
    close(slopes, (dx * dy).sum(axis=0) / (dx * dx).sum(axis=0), 1e-12, 1e-14)


@pytest.mark.parametrize("unknowns", [1, 2, 4, 7, 12])
@pytest.mark.parametrize("intercept", [True, False])
def test_many_groups_at_once_are_each_as_exact(unknowns, intercept):
    rng, names = np.random.default_rng(unknowns), [f"x{j}" for j in range(unknowns)]
    df = pd.DataFrame(1e6 + rng.normal(size=(800, unknowns + 1)), columns=[*names, "y"])
    df = df.assign(g=rng.integers(30, size=800), p=rng.uniform(0.1, 9, 800))
    df.loc[df["g"] == 3, "x0"] = 0.0
    fit = df.lsq.fit("y", names, by="g", weight="p", intercept=intercept)
    assert fit.stats["status"].eq("undetermined").tolist() == [g == 3 for g in range(30)]
    for g in (0, 29):
        part = df[df["g"] == g]
        columns = [[1] * len(part)] * intercept + [part[name] for name in names]
        params, se, _ = exact_fit(columns, part.y, part.p)
        assert digits([*fit.params.loc[g], *fit.se.loc[g]], [*params, *se]) >= 14


def test_each_group_spends_a_constraint_on_its_own_best_term():
    """With a + b = 1, y − b is a multiple of a − b."""
    df = observations(900, 40)
    df["a"] *= np.where(df["g"] % 2, 1e9, 1e-9)
    fit = df.lsq.fit("y ~ a + b", by="g", constraints="a + b = 1")
    for g in (38, 39):
        a, b, y = ([Fraction(v) for v in df.loc[df["g"] == g, name]] for name in "aby")
        params, se, _ = exact_fit([[1] * len(a), np.subtract(a, b)], np.subtract(y, b))
        assert digits(fit.params.loc[g], [*params, 1 - params[1]]) >= 14
        assert digits(fit.se.loc[g], [*se, se[1]]) >= 14


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "int64"])
def test_keys_of_every_width_and_sign(dtype):
    df = observations(1003, 5)
    df["g"] = (df["g"] - 3).astype(dtype)
    close(df.lsq.mean("y", by="g")["mean"], df.groupby("g")["y"].mean())
    close(df.lsq.fit("y ~ 1", by="g").params["Intercept"], df.groupby("g")["y"].mean())


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("x", "degree", "least"),
    [(2.0 ** np.arange(16), 8, 11.5), (np.r_[1:21, 999], 6, 9.5), (np.r_[1:21, 9999], 5, 6)],
)
def test_polynomials_by_group_whose_last_row_lies_far_out(x, degree, least, weighted):
    """With weights, that row comes first, and must not be taken for the centre either."""
    part = pd.DataFrame({"x": x, "y": np.cos(np.arange(len(x))), "p": 1.0})
    if weighted:
        part = part.assign(p=np.linspace(2, 1, len(x)))[::-1]
    df = pd.concat([part.assign(g=0), part.assign(g=1)])
    fit = df.lsq.fit("y", "x", degree=degree, by="g", weight="p" if weighted else None)
    powers = [[Fraction(float(v)) ** j for v in part.x] for j in range(degree + 1)]
    assert digits(fit.params.loc[1], exact_fit(powers, part.y, part.p)[0]) >= least


def test_one_group_of_huge_values_and_huge_weights():
    df = observations(50_001)
    df.loc[1001:1003, ["g", "y", "p"]] = [[9, 1e100, 1e100], [9, 2e100, 1e100], [9, 4e100, 1e100]]
    means = df.lsq.mean("y", by="g", weight="p")
    close(means.loc[9, ["mean", "se"]], [7e100 / 3, 7**0.5 * 1e100 / 3])
    part = df[df["g"] == 0]
    close(means.loc[0, "mean"], np.average(part["y"], weights=part["p"]))
