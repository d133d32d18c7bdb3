"""What a `GroupedFit` says of rows and functions, against each group fitted by itself."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from pandas_lsq import LsqError, LsqWarning
from tests.support import close, digits, exact_fit, observations

DF = observations(rows=60, groups=3).set_axis(np.arange(60)[::-1] * 2)
DF = DF.assign(g=DF["g"] * 3 + 5, h=np.where(DF["b"] > 0, "up", "down"))
DF.loc[10, "y"], DF.loc[20, "y"] = np.nan, 40.0
BAD = pd.DataFrame({"g": [1, 2, 2, 2], "a": 1.0, "y": [1.0, 2, 3, 4]}, [-1, -2, -3, -4])


def test_against_statsmodels():
    fits = DF.lsq.fit("y ~ a + b", by="g", weight="p")
    for g, part in DF.dropna().groupby("g"):
        theirs = smf.wls("y ~ a + b", part, weights=part["p"]).fit()
        close(fits.residuals[part.index], theirs.resid, 1e-11)
        close(fits.fitted[part.index], theirs.fittedvalues, 1e-11)
        close(fits.predict(DF)["se"][part.index], theirs.get_prediction().se_mean)
        close(fits.conf_int(0.2).loc[g], theirs.conf_int(0.2), atol=1e-8)  # as good as old SciPy
        close(fits.derive(d="a - 2 * b").loc[(g, "d"), "se"], theirs.t_test("a - 2 * b").sd.item())
        close(fits[g].cov, theirs.cov_params(), 1e-11)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("y ~ a + h", {"sigma": "u"}),
        ("y ~ a + b - 1", {"count": "k"}),
        ("y", {"regressors": "a", "degree": 3}),
        ("y ~ a + b", {"constraints": "b = -1", "sigma": 2.0, "scale": "aposteriori"}),
        ("y ~ a", {"cov": pd.DataFrame(np.eye(60) + np.outer(DF.b, DF.b), DF.index, DF.index)}),
    ],
)
def test_each_group_is_as_if_alone(model, options):
    fits = DF.lsq.fit(model, by="g", **options)
    tables = fits.diagnostics(), fits.predict(DF), fits.derive(f="exp(a / 99)", one="1")
    assert tables[0].index.equals(DF.index) and tables[0]["discordant"][20]
    for g, part in DF.groupby("g"):
        block = {"cov": options["cov"].loc[part.index, part.index]} if "cov" in options else {}
        alone, taken = part.lsq.fit(model, **options | block), fits[g]
        for ours, theirs in [
            (tables[0].loc[part.index], alone.diagnostics()),
            (tables[1].loc[part.index], alone.predict(part)),
            (tables[2].loc[g], alone.derive(f="exp(a / 99)", one="1")),
            (fits.conf_int().loc[g], alone.conf_int()),
            (taken.to_frame(), alone.to_frame()),
            (taken.diagnostics(), alone.diagnostics()),
            (taken.predict(DF), alone.predict(DF)),
        ]:
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-10)
        assert (taken.n, taken.dof, taken.dropped) == (alone.n, alone.dof, alone.dropped)
    assert taken.crosscheck()["agrees"].all()


def test_large_offsets_cost_no_digits():
    df = DF.dropna().assign(a=DF["a"] + 2.46e9)
    fits, part = df.lsq.fit("y ~ a", by="g"), df[df["g"] == 8]
    params, errors, _ = exact_fit([[1] * len(part), part["a"] - 2.46e9], part["y"])
    found = fits.predict({"g": 8, "a": 2.46e9})
    assert digits(found[["value", "se"]], [[params[0], errors[0]]]) > 14


def test_groups_that_failed_or_are_unknown():
    fits = pd.concat([BAD, DF]).lsq.fit("y ~ a", by="g")
    assert fits.diagnostics()[:4].drop(columns="discordant").isna().all(axis=None)
    close(fits.residuals[4:], DF.lsq.fit("y ~ a", by="g").residuals, gaps=True)
    found = fits.predict({"g": [1, 2, 4, 99, None, 5.0], "a": 0})
    assert found["value"].notna().tolist() == [False] * 5 + [True]
    assert fits.derive(s="a")["se"].isna().tolist() == [True, True, False, False, False]
    with pytest.raises(LsqError, match="group 2 has no fit: its status is 'undetermined'"):
        fits[2]
    with pytest.raises(KeyError, match=r"^0 is not among the groups 1, 2, 5"):
        fits[0]
    with pytest.raises(TypeError):
        list(fits)


def test_derive_names_the_groups_where_it_fails():
    noise = np.tile([1, -1, -1, 1], 3) / 50
    df = pd.DataFrame({"g": np.repeat(list("pqr"), 4), "y": np.repeat([9, -9, 0.005], 4) + noise})
    fits = df.lsq.fit("y ~ 1", by="g")
    with pytest.warns(LsqWarning) as said:
        found = fits.derive(log="log(Intercept)")
    assert "not finite at the fitted values of 1 group: 'q'" in str(said[0].message)
    assert "in 1 group ('r'): it bends" in str(said[1].message)
    close(found["value"], [np.log(9), np.nan, np.log(0.005)], gaps=True)


TIMED = DF.assign(t=pd.Timestamp("2024-03-05 10:00") + pd.to_timedelta(np.arange(60) * 9, "h"))


@pytest.mark.parametrize(
    ("df", "by"),
    [
        (DF, ["g", "h"]),
        (DF.astype({"h": "category"}), ["h"]),
        (DF.set_index("h", append=True), "h"),
        (DF.set_index("h", append=True), ["g", pd.Grouper(level=1)]),
        (DF, lambda label: label % 3),
        (DF, dict.fromkeys(range(50), "early") | dict.fromkeys(range(50, 120), "late")),
        (DF, DF["h"]),
        (DF, DF["g"] // 8),
        (DF, ["g", DF["h"].to_numpy()]),
        (DF.assign(h=DF["h"].where(DF["b"] < 0)), pd.Grouper(key="h", dropna=False)),
        (TIMED, pd.Grouper(key="t", freq="7D")),
        (TIMED.set_index("t"), ["h", pd.Grouper(freq="W")]),
    ],
)
def test_rows_find_their_groups_by_any_key(df, by):
    fits, some = df.lsq.fit("y ~ a", by=by), df.dropna(subset="y").iloc[:30:-2]
    close(fits.predict(some)["value"], fits.fitted[some.index], gaps=True)
    assert pickle.loads(pickle.dumps(fits)).predict(some).equals(fits.predict(some))


def test_new_times_fall_in_the_periods_of_the_fit():
    fits = TIMED.lsq.fit("y ~ 1", by=pd.Grouper(key="t", freq="7D"))
    times = ["2024-03-04 23:00", "2024-03-05 01:00", "2024-03-12", "2024-04-01 23:00", "2024-04-02"]
    found = fits.predict({"t": pd.to_datetime([*times, None], format="ISO8601")})["value"]
    means = fits.params["Intercept"].to_numpy()
    close(found, [np.nan, *means[[0, 1, 3]], np.nan, np.nan], gaps=True)


def test_keys_given_as_values_say_nothing_of_other_rows():
    fits = DF.lsq.fit("y ~ a", by=DF["g"] // 8)
    for rows in (DF.assign(a=0.5), {"g": 8, "a": 0.5}):
        with pytest.raises(LsqError, match=r"own rows alone.* fits\[label\].predict"):
            fits.predict(rows)
    named = DF.lsq.fit("y ~ a", by=(DF["g"] // 8).rename("half"))
    assert named.predict({"half": 1, "a": 0.5}).equals(fits[1].predict({"a": 0.5}))
    with pytest.raises(LsqError, match="by column 'g' is not in the frame"):
        DF.lsq.fit("y ~ a", by="g").predict({"a": 0.5})


@pytest.mark.parametrize("options", [{}, {"sort": False, "dropna": False}])
def test_the_keys_of_a_groupby(options):
    df = DF.assign(h=DF["h"].where(DF["b"] < 0.5))[DF["b"] < (9 if options else 0.5)]
    fits = df.groupby(["h", "g"], **options).lsq.fit("y ~ 1")
    new = df[::-1].reset_index(drop=True)
    means = new.groupby(["h", "g"], dropna=False)["y"].transform("mean")
    close(fits.predict(new)["value"], means)


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pandas 3 has pd.col")
def test_a_key_that_is_an_expression():
    fits = DF.lsq.fit("y ~ 1", by=pd.col("a") > 0)
    close(fits.predict({"a": [9, 8]})["value"], DF["y"][DF["a"] > 0].mean())
    with pytest.raises(LsqError, match="own rows alone"):
        DF.lsq.fit("y ~ a", by=pd.col("a") > pd.col("a").mean()).predict({"a": [9, 8]})


def test_an_edit_of_the_array_under_the_frame_is_noticed():
    values = np.random.default_rng(0).normal(size=(20_000, 2))
    df = pd.DataFrame(values, columns=["x", "y"], copy=False)
    before, fits = df.copy(), df.lsq.fit("y ~ x", by=np.arange(20_000) % 7)
    values[5, 1] += 1
    try:
        close(fits.fitted + fits.residuals, before["y"], atol=1e-15)  # older pandas makes us copy
    except LsqError as error:
        assert "array under the frame was changed" in str(error)


def test_plots():
    plt = pytest.importorskip("matplotlib.pyplot")
    fits = pd.concat([BAD, DF]).lsq.fit("y ~ a", by="g")
    assert len(fits.plot().figure.axes) == 1
    panels = fits.plot(curves=True).figure.axes
    assert [ax.get_title("left") for ax in panels] == ["1", "2", "5", "8", "11"]
    assert panels[1].texts[0].get_text() == "undetermined"
    x, y = panels[3].lines[-1].get_data()
    close(
        y, np.polyval(np.polyfit(*DF[DF["g"] == 8].dropna()[["a", "y"]].T.to_numpy(), 1), x), 1e-9
    )
    ax = plt.subplots()[1]
    assert fits.plot(ax, curves=[8, 5]) is ax and len(ax.child_axes) == 2
    for options, message in [
        ({"curves": True, "unknown": "a"}, "different plots"),
        ({"curves": [5] * 101}, "limit of 100 panels"),
    ]:
        with pytest.raises(LsqError, match=message):
            fits.plot(**options)
    plt.close("all")
