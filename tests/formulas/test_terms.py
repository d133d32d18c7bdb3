"""Formula terms that read other rows, flags and orders; and designs too large to build whole."""

import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.numerics import pieces
from tests.support import close


@pytest.fixture
def line():
    return pd.DataFrame({"x": [1.0, 2, 3, 4, 10], "y": [2.1, 3.9, 6.1, 8, 20]})


@pytest.fixture
def doses():
    return pd.DataFrame({"dose": [1.0, 2, 3, 1, 2, 3], "y": [2, 6, np.nan, 14, 18, 24]})


@pytest.fixture
def mixed():
    rng, n = np.random.default_rng(0), 400
    columns = {
        "x": rng.uniform(1, 5, n),
        "g": rng.choice([f"g{i}" for i in range(12)], n),
        "k": rng.integers(0, 3, n),
        "f": rng.random(n) < 0.5,
        "h": rng.random(n) < 0.5,
        "level": pd.Categorical(rng.choice(list("abde"), n), list("edcba"), ordered=True),
        "w": rng.integers(1, 4, n),
        "y": rng.normal(size=n),
    }
    return pd.DataFrame(columns, index=rng.integers(0, 99, n))


def longest_line(ax):
    drawn = (line.get_data() for line in ax.lines if line.get_linestyle() == "-")
    return max(drawn, key=lambda xy: len(xy[0]))


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.max(x))",
        "I(x - x[0])",
        "I((x - x.median()) / x.std())",
        "I(x / len(x))",
        "center(x - x.min())",
    ],
)
def test_a_summary_of_the_rows_is_kept_from_the_fit(line, term):
    result, right = line.lsq.fit(f"y ~ {term}"), np.polyfit(line["x"], line["y"], 1)
    result = pickle.loads(pickle.dumps(result))
    close(result.predict(line.tail(1))["value"], [np.polyval(right, 10)])
    close(result.predict(pd.DataFrame({"x": [7, 8]}))["value"], np.polyval(right, [7, 8]))
    x, y = longest_line(result.plot())
    close(y, np.polyval(right, x))


@pytest.mark.parametrize("weightless", [False, True])
def test_a_running_sum_takes_in_the_rows_left_out(doses, weightless):
    if weightless:
        doses = doses.assign(w=doses["y"].notna() * 1.0).fillna(99)
    result = doses.lsq.fit("y ~ I(dose.cumsum())", weight="w" if weightless else None)
    close(result.params, [0, 2], 0, 1e-13)
    close(result.predict(doses)["value"], 2 * doses["dose"].cumsum())
    close(result.predict(doses.loc[[4, 1]])["value"], [18, 6])
    with pytest.warns(LsqWarning, match=r"'I\(dose.cumsum\(\)\)' reads other rows"):
        close(result.predict(pd.DataFrame({"dose": [5, 5]}))["value"], [10, 20])


def test_a_running_sum_goes_by_its_own_column(doses):
    frame = doses.assign(y=2 * doses["dose"].cumsum(), z=[1, 0, np.nan, 2, 5, 1])
    close(frame.lsq.fit("y ~ dose.cumsum() + z").params, [0, 2, 0], 0, 1e-13)
    close(frame.lsq.fit("dose.cumsum() ~ y + z").params, [0, 0.5, 0], 0, 1e-13)


def test_a_lag(line):
    with pytest.raises(LsqError, match=r"not finite in 1 row.*compute it as a column"):
        line.lsq.fit("y ~ x.shift()")
    line.loc[0, "y"] = np.nan
    result = line.lsq.fit("y ~ x.shift()")
    close(result.params[::-1], np.polyfit(line["x"][:-1], line["y"][1:], 1))
    close(result.predict(line)["value"], result.fitted, gaps=True)
    line.loc[2, "x"] = np.nan
    with pytest.warns(LsqWarning, match="steps over the gap in 1 row .index 2"):
        line.lsq.fit("y ~ x.shift()")


@pytest.mark.parametrize("term", ["x.cumsum()", "I(x - x.mean())", "x.rank()", "x.cummax()"])
def test_parts_of_the_rows_cannot_stand_for_all(line, term):
    dd = pytest.importorskip("dask.dataframe")
    import pandas_lsq.dask  # noqa: F401

    formula = f"y ~ {term}"
    with pytest.raises(LsqError, match="depend on all the rows"):
        line[:1].lsq.normal_equations(formula) + line[1:2].lsq.normal_equations(formula)
    with pytest.raises(LsqError, match="depend on all the rows"):
        dd.from_pandas(line, npartitions=5).lsq.fit(formula)
    with pytest.warns(LsqWarning, match="whole frame"):
        line.assign(g=[0, 0, 1, 1, 1]).lsq.fit(formula, by="g")


@pytest.mark.parametrize("term", ["x.clip(2, 4)", "np.clip(x, 2, 4)"])
def test_a_term_that_proves_to_go_row_by_row_may_be_split(line, term):
    dd = pytest.importorskip("dask.dataframe")
    import pandas_lsq.dask  # noqa: F401

    formula, right = f"y ~ {term}", np.polyfit(line["x"].clip(2, 4), line["y"], 1)[::-1]
    close(dd.from_pandas(line, npartitions=3).lsq.fit(formula).params, right)
    close(line.assign(g=0).lsq.fit(formula, by="g").params.loc[0], right)


