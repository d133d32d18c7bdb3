"""A cross-check must be able to fail: spoil what we computed, and see it disagree."""

import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from pandas_lsq.crosscheck.comparison import Theirs, compare
from pandas_lsq.datasets import load
from pandas_lsq.numerics.laws import binning
from tests.results import RESULTS
from tests.support import observations, reference
from tests.surveys import points_of, triangulation

FITS = ["curve", "plane", "formula", "adjust", "differences", "network", "spheroid"]
NO_COUNTERPART = ["law", "expression", "function"]
OTHERS = ["constant_error", "combine", "frequency", "grouped", "normal_equations", "determinants"]
OTHERS += ["budget", "correlates"]
COMPONENTS = ["constant_errors", "jitter"]


def disagreeing(result):
    check = result.crosscheck()
    return check.index[~check["agrees"]].tolist()


def test_every_kind_of_result_is_tried_here():
    assert {*FITS, *NO_COUNTERPART, *OTHERS, *COMPONENTS} == set(RESULTS)


@pytest.mark.parametrize("kind", NO_COUNTERPART)
def test_what_cannot_be_checked_is_refused(kind):
    with pytest.raises(LsqError, match="no cross-check"):
        RESULTS[kind]("x").crosscheck()


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("quantity", ["params", "se", "sigma0", "dof"])
def test_fits(kind, quantity):
    fit = RESULTS[kind]("x")
    assert not disagreeing(fit)
    if quantity in ("params", "se"):
        name = fit.se.idxmax()
        getattr(fit, quantity)[name] += 0.01 * fit.se[name]
    else:
        name = ""
        setattr(fit, quantity, getattr(fit, quantity) * 1.001)
    assert (quantity, name) in disagreeing(fit)


@pytest.mark.parametrize("kind", COMPONENTS)
def test_fits_with_components(kind):
    fit = RESULTS[kind]("x")
    assert not disagreeing(fit)
    fit.params["ax"] += 0.01 * fit.se["ax"]
    fit.se["ax"] *= 1.01
    first = fit._found.estimates.index[0]
    fit._found.estimates.loc[first, "sigma"] *= 1.01
    assert disagreeing(fit) == [("params", "ax"), ("se", "ax"), ("sigma", first)]


@pytest.mark.parametrize("quantity", ["params", "se"])
def test_grouped_fits(quantity):
    fits = RESULTS["grouped"]("x")
    setattr(fits, quantity, getattr(fits, quantity).copy())
    getattr(fits, quantity).loc["x2", "ax"] *= 1.001
    assert disagreeing(fits) == [("x2", quantity, "ax")]


def test_normal_equations_and_determinants():
    equations, found = RESULTS["normal_equations"]("x"), RESULTS["determinants"]("x")
    assert not disagreeing(equations) and not disagreeing(found)
    equations._sums = equations._sums + equations._sums
    assert disagreeing(equations)
    for name in ("params", "weights", "rss"):
        assert disagreeing(replace(found, **{name: getattr(found, name) * 1.001}))


@pytest.mark.parametrize("name", ["mean", "se", "chi2"])
def test_a_combination(name):
    found = RESULTS["combine"]("x")
    setattr(found, name, getattr(found, name) * 1.001)
    assert disagreeing(found) == [name.replace("chi2", "sigma0")]


@pytest.mark.parametrize("name", ["mean", "se", "sigma0"])
def test_means(name, monkeypatch):
    module = importlib.import_module("pandas_lsq.direct.mean")
    right = module.mean_table
    monkeypatch.setattr(
        module, "mean_table", lambda *a: right(*a).assign(**{name: lambda t: t[name] * 1.001})
    )
    check = observations().lsq.crosscheck_mean("y", by="g", weight="p")
    assert set(check.index[~check["agrees"]]) == {(g, name) for g in range(6)}


