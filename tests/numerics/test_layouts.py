"""Columns however they lie in memory: byte order, alignment and stride change no answer."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqError
from pandas_lsq.numerics.arrays import Table
from pandas_lsq.numerics.compiled import codes, door, means
from pandas_lsq.numerics.sums.gram import gram
from pandas_lsq.numerics.sums.moments import moments
from tests.support import close, observations
from tests.surveys import observe, points_of


def swapped(values):
    return values.astype(values.dtype.newbyteorder())


def in_record(values, before, after):
    fields = [("before", "u1", (before,)), ("own", values.dtype), ("after", "u1", (after,))]
    records = np.zeros(len(values), fields)
    records["own"] = values
    return records["own"]


def masked(values):
    kind = pd.arrays.FloatingArray if values.dtype.kind == "f" else pd.arrays.IntegerArray
    return kind(values, np.zeros(len(values), dtype=bool))


LAYOUTS = {
    "swapped": swapped,
    "stride 12": lambda v: in_record(v, 0, 4),
    "odd address": lambda v: in_record(v, 1, 7),
    "swapped record": lambda v: in_record(swapped(v), 2, 1),
    "nullable record": lambda v: masked(in_record(v, 0, 4)),
    "backwards": lambda v: v[::-1].copy()[::-1],
    "every third": lambda v: v.repeat(3)[::3],
}


def laid_out(df, layout):
    return pd.DataFrame({name: LAYOUTS[layout](df[name].to_numpy()) for name in df}, copy=False)


def plane(df):
    design = np.column_stack([np.ones(len(df)), df["a"], df["b"]]) / df[["u"]].to_numpy()
    return np.linalg.lstsq(design, df["y"] / df["u"], rcond=None)[0]


@pytest.mark.parametrize("rows", [300, 410_000])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_means_and_fits(layout, rows, engine):
    df = observations(rows, 4).assign(far=lambda d: d["g"] * 10**12)
    odd = laid_out(df, layout)
    df.lsq.mean("y", by="g")  # once compiled, a kernel would take either byte order for its own
    close(odd.lsq.mean("y", weight="p")["mean"], np.average(df["y"], weights=df["p"]))
    for by in ("g", "far", ["g", "k"]):
        ours, right = odd.lsq.mean("y", by=by), df.groupby(by)["y"].agg(["mean", "sem"])
        assert ours.index.tolist() == right.index.tolist()
        close(ours[["mean", "se"]], right, 1e-10)
    fit, right = odd.lsq.fit("y ~ a + b", sigma="u"), plane(df)
    close(fit.params, right, 1e-10)
    close(fit.residuals, df["y"] - right[0] - df[["a", "b"]] @ right[1:], 0, 1e-10)
    each = odd.lsq.fit("y ~ a + b", weight="p", by="g")
    close(each.params, [plane(part) for _, part in df.groupby("g")], 1e-10)


CALLS = {
    "precision": lambda d: d.lsq.precision("y", by="g").select_dtypes("number"),
    "constant_error": lambda d: d.lsq.constant_error("y", by="g", count="k").to_frame(),
    "frequency": lambda d: d.lsq.frequency("y", by="g", sigma="u").to_frame(),
    "formula": lambda d: d.lsq.fit("y ~ I(a*b) + C(g)").predict(d),
    "nonlinear": lambda d: d.lsq.fit_nonlinear("y", "c*exp(a/9)", start={"c": 1}).to_frame(),
    "propagate": lambda d: d.lsq.propagate("a*b", sigma={"a": "u"}),
    "differences": lambda d: (
        d.assign(station=d["g"], target=d["k"] + 9).lsq.differences("y", fixed={0: 0}).to_frame()
    ),
    "array key": lambda d: d.lsq.mean("y", by=d["g"].to_numpy()),
    "series key": lambda d: d.lsq.mean("y", by=d["g"][::-1], weight=d["p"][::-1]),
    "index key": lambda d: d.set_axis(pd.Index(d["g"].array, name="i")).lsq.mean("y", by="i"),
    "dask": lambda d: dd.from_map(lambda at: d[at : at + 100], [0, 100]).lsq.mean("y", by="g"),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("layout", ["swapped", "swapped record", "nullable record"])
def test_the_other_methods(layout, call, engine):
    if call == "dask" and "swapped" in layout and pd.__version__ < "3":
        pytest.skip("this pandas cannot select such columns for Dask")
    df = observations()
    ours, right = (np.nan_to_num(CALLS[call](d).astype(float)) for d in (laid_out(df, layout), df))
    close(ours, right)


def test_times_in_the_other_byte_order():
    times = np.datetime64("2020-01-01", "ns") + np.arange(6) * np.timedelta64(12, "h")
    df = pd.DataFrame({"t": swapped(times), "y": np.arange(6.0)}, copy=False)
    close(df.lsq.mean("y", by=pd.Grouper(key="t", freq="D"))["mean"], [0.5, 2.5, 4.5])


def test_an_index_in_the_other_byte_order():
    df = pd.DataFrame({"y": [1.0, 2, np.nan, 6]}, swapped(np.array([7, 5, 9, 8])))
    close(df.lsq.mean("y", by=lambda label: label % 2)["mean"], [6, 1.5])
    close(df.lsq.mean("y", by=pd.Series([0, 1, 1, 1], [8, 9, 5, 7]))["mean"], [6, 1.5])
    cov = pd.DataFrame(np.diag([1.0, 1, 2, 1]), [5, 7, 8, 9], [5, 7, 8, 9])
    close(df.lsq.combine("y", cov=cov).mean, 2.4)
    close(df.lsq.fit("y ~ 1").diagnostics()["residual"].dropna(), [-2, -1, 3])
    with pytest.raises(LsqError, match="index 9"):
        df.lsq.mean("y", missing="raise")


def test_points_numbered_in_the_other_byte_order():
    places = {1: 0j, 2: 400j, 3: 300 + 100j}
    rows = [(k, a, b) for k in ("direction", "distance") for a in places for b in places if a != b]
    df, points = observe(places, rows), points_of(places, [1, 2])
    odd = points.set_axis(swapped(points.index.to_numpy()))
    assert repr(df.lsq.network(odd)) == repr(df.lsq.network(points))


@pytest.mark.parametrize("layout", sorted(LAYOUTS.keys() - {"nullable record"}))
def test_the_numerics_do_not_lean_on_the_intake(layout, engine):
    df, lay = observations(300_000, 4), LAYOUTS[layout]
    table = Table([lay(df["y"].to_numpy())], codes=lay(df["g"].to_numpy()), groups=4)
    sums = moments(table)
    close(sums.mean.real * sums.scale, df.groupby("g")["y"].mean())
    close(gram(table).n, df.groupby("g").size())


@pytest.mark.parametrize("layout", ["swapped", "stride 12", "odd address"])
def test_a_kernel_refuses_what_went_round_the_door(layout):
    with pytest.raises(TypeError, match=r"door\.admit"):
        codes.recode(LAYOUTS[layout](np.zeros(9, np.int64)), np.arange(2))


def test_the_door_copies_only_what_it_must():
    values = np.arange(12.0)
    assert np.shares_memory(door.admit(values, np.float64), values)
    assert door.Located([values[::-3]], 4).where.tolist() == [[values[11:].ctypes.data, -3]]
    with pytest.raises(ValueError, match="shape"):
        door.Located([values], 13)


def test_a_kernel_writes_nothing_for_a_code_beyond_its_groups():
    table = Table([np.ones(100)], codes=np.arange(100) % 4, groups=3)
    with pytest.raises(LsqError, match="outside its groups"):
        means.sum_moments(table, 1.0, 1.0, np.zeros(1))


@pytest.mark.parametrize("rows", [30, 410_000])
def test_categories_built_from_unchecked_codes(rows, engine):
    df = observations(rows, 4)
    df["g"] = pd.Categorical.from_codes(np.arange(rows) % 4, [10, 20, 30], validate=False)
    for by in ("g", ["g", "k"], ["k", "g"]):
        for call in (df.lsq.mean, df.lsq.fit):
            with pytest.raises(LsqError, match="outside its groups"):
                call("y", by=by)
