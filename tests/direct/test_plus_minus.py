"""Values and errors as text."""

import decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError
from pandas_lsq.direct.plus_minus import plus_minus
from tests.support import observations

NAN, INF = np.nan, np.inf


@pytest.mark.parametrize(
    ("value", "error", "digits", "text", "parentheses", "latex"),
    [
        (17.7627, 0.1176, 2, "17.76 ± 0.12", "17.76(12)", r"17.76 \pm 0.12"),
        (-12.34, 1.23, 2, "-12.3 ± 1.2", "-12.3(12)", r"-12.3 \pm 1.2"),
        (9.9996, 0.0996, 2, "10.00 ± 0.10", "10.00(10)", r"10.00 \pm 0.10"),
        (5.46, 0.96, 1, "5 ± 1", "5(1)", r"5 \pm 1"),
        (1.23456, 0.01234, 3, "1.2346 ± 0.0123", "1.2346(123)", r"1.2346 \pm 0.0123"),
        (12345, 996, 2, "12300 ± 1000", "12300(1000)", r"12300 \pm 1000"),
        (-0.001, 0.5, 2, "0.00 ± 0.50", "0.00(50)", r"0.00 \pm 0.50"),
        (1e-7, 2e-9, 1, "1.00e-07 ± 0.02e-07", "1.00(2)e-07", r"(1.00 \pm 0.02) \times 10^{-7}"),
        (9.99e8, 3e7, 1, "1.00e+09 ± 0.03e+09", "1.00(3)e+09", r"(1.00 \pm 0.03) \times 10^{9}"),
        (0, 9.96e9, 2, "0.0e+10 ± 1.0e+10", "0.0(10)e+10", r"(0.0 \pm 1.0) \times 10^{10}"),
        (1, 1e-20, 2, "1 ± 1.0e-20", "1(1.0e-20)", r"1 \pm 1.0 \times 10^{-20}"),
        (2e30, 3e10, 1, "2e+30 ± 3e+10", "2e+30(3e+10)", r"2 \times 10^{30} \pm 3 \times 10^{10}"),
        (1.25, 0, 2, "1.25 ± 0", "1.25(0)", r"1.25 \pm 0"),
        (-0.0, 0, 2, "0 ± 0", "0(0)", r"0 \pm 0"),
        (2e-30, 0, 2, "2e-30 ± 0", "2(0)e-30", r"2 \times 10^{-30} \pm 0"),
        (5, NAN, 2, "5 ± unknown", "5(unknown)", r"5 \pm \mathrm{unknown}"),
        (5, INF, 2, "5 ± inf", "5(inf)", r"5 \pm \infty"),
        (-INF, 0.1234, 1, "-inf ± 0.1", "-inf(0.1)", r"-\infty \pm 0.1"),
    ],
)
def test_the_three_styles(value, error, digits, text, parentheses, latex):
    frame = pd.DataFrame({"y": [value, NAN], "u": error}, ["a", "a"])
    for style, right in {"text": text, "parentheses": parentheses, "latex": f"${latex}$"}.items():
        found = plus_minus(frame, "y", "u", style=style, digits=digits)
        assert found.tolist() == [right, "unknown"] and found.index.equals(frame.index)


@pytest.mark.parametrize("digits", [1, 2, 5])
def test_against_decimal_arithmetic(digits):
    rng = np.random.default_rng(digits)
    sizes = 10.0 ** np.append(rng.integers(-9, 9, 300), rng.integers(-310, 295, 100))
    errors = sizes * rng.choice([0.95, 0.9951, 0.999996, 1, 1.25, 3.7], 400)
    frame = pd.DataFrame(
        {"value": errors * rng.normal(size=400) * 10.0 ** rng.integers(-2, 9, 400)}
    )
    texts = plus_minus(frame.assign(se=errors), digits=digits)
    for value, error, text in zip(frame["value"], errors, texts, strict=True):
        rounded = decimal.Context(digits).create_decimal(error)
        last = decimal.Decimal(1).scaleb(rounded.adjusted() - digits + 1)
        right = [decimal.Decimal(value).quantize(last), rounded]
        assert list(map(decimal.Decimal, text.split(" ± "))) == right