def test_computed_categories_in_partitions(line):
    dd = pytest.importorskip("dask.dataframe")
    import pandas_lsq.dask  # noqa: F401

    parts = dd.from_pandas(line, npartitions=3)
    with pytest.raises(LsqError, match=r"levels=\[False, True\]"):
        parts.lsq.fit("y ~ C(x > 2)")
    close(parts.lsq.fit("y ~ C(x > 2, levels=[False, True])").params, [3, 34.1 / 3 - 3])


@pytest.mark.parametrize(
    ("term", "right"),
    [
        ("I(f & h)", lambda d: d["f"] & d["h"]),
        ("I(~f | (x > 3))", lambda d: ~d["f"] | (d["x"] > 3)),
        ("I((f ^ h) + f + h)", lambda d: 2 * (d["f"] | d["h"])),
        ("I(x - x[f].mean())", lambda d: d["x"] - d["x"][d["f"]].mean()),
        ("I(level > 'c')", lambda d: d["level"].isin(["a", "b"])),
        ("exp10(x)", lambda d: 10 ** d["x"]),
    ],
)
def test_flags_orders_and_powers_of_ten(mixed, term, right):
    result, x = mixed.lsq.fit(f"y ~ {term}"), right(mixed).to_numpy(float)
    line = np.polyfit(x, mixed["y"], 1)
    close(result.params, line[::-1], 1e-10)
    plain = mixed.astype({"level": object})[:3]
    close(result.predict(plain)["value"], np.polyval(line, x[:3]), 1e-10)


def test_the_plot_of_computed_categories():
    frame = pd.DataFrame({"k": [0, 1, 2, 3], "y": [1.0, 5, 3, 7]})
    close(longest_line(frame.lsq.fit("y ~ C(k % 2)").plot())[1], [2, 6, 2, 6])


def test_a_missing_computed_label_is_not_the_first_category(mixed):
    with pytest.raises(LsqError, match="has no label"):
        mixed.lsq.fit("y ~ C(k.map({0: 'u', 1: 'v'}))")


FORMULAS = [
    "y ~ x + g",
    "y ~ g * x - 1",
    "y ~ C(g, Sum) + C(k):x",
    "log(x) ~ g:C(k)",
    "y ~ g / bs(x, df=3) + C(k, Helmert)",
]


