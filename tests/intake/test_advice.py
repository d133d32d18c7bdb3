"""The advice in an error is followed here, to see that it loses no row, sign, error or unit."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_lsq
import pandas_lsq.dask
from pandas_lsq import LsqError
from tests.support import close


def advice(cells, call=lambda df: df.lsq.mean("y")):
    df = pd.DataFrame({"y": cells, "x": np.arange(len(cells)) ** 2})
    with pytest.raises(LsqError) as error:
        call(df)
    return df, str(error.value)


def followed(df, message):
    """The value of each expression that the message quotes."""
    code = r"df\['y'\][.\w]+\(.*?(?:=True|='ignore')\)"
    return [eval(found, {"df": df}) for found in re.findall(code, message)]


@pytest.mark.parametrize("mark", ["+-", " ± ", "+/-"])
def test_values_with_their_errors(mark):
    (parts,) = followed(*advice([f"100{mark}10", f"-1.5e2{mark}20", None]))
    close(parts.lsq.mean(0, sigma=1)[["mean", "se"]], [50, 80**0.5])


@pytest.mark.parametrize(
    ("cells", "mean"),
    [
        (["(2.5)", "1.5"], -0.5),
        (["(2,5)", "1,5"], -0.5),
        (["2.5-", "1.5", "-2"], -1),
        (["2.5 −", 1.5], -0.5),
        (["1.5D03", "-5.0d+02"], 500),
    ],
)
def test_signs_and_exponents(cells, mean):
    (mended,) = followed(*advice(cells))
    close(mended.to_frame().lsq.mean("y")["mean"], mean)


@pytest.mark.parametrize(
    ("cells", "remedy"),
    [
        (["1.234(5)", "1.236(4)"], "last digits.*sigma="),
        (["(1.2±0.1)e3", "5"], "power of ten.*sigma="),
        (["100 +10 -5", "5"], "sigma="),
        (["100 ± 5%", "5"], "one unit.*sigma="),
        (["12 mm", "(2.5)"], r"as for '\(2.5\)'.*sign"),
        (["($2.50)", "$4"], "minus in front"),
        (["2.50 CR", "4"], "minus in front"),
        (["12 mm", "1.3 cm"], "'mm', 'cm'.*one unit"),
        (["12 mW", "13 MW"], "'mW', 'MW'"),
        (["12.5 N", "3.1 S"], "'N', 'S'"),
        (["5k", "900"], "other cells have no 'k'"),
        (["5%", "0.04"], "other cells have no '%'"),
        (["1.2×10^3", "5"], "power of ten"),
        (["10²", "5"], "power of ten"),
        (["1 1/2", "2"], "fraction"),
        (["10-20", "2"], "range"),
        (["1:30", "2:15"], "one unit"),
        (["<0.05", "0.2"], "biases"),
    ],
)
def test_no_advice_to_strip_what_has_a_meaning(cells, remedy):
    _, message = advice(cells)
    assert re.search(remedy, message) and "remove" not in message, message


def test_a_reading_with_a_note_is_not_called_missing():
    assert "keep the number" in advice(["about 12.5", "13"])[1]


@pytest.mark.parametrize("cells", [[[1], [2]], [(1, 2), (3, 4)]])
def test_several_numbers_in_a_cell(cells):
    assert "must be one number" in advice(cells, lambda df: df.lsq.fit("x ~ y"))[1]


def test_a_temperature_is_no_angle():
    assert "remove the unit" in advice(["20.5 °C", "21 °C"])[1]


def test_numbers_that_carry_their_errors():
    ufloat = pytest.importorskip("uncertainties").ufloat
    values, errors = followed(*advice([ufloat(100, 10), 2 * ufloat(-75, 10), None]))
    close(values.to_frame().lsq.mean("y", sigma=errors)[["mean", "se"]], [50, 80**0.5])


def test_numbers_that_carry_their_units():
    units = pytest.importorskip("pint").UnitRegistry()
    (metres,) = followed(*advice(pd.Series([1 * units.m, 50 * units.cm, None], dtype=object)))
    close(metres.to_frame().lsq.mean("y")["mean"], 0.75)


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]"])
@pytest.mark.parametrize("third", ["10mg", "10 mg", "5-FU", "2nd", "0.5% saline"])
def test_labels_that_begin_with_a_digit(third, dtype):
    g = pd.Series(["control", third, "placebo"] * 2, dtype=dtype)
    df = pd.DataFrame({"g": g, "y": [1.0, 5, 2, 3, 7, 4]})
    for frame in (df, dd.from_pandas(df, 2)):
        fit = frame.lsq.fit("y ~ g")
        close(fit.params, [6, -4, -3])
        close(fit.predict(df[1:2]).to_numpy().ravel()[0], 6)


@pytest.mark.parametrize(
    "labels",
    [
        ["control", "10mg", "20mg"],
        ["10mg", "20mg", "5mg"],
        ["control", "0", "10"],
        ["1a", "1b", "2a"],
    ],
)
def test_labels_that_might_be_numbers(labels):
    df = pd.DataFrame({"the g": labels * 2, "y": [1.0, 5, 2, 3, 7, 4]})
    for frame in (df, dd.from_pandas(df, 1)):
        with pytest.raises(LsqError, match=r"C\(`?the g`?\)"):
            frame.lsq.fit("y ~ `the g`")
    close(df.lsq.fit("y ~ C(`the g`)").fitted, [2, 6, 3] * 2)


@pytest.mark.parametrize(
    "cells", [["12mm", "n.d.", "lost"], ["12mm", "13mm", "spilt"], ["1e3", "low", "high"]]
)
def test_garbled_readings_do_not_become_categories(cells):
    assert "is not a number" in advice(cells, lambda df: df.lsq.fit("x ~ y"))[1]


def test_no_advice_to_drop_a_column_of_labels():
    for call in (lambda df: df.lsq.mean("y"), lambda df: df.lsq.fit("x", "y")):
        message = advice(["control", "10mg", "placebo"], call)[1]
        assert "labels" in message and "na_values" not in message


def test_frames_of_other_libraries():
    with pytest.raises(LsqError, match=r"dask.*compute\(\)"):
        pandas_lsq.mean(dd.from_pandas(pd.DataFrame({"y": [1.0]}), 1), "y")
    with pytest.raises(LsqError, match=r"to_frame\(\)"):
        pandas_lsq.mean(pd.Series([1.0], name="y"), "y")
    foreign = pytest.importorskip("polars").DataFrame({"y": [1.0, 2.0], "x": [1.0, 3.0]})
    for call in (
        lambda: pandas_lsq.mean(foreign, "y"),
        lambda: pandas_lsq.mean(foreign.lazy(), "y"),
        lambda: pandas_lsq.precision(foreign, "y"),
        lambda: pandas_lsq.constant_error(foreign, "y", by="x"),
        lambda: pandas_lsq.combine(foreign, "y", cov=np.eye(2)),
        lambda: pandas_lsq.frequency(foreign, "y"),
        lambda: pandas_lsq.fit(foreign, "y ~ x"),
        lambda: pandas_lsq.normal_equations(foreign, "y ~ x"),
        lambda: pandas_lsq.fit_nonlinear(foreign, "y", "a*x", start={"a": 1}),
        lambda: pandas_lsq.propagate(foreign, "x*y", sigma={"x": 1}),
        lambda: pandas_lsq.adjust(foreign, "y", "a = b"),
        lambda: pandas_lsq.differences(foreign, "y"),
        lambda: pandas_lsq.network(foreign, foreign),
        lambda: foreign.to_pandas().lsq.fit("y ~ x").predict(foreign),
    ):
        with pytest.raises(LsqError, match=r"not polars\.\w+Frame; .*to_pandas\(\)"):
            call()


@pytest.mark.parametrize(("cell", "remedy"), [("45-30-15", "angles.parse"), ("5'10\"", "feet")])
def test_the_notations_of_surveyors(cell, remedy):
    with pytest.raises(LsqError, match=remedy):
        pd.DataFrame({"y": [cell] * 2}).lsq.mean("y")