def test_our_own_tables_need_no_names():
    df = observations(40)
    fit, groups = df.lsq.fit("y ~ a"), df.lsq.constant_error("y", by="g")
    tables = {
        "mean": [df.lsq.mean("y", by="g"), groups.to_frame()],
        "value": [fit.to_frame(), fit.predict(df), df.lsq.propagate("a*2", sigma={"a": "u"})],
        "difference": [groups.differences(), groups.equivalence()],
    }
    for name, each in tables.items():
        for table in each:
            assert plus_minus(table).equals(plus_minus(table, name, "se"))
    row = groups.offset(1)
    assert plus_minus(row) == f"{row['offset']:.1f} ± {row['se']:.1f}"
    assert plus_minus(fit.to_frame())["a"].split(" ± ")[0] in repr(fit)


def test_tables_of_several_quantities():
    df = observations(40)
    both, one = df.lsq.mean(["a", "b"], by="g"), plus_minus(df.lsq.mean("b", by="g"))
    assert list(plus_minus(both)) == ["a", "b"]
    for found in (
        plus_minus(both)["b"],
        plus_minus(both, "mean", "se")["b"],
        plus_minus(both, "b"),
        plus_minus(both, ("b", "mean")),
    ):
        assert found.equals(one)
    assert plus_minus(both, error="pe")["b"].equals(plus_minus(both["b"], "mean", "pe"))
    assert plus_minus(df.lsq.mean(["a", "b"]))["b"] == plus_minus(df.lsq.mean("b"))
    fits = plus_minus(df.lsq.fit("y ~ a", by="g").to_frame())
    assert fits.loc[5].equals(plus_minus(df[df["g"] == 5].lsq.fit("y ~ a").to_frame()))
    points = pd.DataFrame({"east": [1.0], "north": 2.0, "se_east": 0.1, "se_north": 0.02})
    assert plus_minus(points).iloc[0].to_dict() == {"east": "1.00 ± 0.10", "north": "2.000 ± 0.020"}


def test_one_error_for_all_and_no_rows():
    frame = pd.DataFrame({"y": pd.array([1, None], "Int64")})
    assert plus_minus(frame, "y", 0.25).tolist() == ["1.00 ± 0.25", "unknown"]
    assert plus_minus(frame[:0], "y", 0.25).empty


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "could be any of 'mean', 'value'"),
        ({"value": "mean"}, "no column 'se'"),
        ({"value": "mean", "error": "u"}, r"error column 'u' is negative in 1 row"),
        ({"value": "mean", "error": "v"}, "error column 'v' is not in the frame"),
        ({"style": "html"}, "choose from 'text'"),
        ({"digits": 0}, "from 1 to 15"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(LsqError, match=cause):
        plus_minus(pd.DataFrame({"mean": [1], "value": 2, "u": -1}), **options)


@pytest.mark.parametrize(
    ("value", "error", "digits", "right"),
    [
        (429228004229873.0, 0.2, 2, "429228004229873.00(20)"),
        (-429228004229873.1, 0.2, 3, "-429228004229873.100(200)"),
        (1234.1, 0.5, 15, "1234.100000000000000(500000000000000)"),
        (1.1e-20, 3e-36, 2, "1.10000000000000000(30)e-20"),
        (0.1 + 0.2, 1e-18, 2, "0.30000000000000004(1.0e-18)"),
    ],
)
def test_a_long_value_keeps_its_style(value, error, digits, right):
    row = pd.Series({"value": value, "se": error})
    assert plus_minus(row, style="parentheses", digits=digits) == right
    assert plus_minus(row, digits=digits).startswith(right.partition("(")[0])


def test_the_probable_error_needs_no_column():
    df, probable = observations(40), stats.norm.ppf(0.75)
    fits = df.lsq.fit("y ~ a", by="g")
    right = plus_minus(fits.params, "a", fits.se["a"] * probable)
    assert plus_minus(fits.to_frame(), error="pe")["a"].equals(right)
    assert plus_minus(fits.to_frame(), "a", "pe").equals(right)
    points = pd.DataFrame({"east": [1.0], "se_east": 0.1})
    assert plus_minus(points, error="pe")["east"][0] == "1.000 ± 0.067"
    assert plus_minus(points.assign(pe=0.5), "east", "pe")[0] == "1.00 ± 0.50"
