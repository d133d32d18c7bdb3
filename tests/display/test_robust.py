"""What plots and verdicts make of robust fits, and the advice where `robust=` is not to be had."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.surveys import observe, points_of


@pytest.fixture
def df():
    rng, x = np.random.default_rng(0), np.linspace(0, 10, 40)
    frame = pd.DataFrame({"g": np.arange(40) % 2, "x": x, "z": rng.normal(size=40)})
    frame["y"] = 1 + 2 * x + rng.normal(size=40)
    frame.loc[10, "y"] = 1e6
    return frame.set_axis([f"r{k}" for k in range(40)])


def texts(ax):
    return " ".join(text.get_text() for own in ax.figure.axes for text in own.texts)


@pytest.mark.parametrize(
    ("model", "by", "options"),
    [
        ("y ~ x", None, {}),
        ("y ~ x + z", None, {}),
        ("y ~ x + z", None, {"x": "x", "hue": "g"}),
        ("y ~ x", "g", {"curves": True}),
    ],
)
def test_a_blunder_is_drawn_at_the_edge(df, model, by, options):
    ax = df.lsq.fit(model, by=by, robust="huber").plot(**options)
    assert all(np.ptp(own.get_ylim()) < 50 for own in ax.figure.axes)
    assert ("1000000" if options or "z" not in model else "r10: ") in texts(ax)
    assert any(line.get_marker() == "^" for line in ax.lines)


def test_a_wild_regressor_too_but_only_in_a_robust_fit(df):
    assert df.lsq.fit("y ~ x").plot().get_ylim()[1] > 1e6
    df.loc["r20", "x"] = -1e6
    ax = df.lsq.fit("y ~ x", robust="mm").plot()
    assert np.ptp(ax.get_xlim()) < 20 and np.ptp(ax.get_ylim()) < 50
    assert "1000000, " in texts(ax) and ax.get_title("left").startswith("Robust fit")


def test_the_edge_lies_outside_the_band(df):
    df = df[:20].copy()
    df.loc[["r0", "r1", "r2"], "x"] += 12
    lower = df.lsq.fit("y ~ x", robust="mm").plot().figure.axes[1]
    band = lower.collections[0].get_paths()[0].vertices[:, 1]
    heads = np.concatenate([own.get_ydata() for own in lower.lines if own.get_marker() in "^v"])
    assert len(heads) == 4 and np.abs(heads).min() > np.abs(band).max() > 3


def test_lines_of_low_weight():
    places = {"A": 0, "B": 400j, "C": 500 + 380j, "D": 450 - 30j, "E": 200 + 150j}
    rows = observe(places, [("distance", a, b) for a in places for b in places if a != b], 0.5)
    rows.loc[(rows["station"] == "C") & (rows["target"] == "E"), "value"] += 0.2
    ax = rows.lsq.network(points_of(places, ["A", "B", "D"]), robust="huber").plot()
    assert "low robust weight" in [text.get_text() for text in ax.get_legend().get_texts()]
    (line,) = ax.collections[1].get_segments()
    np.testing.assert_allclose(line, [[380, 500], [150, 200]], atol=0.1)


@pytest.mark.parametrize("options", [{"robust": "mm"}, {"robust": "huber", "sigma": 1.0}])
def test_the_largest_error_is_judged_as_in_the_diagnostics(df, options):
    df.loc["r10", "y"] = 0.0
    fit = df.lsq.fit("y ~ x", **options)
    result, row = fit.frequency(), fit.diagnostics().loc["r10"]
    assert result.largest["row"] == "r10"
    assert result.largest["standardized"] == pytest.approx(row["standardized"])
    assert result.largest["p_value"] == pytest.approx(1 - (1 - row["p_value"]) ** 40)
    assert "robust_weights" in repr(result) and "robust=" not in repr(result)


def test_summaries_advise_only_what_can_be_taken(df):
    assert "robust=" in repr(df.lsq.fit("y ~ x", sigma=1.0))
    halves = [part.lsq.normal_equations("y ~ x", sigma=1.0) for part in (df[:20], df[20:])]
    summed = repr((halves[0] + halves[1]).solve())
    assert "too small" in summed and "robust=" not in summed and "diagnostics" not in summed
    assert "robust=" not in repr(df.lsq.fit("y ~ x", cov=np.eye(40)))


def test_refusals(df):
    for call, reason in [
        (df.lsq.normal_equations("y ~ x").solve, "only sums"),
        (df.lsq.normal_equations, "only sums"),
        (df.lsq.adjust, "misclosure"),
        (df.lsq.constant_error, "found from squares"),
        (df.lsq.frequency, "robust mean"),
        (df.lsq.precision, "only mean, fit"),
    ]:
        with pytest.raises(TypeError, match=reason):
            call(robust="huber")


def test_on_dask(df):
    dd = pytest.importorskip("dask.dataframe")
    import pandas_lsq.dask  # noqa: F401

    ddf = dd.from_pandas(df, npartitions=3)
    for call, model in ((ddf.lsq.mean, "y"), (ddf.lsq.fit, "y ~ x")):
        with pytest.raises(LsqError, match=r"reduced to sums.*compute\(\)"):
            call(model, robust="huber")
    for by in (None, "g"):
        assert "robust=" not in repr(ddf.lsq.fit("y ~ x", by=by, sigma=1.0))
        assert ddf.lsq.frequency("y", by=by).largest["row"] == "r10"
    assert ddf.lsq.frequency("y", center=0).largest["row"] == "r10"
