"""Degrees, minutes and seconds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pandas_lsq import LsqError, angles
from tests.support import close


@pytest.mark.parametrize(
    "text",
    [
        "49° 1′ 18.2″", "49°1'18.2\"", "49º 01’ 18,2''", "49d 1m 18.2s", "49:01:18.2", "49-01-18.2",
        " 49 1 18.2 ", "49° 1′ 18″.2", "N 49° 1′ 18.2″", "+49\xa01\xa018.2", "49°1'18.2\"E",
    ],
)  # fmt: skip
def test_as_people_type_them(text):
    close(angles.parse(text), 49 + 1 / 60 + 18.2 / 3600, 1e-15)


@pytest.mark.parametrize("text", ["-0° 30′", "−0 30", "0°30'S", "W 0:30:00", "-30′", "-0.5"])
def test_a_sign_covers_the_whole_angle(text):
    assert angles.parse(text) == -0.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("49° 61′", "below 60"),
        ("12h 30m", "hours"),
        ("-49° S", "two signs"),
        ("49.5° 30′", "only the last"),
        ("49° 1′ 18s", "seconds or south"),
        ("north", "write it as"),
        ("1" * 101, "at most 100"),
    ],
)
def test_what_is_no_angle(text, cause):
    with pytest.raises(LsqError, match=f"at index 'b'.*{cause}"):
        angles.parse(pd.Series({"a": "1", "b": text}))


def test_a_series_keeps_its_index_and_its_gaps():
    parsed = angles.parse(pd.Series(["1 30", " ", None], list("xyz"), name="az"))
    pd.testing.assert_series_equal(parsed, pd.Series([1.5, np.nan, np.nan], list("xyz"), name="az"))
    assert angles.format(parsed, 0).tolist() == ["1° 30′ 00″", "", ""]


def test_rounding_carries():
    assert angles.format(59.9999 / 3600) == "0° 01′ 00.00″"
    assert angles.format(-(10 - 1e-9)) == "-10° 00′ 00.00″"
    assert angles.format(-1e-9) == "0° 00′ 00.00″"


@given(st.floats(-720, 720))
def test_there_and_back(degrees):
    close(angles.parse(angles.format(degrees, 6)), degrees, 0, 0.501e-6 / 3600)
