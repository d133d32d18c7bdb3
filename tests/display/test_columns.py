"""The plot of a fit against any column of its frame."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.equations import kept_frame
from tests.support import close, observations
from tests.surveys import levelling_grid

DF = observations(30, 3).assign(
    day=pd.date_range("2024-01-01", periods=30), lab=lambda df: df["g"].map(dict(enumerate("cba")))
)


def drawn(fit, **options):
    return fit.plot(Figure().subplots(), **options)


def points(ax):
    return np.vstack([each[0].get_xydata() for each in ax.containers])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_numbers_dates_labels_and_levels():
    df = DF.assign(y=DF["y"].mask(DF.index == 4)).set_index(pd.Index(DF["u"], name="run"))
    fit, kept = df.lsq.fit("y ~ a + b"), df.dropna()
    places = {"b": kept["b"], "day": date2num(kept["day"]), "lab": 2 - kept["g"], "run": kept["u"]}
    for name, x in places.items():
        upper, lower = drawn(fit, x=name).figure.axes
        close(points(upper), np.column_stack([x, kept["y"]]))
        close(points(lower)[:, 1], fit.residuals.dropna())
        assert lower.get_xlabel() == name


def test_each_hue_that_is_a_regressor_has_its_curve():
    fit = DF.lsq.fit("y ~ a * lab")
    ax = drawn(fit, hue="lab")
    curves = [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) > 100]
    for (x, y), (_, own) in zip(curves, DF.groupby("lab"), strict=True):
        close(y, np.polyval(np.polyfit(own["a"], own["y"], 1), x), 1e-9)
    assert legend(ax)[:5] == ["lab a", "lab b", "lab c", "fitted", "95% band of the curve"]


def test_many_hues_get_a_colour_bar():
    ax = drawn(DF.lsq.fit("y ~ a + b"), hue="day")
    assert ax.child_axes[0].get_ylabel() == "day" and len(points(ax)) == 30


def test_error_bars_from_a_covariance():
    cov = np.diag(DF["u"] ** 2) + 0.1
    for fit, rows in (
        (DF.lsq.fit("y ~ a", cov=cov), DF),
        (DF.lsq.fit_nonlinear("y", "c * a", start={"c": 1}, cov=cov), DF),
        (DF.lsq.fit("y ~ a", cov=cov, by="g")[1], DF[DF["g"] == 1]),
    ):
        ax = drawn(fit, x="b")
        ends = np.array(ax.containers[0][2][0].get_segments())[:, :, 1]
        close(np.ptp(ends, axis=1) / 2, np.sqrt(rows["u"] ** 2 + 0.1), 1e-9)
        close(points(ax)[:, 0], rows["b"])


def test_later_edits_of_the_frame_do_not_show():
    df = DF.copy()
    fit = df.lsq.fit("y ~ a")
    df.loc[3, "b"] = 99
    close(points(drawn(copy.deepcopy(fit), x="b"))[:, 0], DF["b"])


def test_edits_of_a_large_frame_never_show_silently():
    array = np.random.default_rng(0).normal(size=(1000, 40))
    df, then = pd.DataFrame(array, copy=False), array[:, 2].copy()
    fit = df.lsq.fit(0, 1)
    array[:, 3] += 1
    with pytest.raises(LsqError, match="changed after the fit"):
        drawn(fit, x=3)
    df.loc[1, 2] = 99
    if kept_frame._copies_on_write():
        close(points(drawn(fit, x=2))[:, 0], then)
    else:
        with pytest.warns(LsqWarning, match="made since the fit"):
            drawn(fit, x=2)


def test_a_pickle_has_only_the_models_columns():
    data = pickle.dumps(DF.assign(note="confidential").lsq.fit("y ~ a + b"))
    fit = pickle.loads(data)
    assert b"confidential" not in data
    close(points(drawn(fit, x="b"))[:, 0], DF["b"])
    close(points(drawn(fit, x=DF["u"]))[:, 0], DF["u"])
    with pytest.raises(LsqError, match="no longer has its frame"):
        drawn(fit, x="u")


def test_other_results_take_the_keywords_or_refuse_them():
    close(points(drawn(DF.lsq.fit("y ~ 1 + (1|g)"), x="b"))[:, 0], DF["b"])
    with pytest.raises(LsqError, match="takes no x= or hue="):
        drawn(levelling_grid(3).lsq.differences("value", fixed={0: 0}), hue="station")
