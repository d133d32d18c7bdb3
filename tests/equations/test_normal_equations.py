"""The classical working."""

import io
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pandas_lsq import LsqError, NormalEquations
from tests.support import close, lever, observations, printed

ROUNDED = pd.DataFrame(
    {
        "xi": [0.05658, 0.14099, 0.22203, 0.29990, 0.37480,
               0.44693, 0.51621, 0.58267, 0.64619, 0.70655],
        "eta": [0.00160, 0.00999, 0.02496, 0.04603, 0.07289,
                0.10543, 0.14354, 0.18729, 0.23682, 0.29234],
        "zeta": -1.0,
        "l": [86, -5, -61, -22, 64, 23, 12, -36, -81, 26],
    }
)  # fmt: skip


def test_two_unknowns():
    fit = NormalEquations.from_matrix([[7, 4], [4, 5]], [12, -3]).solve()
    close([*fit.params, *fit.param_weights], [72 / 19, -69 / 19, 19 / 5, 19 / 7], 1e-15)
    assert fit.se.isna().all()


def test_the_levers_rounded_equations():
    equations = ROUNDED.lsq.normal_equations("l ~ xi + eta + zeta - 1")
    table = equations.eliminate()
    close(-equations.rhs, [30.466, 11.959, 6.000], atol=1.1e-3)  # the book's five-figure logarithms
    printed([table["[ll]"], table["[ll.3]"]], "24928.0", "21876.34")
    printed(equations.solve().params, "-202.716", "286.079", "-49.475")


def test_the_working_agrees_with_the_solution():
    df = lever()
    equations = df.lsq.normal_equations("turns ~ x + y + z - 1")
    fit, table, found = equations.solve(), equations.eliminate(), equations.determinants()
    design = df[["x", "y", "z"]].to_numpy()
    close(equations.matrix, design.T @ design)
    close(table["[bb.1]"], table["[bb]"] - table["[ab]"] ** 2 / table["[aa]"])
    close(
        [table["[cc.2]"], table["[cl.2]"] / table["[cc.2]"], table["[ll.3]"]],
        [fit.param_weights["z"], fit.params["z"], fit.rss],
    )
    close(
        [*found.params, *found.weights, found.rss, found.S / found.sigma],
        [*fit.params, *fit.param_weights, fit.rss, fit.rss],
    )
    close(found.sigma, np.linalg.det(design.T @ design), 1e-10)
    assert "[pvv]" in repr(found)


def test_determinants_do_not_overflow():
    df = pd.DataFrame(1e20 * np.random.default_rng(0).normal(size=(50, 21)))
    equations = df.lsq.normal_equations(0, range(1, 21))
    found = equations.determinants()
    assert isinstance(found.sigma, Decimal)
    close(float(found.sigma.ln()), np.linalg.slogdet(equations.matrix)[1])
    close([*found.params, found.rss], [*equations.solve().params, equations.solve().rss])


@pytest.mark.parametrize(
    "options", [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}, {"cov": np.eye(200) + 0.1}]
)
def test_the_sum_check_can_fail(options):
    equations = observations().lsq.normal_equations("y", "a", degree=2, **options)
    assert equations.sum_check()["agrees"].all()
    equations.matrix.loc["a", "a**2"] += 1e-3
    assert equations.sum_check()["agrees"].tolist() == [True, False, True, True]


def test_chunks_of_a_file():
    df = observations().sort_values("g")
    chunks = pd.read_csv(
        io.StringIO(df.to_csv()), chunksize=30, dtype={"g": pd.CategoricalDtype(range(6))}
    )
    total = sum(chunk.lsq.normal_equations("y ~ a + g", sigma="u") for chunk in chunks)
    whole = df.lsq.fit("y ~ a + C(g)", sigma="u")
    close(total.solve().to_frame(), whole.to_frame())
    close(total.solve().predict(df[:3]), whole.predict(df[:3]))
    assert total.sum_check()["agrees"].all()
    with pytest.raises(LsqError, match="holds no rows"):
        _ = total.solve().residuals


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ("y ~ a", "y ~ b", "one model"),
        ("y ~ C(g)", "y ~ C(g)", "different categories"),
        ("y ~ center(a)", "y ~ center(a)", "depend on all the rows"),
        ("y ~ I(a - a.mean())", "y ~ I(a - a.mean())", "depend on all the rows"),
    ],
)
def test_batches_must_mean_the_same(first, second, cause):
    df = observations().sort_values("g")
    with pytest.raises(LsqError, match=cause):
        df[:100].lsq.normal_equations(first) + df[100:].lsq.normal_equations(second)


def test_printed_equations_with_their_errors():
    equations = observations().lsq.normal_equations("y ~ a + b", weight="p")
    ll = equations.eliminate()["[ll]"]
    copy = NormalEquations.from_matrix(equations.matrix, equations.rhs[::-1], ll=ll, n=200)
    close(copy.solve().to_frame(), equations.solve().to_frame())
    close((copy + copy).solve().param_weights, 2 * copy.solve().param_weights)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 2], [0, 1]], "not symmetric"),
        ([[1, 2], [2, 1]], "negative eigenvalue"),
        ([[1, 0.1], [0.1, 0.01]], "separate"),
    ],
)
def test_impossible_printed_equations(matrix, cause):
    with pytest.raises(LsqError, match=cause):
        NormalEquations.from_matrix(matrix, [1, 1]).solve()


@pytest.mark.parametrize("unit", [1.0, 1e90])
def test_determinants_as_a_result(unit):
    df = observations().assign(b=lambda d: d["a"] + d["b"])
    cov = sm.WLS(df["y"], sm.add_constant(df[["a", "b"]]), df["p"]).fit().cov_params().to_numpy()
    found = df.assign(p=df["p"] * unit).lsq.normal_equations("y ~ a + b", weight="p").determinants()
    sizes = np.sqrt(cov.diagonal())
    close(found.plot().images[0].get_array(), cov / np.outer(sizes, sizes), 1e-10)
    assert found.crosscheck()["agrees"].all()
    assert not replace(found, weights=found.weights * 1.001).crosscheck()["agrees"].all()