@pytest.mark.parametrize("method", ["reml", "paule-mandel", "dersimonian-laird", "excess"])
@pytest.mark.parametrize(
    "options",
    [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}, {"within": 2.0}, {"between": 1.0}],
)
def test_every_estimate_of_a_constant_error(method, options):
    found = observations(80).lsq.constant_error("y", by="g", method=method, **options)
    assert not disagreeing(found)
    for name in ("statistic", "between", "within", "mean", "se"):
        setattr(found, name, getattr(found, name) * 1.01)
    found.p_value += 1e-6
    found.between_ci, found.mean_ci = np.multiply([found.between_ci, found.mean_ci], 1.01)
    assert len(disagreeing(found)) == len(found.crosscheck()) == 10


def _bradley(**options):
    return load("bradley").lsq.frequency_from_counts(
        "lower", "upper", "count", absolute=True, **options
    )


def _rounded():
    return observations(400).round({"y": 0}).assign(pair=np.arange(400) // 2)


FREQUENCIES = {
    "plain": lambda: observations().lsq.frequency("y", by="g", weight="p"),
    "stated": lambda: observations().lsq.frequency("y", sigma=3.0, center=3, absolute=True),
    "edges": lambda: observations().lsq.frequency("y", bins=[-9, -3, -1, 0, 1, 3, 9]),
    "rounded": lambda: _rounded().lsq.frequency("y", by="g", sigma="u"),
    "rounded pairs": lambda: _rounded().lsq.frequency("y", by="pair", absolute=True),
    "residuals": lambda: _rounded().lsq.fit("y ~ a", count="k").frequency(),
    "counts": _bradley,
    "counts, stated": lambda: _bradley(sigma=0.39),
}


@pytest.mark.parametrize("kind", FREQUENCIES)
def test_a_spoilt_table_of_frequencies(kind):
    found = FREQUENCIES[kind]()
    assert not disagreeing(found)
    found.table.loc[1, "observed"] += 1
    found.table.loc[2, "expected"] *= 1.001
    found.dof += 1
    assert set(disagreeing(found)) == {"observed[1]", "expected[2]", "dof"}


@pytest.mark.parametrize("kind", FREQUENCIES)
def test_a_wrong_law_behind_a_consistent_table(kind, monkeypatch):
    right, shares = binning.normal_between, binning.normal_shares
    monkeypatch.setattr(binning, "normal_shares", lambda edges: shares(1.01 * edges))
    monkeypatch.setattr(binning, "normal_between", lambda a, b: right(1.01 * a, 1.01 * b))
    assert {"chi2", "expected[0]"} <= set(disagreeing(FREQUENCIES[kind]()))


@pytest.mark.parametrize("kinds", [["direction"], ["angle", "distance", "azimuth"]])
@pytest.mark.parametrize(("fixed", "free"), [([0, 3], False), ([], True), ([], [1, 5, 9])])
def test_networks_under_each_datum(kinds, fixed, free):
    places, df = triangulation(4, kinds)
    points = points_of({name: z + 5e6 + 4e5j for name, z in places.items()}, fixed)
    net = df.lsq.network(points, free=free, scale="aposteriori")
    assert not disagreeing(net)
    net.params[net.params.index.str.startswith("east")] += 1e-4  # no observation sees this
    assert ("params", "east_5") in disagreeing(net)


@pytest.mark.parametrize("path", reference("networks/*Dist*/"))
def test_published_networks(path):
    points = pd.read_csv(path / "points.csv", index_col=0)
    free = list(points.index[points["datum"]])
    assert not disagreeing(pd.read_csv(path / "observations.csv").lsq.network(points, free=free))


def test_nothing_finite_agrees_with_infinity():
    check = compare({"a": 1.0, "b": np.nan}, {"a": Theirs(np.inf), "b": Theirs(1.0)})
    assert not check["agrees"].any()


def test_equations_of_correlates():
    equations = RESULTS["correlates"]("x")
    assert not disagreeing(equations)
    fit = equations.solve()
    fit.params.iloc[0] *= 1.001
    assert disagreeing(fit) == [("params", "b + c = 120")]
