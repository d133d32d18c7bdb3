"""Every kind of `by=`, against `DataFrame.groupby`."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.intake import factorize, periods
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore:group key .* is missing")


def frame(rows=3000):
    rng = np.random.default_rng(0)
    g, gaps = rng.integers(40, size=rows), rng.random((3, rows)) < 0.02
    t = pd.Timestamp("2021-03-03 05:17") + pd.to_timedelta(30 * rng.integers(9**6, size=rows), "s")
    columns = {
        "y": rng.normal(size=rows),
        "g": 2 * g - 7,
        "tiny": (g * 6 - 120).astype(np.int8),
        "far": rng.integers(300, size=rows) * 10**15,
        "float": np.where(gaps[0], np.nan, (g - 9) * rng.choice([-0.5, 0.5], rows)),
        "single": np.float32(g / 3),
        "unsigned": g.astype(np.uint64) + 2**63,
        "flag": g > 30,
        "text": pd.Series(rng.choice(list("qbz"), rows)).mask(gaps[1]),
        "category": pd.Categorical(rng.choice(list("xyz"), rows), list("zwyx")),
        "nullable": pd.Series(g % 3, dtype="Int64").mask(gaps[2]),
        "t": pd.Series(t).mask(gaps[0]),
    }
    df = pd.DataFrame(columns)
    return df.assign(
        day=df["t"].dt.floor("D"),
        zoned=df["t"].dt.tz_localize("UTC").dt.tz_convert("Europe/Vienna"),
        elapsed=df["t"] - df["t"].min(),
        month=df["t"].dt.to_period("M"),
    )


@pytest.fixture(params=["whole", "chunked"], autouse=True)
def chunks(request, monkeypatch):
    if request.param == "chunked":
        monkeypatch.setenv("PANDAS_LSQ_ENGINE", "compiled")
        monkeypatch.setattr(factorize, "THREADED_ABOVE", 100)
        monkeypatch.setattr(periods, "CHUNK", 700)


def agree(df, by):
    ours = df.lsq.mean("y", by=by)
    theirs = df.groupby(by, observed=True)["y"].agg(["mean", "count"]).sort_index()
    pd.testing.assert_index_equal(ours.index, theirs.index)
    close(ours[["mean", "n"]], theirs, 1e-12, 1e-15, gaps=True)


@pytest.mark.parametrize("key", frame(9).columns[1:])
def test_a_key_alone_and_with_others(key):
    df = frame()
    for by in (key, df[key], [key, df["g"] % 3], [df["text"].rename("a"), key, df.index % 500]):
        agree(df, by)
    agree(df.set_index(key), key)
    agree(df.assign(other=df["g"]).set_index([key, "other"]), ["other", key])


def test_levels_that_are_unsorted_or_unused():
    df = frame()
    df.index = pd.MultiIndex(
        [list("zqab"), [5, 1]], [df["g"] % 4 - 1, df["flag"]], names=["a", "b"]
    )
    for by in ("a", ["b", "a"], pd.Grouper(level=1), [pd.Grouper(level="a"), "g"]):
        agree(df, by)


def test_functions_mappings_and_arrays():
    df = frame()
    for key in (lambda row: row % 7, {4: "b", 9: "a", 2: "b"}, df["g"][::-1], df["g"].tolist()):
        agree(df, key)
        agree(df, [key, "text"])


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("t", {"freq": "D"}),
        ("t", {"freq": "24h", "offset": "12h"}),
        ("t", {"freq": "5h", "origin": "end"}),
        ("t", {"freq": "7h", "origin": "start", "closed": "right", "label": "right"}),
        ("t", {"freq": "ME"}),
        ("t", {"freq": "2W"}),
        ("day", {"freq": "B"}),
        ("zoned", {"freq": "D"}),
        ("zoned", {"freq": "QS"}),
        ("elapsed", {"freq": "100h"}),
    ],
)
def test_periods_of_time(key, options):
    df = frame().dropna(subset=key)
    agree(df, pd.Grouper(key=key, **options))
    agree(df.set_index(key), pd.Grouper(**options))
    agree(df.set_index(["g", key]), [pd.Grouper(level=key, **options), "text"])


@pytest.mark.filterwarnings("ignore:.*PeriodIndex.*:FutureWarning")
def test_days_by_week():
    df = frame().dropna(subset="t")
    agree(df.set_index(df["t"].dt.to_period("D")), pd.Grouper(freq="W"))


def test_missing_times_and_arrow_times():
    df, daily = frame(), pd.Grouper(key="t", freq="D")
    right = df.dropna(subset="t").groupby(daily)["y"].mean()
    kinds = ["timestamp[us][pyarrow]", "date32[pyarrow]"]
    zoned = df["t"].dt.tz_localize("UTC").astype("timestamp[us, tz=UTC][pyarrow]")
    for times in (df["t"], zoned, *map(df["day"].astype, kinds)):
        with pytest.warns(LsqWarning, match="group key 't' is missing"):
            close(df.assign(t=times).lsq.mean("y", by=daily)["mean"], right, 1e-12, 1e-15)
    assert df[df["t"].isna()].lsq.mean("y", by=[daily, "g"]).empty


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (["g", "txet"], "did you mean 'text'"),
        (pd.Grouper(key="g", freq="D"), "pd.to_datetime"),
        (pd.Grouper(level="g"), "cannot group"),
        ([], "cannot group"),
        (np.arange(5), "cannot group"),
    ],
)
def test_keys_that_cannot_group(by, message):
    with pytest.raises(LsqError, match=message):
        frame().lsq.mean("y", by=by)


def test_a_misspelt_key_among_as_many_keys_as_rows():
    with pytest.raises(LsqError, match="did you mean 'text'"):
        frame(2).lsq.mean("y", by=["g", "txet"])
