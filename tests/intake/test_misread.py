"""Misread files that leave a trace draw a warning whose advice works. Clean frames draw none."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError, LsqWarning, datasets
from pandas_lsq.intake.headers import lost_row
from pandas_lsq.intake.shifts import shift
from tests.support import close, observations

Y, U = [10.1, 10.4, 9.8, 10.3], [0.1, 0.2, 0.1, 0.3]
FIRSTS = [
    ("run", [1, 2, 3, 4]),
    ("id", [0, 1, 2, 3]),
    ("Messung", [1, 2, 3, 4]),
    ("night", [1, 1, 2, 2]),
    ("year", [1998, 2001, 2002, 2007]),
    ("t", [0, 10, 20, 30]),
    ("x", [0.5, 1.0, 2.0, 4.0]),
    ("x", [-2, -1, 0, 1]),
    ("lab", list("ABAB")),
    ("date", [f"2024-01-0{day}" for day in "1234"]),
    ("stamp", [1_700_000_000 + 7**k for k in range(4)]),
]


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def saved(name, first, end):
    rows = (f"{a},{y},{u},{k}{end}\n" for a, y, u, k in zip(first, Y, U, [2, 1, 5, 3], strict=True))
    return f"{name},y,u,k\n" + "".join(rows)


@pytest.mark.filterwarnings("ignore::pandas.errors.ParserWarning")
@pytest.mark.parametrize("end", [",", ", ", ",,"])
@pytest.mark.parametrize(("name", "first"), FIRSTS)
def test_rows_that_end_in_a_comma(name, first, end):
    text = saved(name, first, end)
    with pytest.warns(LsqWarning, match="index_col=False"):
        read(text).lsq.mean("y")
    close(read(text, index_col=False).lsq.mean("y")["mean"], 10.15)


def test_a_shift_that_puts_even_times_under_the_first_label():
    with pytest.warns(LsqWarning, match="index_col=False"):
        read("run,t,y,u\n1,0,10.1,0.1,\n2,10,10.4,0.2,\n3,20,9.8,0.1,\n").lsq.mean("y")


@pytest.mark.parametrize("options", [{}, {"index_col": 0}, {"dtype_backend": "pyarrow"}])
@pytest.mark.parametrize(
    "call",
    [
        lambda df: df.lsq.mean("y", by="u", weight="run"),
        lambda df: df.lsq.fit("y ~ I(run)"),
        lambda df: df.lsq.fit_nonlinear("y", "a*run", start={"a": 1}),
        lambda df: df.lsq.propagate("2*y", sigma={"y": "u"}),
    ],
)
def test_each_method_warns_once(call, options):
    with pytest.warns(LsqWarning) as seen:
        call(read(saved(*FIRSTS[0], ","), **options))
    assert sum("index_col=False" in str(each.message) for each in seen) == 1


@pytest.mark.parametrize(
    "cells",
    [
        ["12,51", "12,48", "13,02"],
        ["12,5", "12,7"],
        ["12,5", "13", "12,25", "11,9", "12,1"],
        ["-3,2", "-2,9", "-3,1"],
        ["0,51", "0,48", "0,55"],
        ["0,98", "1,02", "1,01", "0,97"],
        [f"{x:.2f}".replace(".", ",") for x in np.random.default_rng(0).normal(50, 9, 5000)],
    ],
)
def test_one_column_of_decimal_commas(cells):
    text = "\n".join(["y", *cells])
    with pytest.warns(LsqWarning, match="sep=';' and decimal=','") as seen:
        read(text).lsq.mean("y")
    assert "index_col" not in str(seen[0].message)  # which would cut off the decimals
    right = np.mean([float(cell.replace(",", ".")) for cell in cells])
    close(read(text, sep=";", decimal=",").lsq.mean("y")["mean"], right)


@pytest.mark.parametrize(
    "text", ["lab,y\nA,12,51\nA,12,48\nB,13,02\n", "x,y\n1,5,12,51\n1,5,12,48\n3,5,13,02\n"]
)
def test_decimal_commas_among_commas(text):
    with pytest.warns(LsqWarning, match="semicolons"):
        read(text).lsq.mean("y")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("12.51\n12.48\n13.02\n", {}),
        ("12.5\n13.25\n14.75\n", {}),
        ("850\n740\n900\n1070\n", {}),
        ("0,2\n1,5.4\n2,14.8\n3,40.2\n", {}),
        ("0,100\n1,36.8\n2,13.5\n3,5.0\n", {}),
        ("A,12.5\nA,13.25\nB,14.75\n", {}),
        ("2024-01-01,12.5\n2024-01-02,13.1\n2024-01-03,12.9\n", {}),
        ("12.5,12.5\n12.7,12.4\n12.6,12.9\n", {}),
        (",1.5e-3\n7,1.7e-3\n8,1.1e-3\n", {}),
        ("1;12,5\n2;12,7\n3;12,6\n", {"sep": ";"}),
        ("1;12,5\n2;12,7\n3;12,6\n", {"sep": ";", "decimal": ","}),
    ],
)
def test_a_file_with_no_header(text, options):
    df = read(text, **options)
    with pytest.warns(LsqWarning, match="header=None"):
        df.lsq.mean(df.columns[-1])
    with pytest.raises(LsqError, match="header=None"):
        df.lsq.mean("y")
    whole = read(text, header=None, **options)
    assert whole.lsq.mean(whole.columns[-1])["n"] == text.count("\n")


def test_a_sheet_with_no_header(tmp_path):
    pd.DataFrame({"run": range(1, 5), "y": Y}).to_excel(
        tmp_path / "a.xlsx", header=False, index=False
    )
    with pytest.warns(LsqWarning, match="header=None"):
        pd.read_excel(tmp_path / "a.xlsx").lsq.mean(10.1)


@pytest.mark.parametrize(
    ("text", "column", "remedy"),
    [
        (saved("lab", "ABAB", ","), "y", "index_col=False"),
        ("y\n12,51\n12,48\n13,02\n", "y", "decimal="),
        ("1,12.5\n2,12.7\n3,12.6\n", "12.5", "header=None"),
    ],
)
def test_a_file_that_dask_misread(text, column, remedy, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(LsqWarning, match=remedy) as seen:
        dd.read_csv([tmp_path / "a.csv"] * 2).lsq.mean(column)
    assert len(seen) == 1


def test_the_columns_that_dask_picks_are_not_taken_for_the_file():
    df = pd.DataFrame({"n": [51, 48, 2, 7], "y": [1.5, 2, 3, 4]}, [12, 12, 13, 13])
    close(dd.from_pandas(df, 1).lsq.mean("n")["mean"], 27)


def handled(df, rng):
    """A frame after the things that people do to one."""
    column, half = df.columns[0], len(df) // 2
    return [
        df,
        df[1:],
        df[2:],
        df[::3],
        df[::-1],
        df.tail(4),
        df[rng.random(len(df)) < 0.6],
        df.sort_values(column),
        df.sample(frac=1, random_state=rng),
        df.sample(frac=1, replace=True, random_state=rng),
        df.loc[df.index.repeat(2)],
        pd.concat([df, df[:half].set_axis(df.index[half : 2 * half])]),
        pd.concat([df[:half], df[half:].reset_index(drop=True)]).sort_values(column),
        pd.concat([df[:half], df[half:].reset_index(drop=True)], keys=["a", "b"]),
        df.set_axis(pd.date_range("2020", periods=len(df))),
        df.set_axis(pd.Index(rng.integers(12, 14, len(df)), name="night")),
    ]


@pytest.mark.parametrize("rows", [8, 30, 2000])
def test_clean_frames_are_left_in_peace(rows):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        df = observations(rows, seed=seed).assign(t=np.arange(rows) / 2, n=rng.poisson(40, rows))
        tables = [df, df[["n"]], df[["g", "n"]], df[["t", "y"]], df.assign(notes=np.nan)]
        tables += [df.assign(spare=np.nan), df[["t", "y"]].assign(spare=np.nan)]
        for table in tables:
            for frame in handled(table, rng):
                assert shift(frame) is None, frame


@pytest.mark.parametrize("rows", [5, 200])
def test_numbers_that_are_labels_are_left_in_peace(rows):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        noise = rng.normal(size=(rows, 3))
        for labels, cells in [
            ([0, 1, 2], noise),
            ([0], noise[:, :1]),
            ([1, 2, 3], rng.integers(0, 9, (rows, 3))),
            ([2019, 2020, 2021], rng.integers(0, 9000, (rows, 3))),
            ([1990, 2000, 2005], rng.integers(0, 90, (rows, 3))),
            ([400, 450, 532], 500 + 99 * noise),
            ([0.1, 0.5, 2.0], rng.random((rows, 3)).round(3)),
            ([10.0, 20.0, 50.0], ([10, 20, 50] + 0.02 * noise).round(3)),
        ]:
            df = pd.DataFrame(cells, columns=labels)
            named = df.assign(site=[f"s{row}" for row in range(rows)])
            for frame in (df, named, read(df.to_csv()), read(named.to_csv(index=False))):
                assert lost_row(frame) is None, frame


def test_columns_that_pandas_numbered_are_left_in_peace():
    df = read("1,2.1,A,4\n2,3.9,B,5\n3,6.1,C,6\n", header=None)
    for frame in (df, df[[3, 1]], df[[3]], df.assign(g="x"), read(df.to_csv(index=False))):
        assert lost_row(frame) is None


def test_tables_of_whole_numbers_are_left_in_peace():
    counts = pd.DataFrame({"degrees": np.repeat([20, 30], 30), "n": 7 + np.arange(60) * 37 % 41})
    for frame in (
        pd.concat([counts, counts], keys=["a", "b"]),
        counts[["n"]].set_axis(pd.MultiIndex.from_product([range(30), [1, 2]])),
        counts[["n"]].set_axis(np.repeat([1, 2, 3], 20)),
        pd.DataFrame({"n": [[51, 48], [2, 70, 9]]}).explode("n").astype(int),
        pd.DataFrame({"n": [np.inf, 2.0, 3.0]}, [5, 5, 6]),
    ):
        assert shift(frame) is None, frame


def test_the_data_sets_and_rows_to_predict_at_are_left_in_peace():
    for df in map(datasets.load, datasets.names()):
        assert shift(df) is None and lost_row(df) is None
    new = pd.DataFrame({"a": [0.0, 1.0], "y": np.nan}, ["low", "high"])
    assert len(observations().lsq.fit("y ~ a").predict(new)) == 2


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        ("lab,y\nA,12,51\nB,12,49\nC,12,53\n", {}, "semicolons"),
        ("y\n1,51\n1,49\n1,53\n2,01\n", {}, "decimal="),
        (
            "date,y,u\n2020-01-01,10.1,.1,\n2020-01-02,10.2,.2,\n",
            {"parse_dates": True},
            "index_col",
        ),
        ("id,y,u\n7,20.1,.1,\n3,20.2,.2,\n9,20.3,.1,\n", {}, "index_col"),
        ("y,u,k\n20.1,.1,3,\n20.4,.2,4,\n20.3,.1,5,\n", {}, "index_col"),
    ],
)
def test_shifts_that_the_first_label_betrays(text, options, remedy):
    with pytest.warns(LsqWarning, match=remedy):
        read(text, **options).lsq.mean("y")


def test_clean_frames_that_look_much_like_misread_ones():
    spare = pd.DataFrame({"y": Y, "z": np.nan})
    for frame in (spare[1:], spare.set_axis([0, 0.5, 1, 1.5]), spare.set_axis(list("ABCD"))):
        close(frame.lsq.mean("y")["mean"], frame["y"].mean())
    counts = pd.DataFrame({20: [51, 48, 50], 25: [55, 53, 56]}, list("abc"))
    assert shift(counts.melt(ignore_index=False)) is None
    assert shift(pd.DataFrame({"t": [0.3, 0.1, 0.7], "z": np.nan}, range(3, 6))) is None
    assert lost_row(read("country,2019,2021\nA,1200,1310\nB,560,610\nC,3400,3550\n")) is None
    rng = np.random.default_rng(0)
    for labels in ([100, 200, 500], [0.5, 1.0, 2.0], [1.005, 1.01, 1.5], [101, 107]):
        wide = pd.DataFrame(rng.uniform(labels[0], labels[-1], (9, len(labels))), columns=labels)
        for frame in (wide.round(1), wide.round(), read(wide.round(1).to_csv(index=False))):
            assert lost_row(frame) is None, frame
