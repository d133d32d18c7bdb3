"""The numeric core: against exact arithmetic, and under changes that must not matter."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pandas_lsq import LsqError
from pandas_lsq.numerics.arrays import Table
from pandas_lsq.numerics.sums import moments
from tests.support import close, digits, exact_fit, observations

seeds, sizes = st.integers(0, 10**6), st.integers(12, 60)


def collinear(rows, offset, seed=0):
    rng = np.random.default_rng(seed)
    t = rng.uniform(0, 100, rows)
    a, b = offset + t, offset / 3 + 2 * t + 1e-4 * rng.normal(size=rows)
    y = 5 + 0.3 * t + offset / 7 + rng.normal(size=rows)
    return pd.DataFrame({"a": a, "b": b, "y": y, "p": 10 ** rng.uniform(-3, 3, rows)})


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("offset", [0, 1e4, 1.7e9])
def test_collinear_fit_is_exact(offset, intercept, engine):
    df = collinear(60, offset)
    fit = df.lsq.fit("y", ["a", "b"], weight="p", intercept=intercept)
    params, se, rss = exact_fit([[1] * 60] * intercept + [df.a, df.b], df.y, df.p)
    assert digits([*fit.params, *fit.se, fit.rss], [*params, *se, rss]) >= 12


def test_large_collinear_fit_is_exact(engine):
    few = collinear(500, 1.7e9)
    df = pd.concat([few] * 1000).sample(frac=1, random_state=0)
    params, se, rss = exact_fit([[1] * 500, few.a, few.b], few.y, few.p)
    se = np.array(se) * np.sqrt(497 / (len(df) - 3))
    fit, grouped = (
        df.lsq.fit("y ~ a + b", weight="p"),
        df.assign(g=1).lsq.fit("y ~ a + b", weight="p", by="g"),
    )
    assert digits([*fit.params, *fit.se, fit.rss], [*params, *se, 1000 * rss]) >= 12
    assert digits([*grouped.params.loc[1], *grouped.se.loc[1]], [*params, *se]) >= 12


def test_near_perfect_fit_keeps_its_scatter(engine):
    x = np.linspace(1, 2, 40)
    df = pd.DataFrame({"x": x, "y": 1 / 3 + x / 7})
    _, se, rss = exact_fit([[1] * 40, x], df.y)
    fit = df.lsq.fit("y ~ x")
    assert digits([*fit.se, fit.rss], [*se, rss]) >= 12


def test_groups_far_apart_each_keep_their_digits(engine):
    rng = np.random.default_rng(1)
    centres = np.repeat([1e-9, 1.0, 1e9, -1e15], 30)
    df = pd.DataFrame({"g": centres, "y": centres * (1 + 1e-12 * rng.normal(size=120))})
    means = df.lsq.mean("y", by="g")
    for key, part in df.groupby("g"):
        mean, se, _ = exact_fit([[1] * 30], part.y)
        assert digits(means.loc[key, ["mean", "se"]], [*mean, *se]) >= 13


@pytest.mark.parametrize("size", [1e-200, 1e-30, 1e30, 1e200])
def test_no_unit_is_special(size, engine):
    df = observations()
    scaled = df.assign(y=df.y * size, u=df.u * size)
    close(
        scaled.lsq.mean("y", sigma="u")[["mean", "se"]] / size,
        df.lsq.mean("y", sigma="u")[["mean", "se"]],
    )
    close(scaled.lsq.fit("y ~ a").se / size, df.lsq.fit("y ~ a").se)
    close(
        scaled.lsq.constant_error("y", by="g").between / size,
        df.lsq.constant_error("y", by="g").between,
    )


def test_a_placeholder_that_overflows_is_refused_or_right(engine):
    df = pd.DataFrame({"y": np.r_[np.ones(3000), 1e308, np.ones(3000)]})
    try:
        result = df.lsq.mean("y")
    except LsqError as error:
        assert "placeholders" in str(error)
    else:
        close(result[["mean", "se"]], [1e308 / 6001] * 2)


@pytest.mark.parametrize("options", [{}, {"weight": "p"}, {"sigma": "u"}, {"count": "k"}])
@pytest.mark.parametrize("by", [None, "g"])
def test_both_engines_agree(options, by, monkeypatch):
    df = observations(900)
    df.loc[::17, "y"] = df.loc[::23, "p"] = np.nan
    results = []
    for engine in ("compiled", "numpy"):
        monkeypatch.setenv("PANDAS_LSQ_ENGINE", engine)
        fit = df.lsq.fit("y", "a", degree=3, by=by, **options)
        results.append([df.lsq.mean("y", by=by, **options), fit.params, fit.se])
    for compiled, interpreted in zip(*results, strict=True):
        close(compiled, interpreted, 1e-13)


def answers(df, **options):
    fit, means = df.lsq.fit("y ~ a + b", **options), df.lsq.mean("y", by="g", **options)
    return [*fit.params, *fit.se, *means["mean"], *means["se"]]


@given(seeds, sizes)
def test_row_order_does_not_matter(seed, rows):
    df = observations(rows, seed=seed)
    close(
        answers(df.sample(frac=1, random_state=seed), weight="p"),
        answers(df, weight="p"),
        1e-14,
        gaps=True,
    )


@given(seeds, sizes, st.floats(1e-100, 1e100))
def test_scaling_the_weights_does_not_matter(seed, rows, factor):
    df = observations(rows, seed=seed)
    close(
        answers(df.assign(p=df.p * factor), weight="p"),
        answers(df, weight="p"),
        1e-12,
        1e-14,
        gaps=True,
    )


@given(seeds, sizes)
def test_a_count_is_repeated_rows(seed, rows):
    df = observations(rows, seed=seed)
    close(answers(df, count="k"), answers(df.loc[df.index.repeat(df.k)]), 1e-14, gaps=True)


@given(seeds, st.lists(st.integers(0, 60), min_size=1, max_size=4), st.sampled_from([0, 1.7e9]))
def test_split_sums_merge(seed, cuts, offset):
    df = collinear(60, offset, seed).sort_values("a")
    parts = [df.iloc[rows] for rows in np.split(np.arange(60), sorted(cuts))]
    for model in ({"regressors": ["a", "b"]}, {"regressors": "a", "degree": 3}):
        whole = df.lsq.fit("y", weight="p", **model)
        merged = sum(part.lsq.normal_equations("y", weight="p", **model) for part in parts).solve()
        close([*merged.params, *merged.se], [*whole.params, *whole.se])
    first, *rest = (
        moments.moments(Table([p.y.to_numpy()], "weight", p.p.to_numpy())) for p in parts
    )
    total = sum(rest, first)
    mean, _, rss = exact_fit([[1] * 60], df.y, df.p)
    close(
        [total.mean.real * total.scale, total.rss * (total.scale / total.unit) ** 2], [mean, [rss]]
    )


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_residuals_and_predictions_far_from_the_origin(degree, engine):
    """Differences of order degree + 1 over an even grid are orthogonal to the polynomials."""
    stencil = np.polynomial.polynomial.polypow([1, -1], degree + 1)
    t, errors = np.arange(300.0 + degree + 1), np.convolve(np.arange(300) % 7, stencil)
    curve = 1 + t + t**degree
    fit = pd.DataFrame({"x": 1.7e9 + t, "y": curve + errors}).lsq.fit("y", "x", degree=degree)
    close(fit.residuals, errors, 0, 1e-12)
    later = pd.DataFrame({"x": 1.7e9 + np.array([0.5, np.nan, 400])})
    close(
        fit.predict(later)["value"],
        [1.5 + 0.5**degree, np.nan, 401 + 400.0**degree],
        1e-13,
        gaps=True,
    )
