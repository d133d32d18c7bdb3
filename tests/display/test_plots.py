"""Plots draw the result's own numbers, and touch nothing else."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from pandas_lsq import LsqError
from pandas_lsq.datasets import load
from tests.results import RESULTS, UNLABELLED
from tests.support import close, observations
from tests.surveys import levelling_grid, points_of, triangulation


def texts(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.figure.findobj(Text) if text.get_visible()]


def bars(ax):
    """The two ends of each error bar, in the direction of the values."""
    ends = np.array(ax.containers[0][2][0].get_segments())
    return ends[:, :, int(ends[0, 0, 0] == ends[0, 1, 0] and ends[-1, 0, 0] == ends[-1, 1, 0])]


@pytest.mark.parametrize("kind", RESULTS)
def test_a_given_axes_is_drawn_on_and_global_state_is_left(kind):
    settings, ax = dict(mpl.rcParams), Figure().subplots()
    assert RESULTS[kind]("x").plot(ax) is ax
    assert ax.has_data() and not plt.get_fignums() and dict(mpl.rcParams) == settings


@pytest.mark.parametrize("kind", sorted(RESULTS.keys() - UNLABELLED))
def test_labels_stay_text(kind):
    shown = texts(RESULTS[kind](r"_$\no{$<b>`").plot())  # as mathematics, drawing it would fail
    assert any(r"_\$\no{\$<b>`" in text for text in shown)


def test_means_and_their_bars():
    df = load("michelson")
    mean, se = df.groupby("experiment")["speed"].agg(["mean", "sem"]).to_numpy().T
    for ax in (
        df.lsq.plot_mean("speed", by="experiment"),
        df.lsq.constant_error("speed", by="experiment").plot(),
    ):
        close(bars(ax).mean(axis=1), mean)
    close(bars(df.lsq.plot_mean("speed", by="experiment")), np.column_stack([mean - se, mean + se]))


def test_a_mean_with_no_known_error_is_hollow():
    ax = pd.DataFrame({"g": list("aab"), "y": [1, 2, 7]}).lsq.plot_mean("y", by="g")
    assert [list(line.get_xdata()) for line in ax.lines if line.get_mfc() == "white"] == [[7]]


@pytest.mark.parametrize("key", [lambda g: "lab " + g.astype(str), lambda g: g, pd.to_datetime])
def test_many_groups_get_few_labels(key):
    df = observations(4000, 200)
    assert len(texts(df.lsq.plot_mean("y", by=key(df["g"])))) < 120


def test_the_curve_and_the_discordant_row():
    x = np.arange(12.0)
    df = pd.DataFrame({"x": x, "y": 2 * x + np.cos(9 * x) / 10 + 5 * (x == 4)})
    upper = df.lsq.fit("y ~ x", sigma=1).plot()
    curve = max(upper.lines, key=lambda line: len(line.get_xdata()))
    close(curve.get_ydata(), np.polyval(np.polyfit(x, df["y"], 1), curve.get_xdata()), 1e-10)
    assert [list(line.get_xdata()) for line in upper.lines if line.get_mfc() == "none"] == [[4]]


def test_bars_of_a_histogram_and_a_rootogram():
    df = load("bradley")
    result = df.lsq.frequency_from_counts("lower", "upper", "count", absolute=True)
    close([bar.get_height() for bar in result.plot().containers[0]], df["count"])
    hung = result.plot(kind="rootogram").containers[0]
    close([bar.get_height() ** 2 for bar in hung], df["count"])
    close([(bar.get_y() + bar.get_height()) ** 2 for bar in hung], result.table["expected"])
    with pytest.raises(LsqError, match="rootogram"):
        result.plot(kind="pie")


def test_magnified_bars_say_by_how_much():
    fit = levelling_grid(3).lsq.differences("value", sigma="sigma", fixed={0: 0})
    ax = fit.plot()
    times = float(ax.get_xlabel().split()[-2].replace(",", ""))
    close(np.ptp(bars(ax), axis=1), 2 * times * fit.se, 1e-9)


def test_ellipses_are_drawn_to_their_stated_scale():
    places, df = triangulation(3, ["direction", "distance"])
    net = df.lsq.network(points_of(places, [0, 2]))
    ax = net.plot()
    times = float(ax.get_title("left").split()[-2].replace(",", ""))
    (ellipses,) = ax.findobj(EllipseCollection)
    ax.figure.canvas.draw()
    shape = ellipses.get_transforms()[8, :2, :2]  # from the unit circle to metres
    names = ["east_8", "north_8"]
    close(shape @ shape.T / times**2, net.cov.loc[names, names], 1e-6)


def test_the_blunder_stands_out_among_the_discordant_lines():
    places, df = triangulation(4, ["direction", "distance"])
    blunder = df.index[df["kind"] == "distance"][-1]
    df.loc[blunder, "value"] += 0.05
    net = df.lsq.network(points_of(places, [0, 3]))
    heaviest = max(net.plot().findobj(LineCollection), key=lambda lines: lines.get_linewidth()[0])
    ends = net.points.loc[df.loc[blunder, ["station", "target"]], ["east", "north"]]
    assert net.diagnostics()["discordant"].sum() > 1
    for line in heaviest.get_segments():
        close(line, ends)


@pytest.mark.parametrize(
    ("options", "quantity"),
    [
        ({}, "error ("),
        ({"weight": "p"}, "error of unit weight"),
        ({"sigma": "u"}, "error / stated σ"),
    ],
)
def test_an_axis_of_errors_names_their_unit(options, quantity):
    df = observations()
    for result in (
        df.lsq.frequency("y", **options),
        df.lsq.fit("y ~ a", scale="aposteriori", **options).frequency(),
    ):
        for kind in ("histogram", "rootogram"):
            assert result.plot(kind=kind).get_xlabel().startswith(quantity)
        assert result.summary().splitlines()[2].strip().startswith(quantity.rstrip("("))


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": "u", "jitter": True},
        {"sigma": "u", "rescale": "g"},
        {"weight": "p", "rescale": "g"},
        {"count": "k", "rescale": "g"},
    ],
)
def test_an_axis_does_not_call_estimated_errors_stated(options):
    df = observations().eval("y = 50 * y").assign(k=1)
    result = df.lsq.fit("y ~ a", **options).frequency()
    assert result.table["lower"].iloc[-1] < 4  # in stated errors, or as they are, it is some 200
    assert result.plot().get_xlabel().startswith("error / estimated σ")


def test_a_title_tells_the_mean_from_the_constant_error():
    ax = load("michelson").lsq.constant_error("speed", by="experiment").plot()
    assert ax.get_title("left").endswith("the mean is 299852 ± 15")
    assert "± between (30.1)" in [text.get_text() for text in ax.get_legend().get_texts()]
