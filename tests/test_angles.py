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


@pytest.mark.parametrize(
    ("number", "degrees", "minutes", "seconds"),
    [
        (12.3, 12, 30, 0),
        (12, 12, 0, 0),
        (10.0030, 10, 0, 30),
        (0.0001, 0, 0, 1),
        (0.00001, 0, 0, 0.1),
        (49.01182, 49, 1, 18.2),
        (359.595999, 359, 59, 59.99),
        (12.3059999999, 12, 30, 59.999999),
        (12.2999999999, 12, 30, 0),
        (12.9999999999999, 13, 0, 0),
        (12.300000000000002, 12, 30, 0),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_packed(number, degrees, minutes, seconds, sign):
    right = sign * (degrees + minutes / 60 + seconds / 3600)
    text = np.format_float_positional(sign * number)
    for form in (sign * number, text, text.replace(".", ","), f" {text} "):
        close(angles.parse(form, packed=True), right, 1e-15)


def test_every_packed_second_as_a_float_and_with_noise():
    minutes, seconds = np.divmod(np.arange(3600), 60)
    for degrees in (0, 359):
        summed = degrees + minutes / 100 + seconds / 10_000
        for noisy in (summed, np.nextafter(summed, -1), np.nextafter(summed, 400)):
            close(angles.parse(noisy, packed=True), degrees + np.arange(3600) / 3600, 0, 1e-11)


@pytest.mark.parametrize("text", ["12.3°", "12.3d", "12 18", "12:18", "12-18-00", "12° 18′ N"])
def test_marks_and_separators_are_read_as_written_though_packed(text):
    assert angles.parse(text, packed=True) == angles.parse(text) == 12.3


def test_packed_in_every_container():
    frame = pd.DataFrame({"a": [12.3, None], "b": ["0.30 S", "W 1.15"]}, ["x", "y"])
    right = pd.DataFrame({"a": [12.5, np.nan], "b": [-0.5, -1.25]}, ["x", "y"])
    pd.testing.assert_frame_equal(angles.parse(frame, packed=True), right)
    pd.testing.assert_series_equal(angles.parse(frame["a"].astype("Float64"), packed=True), right.a)
    assert angles.parse((12.3, "12.3"), packed=True).tolist() == [12.5, 12.5]
    assert angles.parse((12.3, "12.3")).tolist() == [12.3, 12.3]


@pytest.mark.parametrize("number", [12.6, "12.60", 12.306, "-12.3075", 12.2999, 0.99])
def test_packed_minutes_and_seconds_are_below_60(number):
    with pytest.raises(LsqError, match=r"at index 1.*below 60.*leave out packed="):
        angles.parse([1.0, number], packed=True)


@pytest.mark.parametrize(
    ("angle", "packed", "cause"),
    [
        (np.inf, True, "infinite"),
        (".", True, "write it as"),
        (np.float32(12.3), True, "too few digits"),
        (pd.Series([12.3], dtype="Float32"), True, "too few digits"),
        (pd.DataFrame({"a": [12.3]}, dtype="float32"), True, "too few digits"),
        (12.3, "no", "True or False"),
    ],
)
def test_what_cannot_be_unpacked(angle, packed, cause):
    with pytest.raises(LsqError, match=cause):
        angles.parse(angle, packed=packed)