@pytest.fixture(params=["whole", "in pieces"])
def building(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(pieces, "CELLS", 1500)
        monkeypatch.setattr(pieces.Pieces, "made_if_small", lambda self: self)


@pytest.mark.parametrize("formula", FORMULAS)
def test_against_formulaic_and_statsmodels(mixed, formula, building):
    mixed.iloc[5, 1], mixed.iloc[9, 6] = None, 0
    result, kept = mixed.lsq.fit(formula, weight="w"), mixed.dropna().query("w > 0")
    left, right = formulaic.model_matrix(formula, kept.reset_index(drop=True))
    peer = sm.WLS(np.array(left)[:, 0], np.array(right, float), kept["w"].to_numpy()).fit()
    assert (list(result.params.index), result.dropped) == (list(right.columns), 2)
    close(result.params, peer.params, 1e-9)
    close(result.se, peer.bse, 1e-9)
    close(result.residuals.dropna(), peer.resid, 0, 1e-10)
    close(result.predict(kept)["se"], peer.get_prediction().se_mean, 1e-9)
    assert result.predict(mixed)["value"].isna().sum() == 1
    close(result.diagnostics()["redundancy"].sum(), peer.df_resid)
    assert result.crosscheck()["agrees"].all()


@pytest.mark.parametrize("weighting", ["weight", "sigma", "count"])
def test_pieces_with_groups_and_batches(mixed, weighting, building):
    mixed = mixed.assign(x=mixed["x"] + 1e6 * mixed["k"])
    result = mixed.lsq.fit("y ~ x + g", by="k", **{weighting: "w"})
    assert result.crosscheck()["agrees"].all()
    assert list(result.stats["status"]) == ["ok"] * 3
    halves = [
        part.lsq.normal_equations("y ~ x + g", **{weighting: "w"})
        for part in (mixed[:200], mixed[200:])
    ]
    whole = mixed.lsq.fit("y ~ x + g", **{weighting: "w"})
    close((halves[0] + halves[1]).solve().params, whole.params, 1e-12)


def test_pieces_with_a_covariance_and_a_perfect_fit(mixed, building):
    mixed = mixed.reset_index(drop=True)
    cov = 0.5 ** np.abs(np.subtract.outer(mixed.index.to_numpy(), mixed.index.to_numpy()))
    assert mixed.lsq.fit("y ~ x + g", cov=cov).crosscheck()["agrees"].all()
    result = mixed.assign(y=mixed["x"] + mixed["k"]).lsq.fit("y ~ x + C(k)")
    close(result.params, [0, 1, 1, 2], 0, 1e-14)
    assert 0 < result.sigma0 < 1e-15


@pytest.mark.parametrize(
    "terms", ["C(day):C(hour)", "C(day)*C(hour)", "C(day):bs(x, df=9)", "bs(x, df=3000)"]
)
def test_too_many_unknowns_are_counted_and_not_built(terms):
    import tracemalloc

    rng = np.random.default_rng(0)
    columns = {"day": rng.integers(0, 365, 50_000), "hour": rng.integers(0, 24, 50_000)}
    frame = pd.DataFrame(columns).assign(x=rng.random(50_000), y=1.0)
    tracemalloc.start()
    try:
        with pytest.raises(LsqError, match="unknowns, past the limit of 2,000"):
            frame.lsq.fit(f"y ~ {terms}")
        assert tracemalloc.get_traced_memory()[1] < 100e6  # the columns would take over 1 GB
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore:.*steps over the gap")
@pytest.mark.parametrize(
    ("term", "right"),
    [
        ("I(log(x) - log(x).mean())", np.log(2) * np.array([-1.5, -0.5, 0.5, 1.5])),
        ("I(x / x.iloc[0])", [1, 2, 4, 8]),
        ("I(log(x).cumsum())", np.log(2) * np.array([0, 1, 3, 6])),
    ],
)
def test_a_row_left_out_for_spoiling_the_others(term, right):
    frame = pd.DataFrame({"x": [0, 1, 2, 4, 8.0], "y": [np.nan, 1, 2.1, 2.9, 4]})
    result = frame.lsq.fit(f"y ~ {term}")
    close(result.params[::-1], np.polyfit(right, frame["y"][1:], 1))
    close(result.predict(frame[1:])["value"], result.fitted[1:])


def test_computed_names_masks_and_the_index(line):
    close(line.lsq.fit("y ~ np.where(x > 2, 'u', 'd')").params, [3, 34.1 / 3 - 3])
    flagged = line.assign(f=line["x"] > 2).lsq.fit("y ~ x.where(f, 0)")
    close(flagged.params[::-1], np.polyfit([0, 0, 3, 4, 10], line["y"], 1))
    close(line.lsq.fit("y ~ I(x.index)").params[::-1], np.polyfit(range(5), line["y"], 1))
    with pytest.raises(LsqError, match="reset_index"):
        line[::-1].lsq.fit("y ~ I(x.index)")


@pytest.mark.parametrize("term", ["g", "C(g)", "C(g) - 1", "x:C(g)", "C(g):C(k)", "C(g, Sum)"])
@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical(["b", "a}", "T.c"], ["T.c", "b", "a}"]),
        pd.Categorical([10, -2, 3]),
        pd.Categorical([0.5, 2.0, -1e20]),
        pd.Categorical([True, False, True]),
        pd.Categorical(pd.date_range("2020", periods=3)),
    ],
    ids=["text", "whole", "fractional", "flags", "days"],
)
def test_categories_are_named_and_coded_as_formulaic_does(mixed, labels, term):
    df = mixed.reset_index(drop=True).assign(g=labels[np.arange(len(mixed)) % 3])
    y, matrix = formulaic.model_matrix(f"y ~ {term}", df)
    right = sm.OLS(y, matrix.astype(float)).fit()
    result = pickle.loads(pickle.dumps(df.lsq.fit(f"y ~ {term}")))
    assert result.params.index.tolist() == matrix.columns.tolist()
    close(result.params, right.params, 1e-10)
    close(result.predict(df[1:3])["value"], right.fittedvalues[1:3], 1e-10)


def test_a_category_may_begin_with_underscores():
    df = pd.DataFrame({"g": ["A", "A", "__b", "__b"], "y": [1.0, 3, 6, 8]})
    assert df.lsq.fit("y ~ C(g)").params.to_dict() == {"Intercept": 2, "C(g)[T.__b]": 5}


def test_one_formula_serves_frames_whose_columns_differ_in_kind():
    """What is remembered of a formula's text must hold nothing of the frame that it first met."""
    df = pd.DataFrame({"g": [1, 1, 2, 2, 4, 4], "x": [0.0, 1] * 3, "y": [1.0, 3, 2, 5, 7, 8]})
    for frame in (df, df.astype({"g": "category"}), df[2:].astype({"g": "category"}), df):
        y, matrix = formulaic.model_matrix("y ~ x * g", frame)
        result = frame.lsq.fit("y ~ x * g")
        assert result.params.index.tolist() == matrix.columns.tolist()
        close(result.params, sm.OLS(y, matrix).fit().params, 1e-10, 1e-12)


@pytest.mark.parametrize("coding", ["Sum", "Treatment('a')", "levels=['a', '__b', 'c']"])
def test_a_category_that_formulaic_would_hide_is_not_merged_with_another(coding):
    df = pd.DataFrame({"g": ["a", "__b", "c"] * 2, "y": [1.0, 5, 9, 3, 7, 11]})
    with pytest.raises(LsqError, match="cannot code '__b'"):
        df.lsq.fit(f"y ~ C(g, {coding})")
