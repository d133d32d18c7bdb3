"""Degrees, minutes and seconds, to and from decimal degrees."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import show, whole

__all__ = ["format", "parse"]

_MAX_LENGTH = 100
_MARKS = str.maketrans("º˚′’‘´″”“−–,", "°°''''\"\"\"--.")
_UNITS = {"°": 0, "deg": 0, "d": 0, "'": 1, "min": 1, "m": 1, '"': 2, "sec": 2, "s": 2}
_FIELD = re.compile(
    r"""([0-9]+(?:\.[0-9]*)?|\.[0-9]+)"""
    r"""(?: ?(deg|min|sec|[°'"dms])(\.[0-9]+)? ?| ?[:-] ?(?=[0-9])| |$)"""
)
_LONE = re.compile(r"[0-9]+(?:\.[0-9]*)?|\.[0-9]+")
_NOISE = Fraction(1, 10**9)  # in a packed number, where it stands for 0.00001″


def parse(angle: Any, *, packed: bool = False) -> Any:
    """Decimal degrees from an angle as people type it.

    Reads `49° 1′ 18.2″`, `49°1'18.2"`, `49d 1m 18.2s`, `49:01:18.2`, `49-01-18.2`, `49 1 18.2`,
    the books' `18″.2`, and a decimal comma. A sign, or a capital N, S, E or W, applies to the
    whole angle. A lone number is decimal degrees, unless `packed`. Blank gives NaN.

    Parameters
    ----------
    angle : str, Series or sequence
        The result is a float, a Series on the same index, or an array.
    packed : bool
        Read a lone number as DDD.MMSS, with any further digits as decimals of a second: 12.3 is
        12° 30′, and 49.01182 is 49° 1′ 18.2″. Text with marks or separators is read as written.

    Examples
    --------
    >>> pandas_lsq.angles.parse("-0° 30′")
    -0.5
    >>> pandas_lsq.angles.parse(pd.Series(["12:30", "1°15'S"])).tolist()
    [12.5, -1.25]
    >>> pandas_lsq.angles.parse([12.3, "-0.0036", "12.3°"], packed=True).tolist()
    [12.5, -0.01, 12.3]
    """
    if not isinstance(packed, bool | np.bool_):
        raise LsqError(f"packed is {show(packed)}; it must be True or False")
    if packed:
        _refuse_short_floats(angle)
    return _each(angle, lambda item: _parse_one(item, packed), float)


def format(degrees: Any, decimals: int = 2) -> Any:
    """Decimal degrees as text, with so many `decimals` of a second. NaN gives "".

    Takes a number, a Series or a sequence, as `parse` does.

    Examples
    --------
    >>> pandas_lsq.angles.format(49 + 59.9999 / 3600)
    '49° 01′ 00.00″'
    """
    decimals = whole("decimals", decimals, 0, 12)
    return _each(degrees, lambda value: _format_one(value, decimals), object)


def _each(given: Any, convert: Callable[[Any], Any], dtype: type) -> Any:
    if isinstance(given, pd.DataFrame):
        return given.apply(_each, args=(convert, dtype))
    if not pd.api.types.is_list_like(given):
        return convert(given)
    series = given if isinstance(given, pd.Series) else pd.Series(list(given), dtype=object)
    values: np.ndarray = np.empty(len(series), dtype=dtype)
    for place, (label, item) in enumerate(series.items()):
        try:
            values[place] = convert(item)
        except LsqError as error:
            raise LsqError(f"at index {show(label)}: {error}") from None
    return pd.Series(values, given.index, name=given.name) if series is given else values


def _is_missing(item: Any) -> bool:
    return pd.api.types.is_scalar(item) and pd.isna(item)


def _parse_one(item: Any, packed: bool) -> float:
    def refuse(cause: str) -> LsqError:
        return LsqError(f"{show(item)} is not an angle: {cause}")

    if _is_missing(item):
        return math.nan
    if packed and isinstance(item, numbers.Real):
        if math.isinf(item):
            raise refuse("it is infinite")
        # `repr` gives the decimals that were typed; in binary, 10.003 is a little less than that.
        typed = Fraction(repr(abs(float(item))))
        return math.copysign(_unpacked(typed, refuse), item)
    if isinstance(item, numbers.Real):
        return float(item)
    if not isinstance(item, str) or len(item) > _MAX_LENGTH:
        raise refuse(f"it must be a number, or text of at most {_MAX_LENGTH} characters")
    text = " ".join(item.translate(_MARKS).replace("''", '"').split())
    if not text:
        return math.nan
    if re.search(r"[0-9] ?[hH]", text):
        raise refuse("hours are not degrees; write them as 12:30:00, and multiply the result by 15")
    signed = re.fullmatch(r"([-+NSEW]?) ?(.*?) ?([NSEW]?)", text)
    assert signed is not None  # the pattern takes anything
    before, text, after = signed.groups()
    if before and after:
        raise refuse("it has two signs; keep one")
    if "," in item and "." in item:
        raise refuse("it has both a comma and a point; separate the parts by spaces")
    sign = -1 if (before or after) in ("-", "S", "W") else 1
    if packed and _LONE.fullmatch(text):
        return float(sign * _unpacked(Fraction(text), refuse))
    total, position, last, fractional = Fraction(0), 0, -1, False
    while position < len(text) or last < 0:
        field = _FIELD.match(text, position)
        if field is None or (field[3] and "." in field[1]):
            raise refuse("write it as 49° 1′ 18.2″, 49:01:18.2 or 49 1 18.2")
        if field[2] == "s" and re.search("[°']", text):
            raise refuse("'s' could be seconds or south; write ″ or a capital S")
        place, digits = _UNITS.get(field[2], last + 1), field[1] + (field[3] or "")
        if not last < place <= 2 or fractional:
            raise refuse(
                "degrees, minutes and seconds come in order, and only the last has decimals"
            )
        if last >= 0 and Fraction(digits) >= 60 ** (place - last):
            raise refuse("minutes and seconds must be below 60")
        total += Fraction(digits) / 60**place
        position, last, fractional = field.end(), place, "." in digits
    return float(sign * total)


def _unpacked(number: Fraction, refuse: Callable[[str], LsqError]) -> Fraction:
    """Degrees from DDD.MMSS, without its sign."""
    # 12.3059999999 is 12° 30′ 59.999999″ as it stands. But just short of a whole minute, as in
    # 12.2999999999, noise would read as 99.99″; text from a spreadsheet carries that noise too.
    minute = Fraction(math.ceil(100 * number), 100)
    degrees, rest = divmod(minute if minute - number <= _NOISE else number, 1)
    minutes, rest = divmod(100 * rest, 1)
    if minutes >= 60 or 100 * rest >= 60:
        raise refuse(
            "as DDD.MMSS its minutes and seconds must be below 60; "
            "if it is in decimal degrees, leave out packed="
        )
    return degrees + Fraction(minutes, 60) + rest / 36


def _refuse_short_floats(given: Any) -> None:
    """Seven digits end at the whole seconds, and their error is not noise that can be undone."""
    kinds = given.dtypes if isinstance(given, pd.DataFrame) else [getattr(given, "dtype", None)]
    for dtype in kinds:
        if getattr(dtype, "kind", "") == "f" and getattr(dtype, "itemsize", 8) < 8:
            raise LsqError(
                f"{dtype} has too few digits for DDD.MMSS; read the angles as text or as float64"
            )


def _format_one(value: Any, decimals: int) -> str:
    if _is_missing(value):
        return ""
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise LsqError(f"{show(value)} is not a finite number of degrees")
    ticks = round(Fraction(float(value)) * 3600 * 10**decimals)
    seconds, part = divmod(abs(ticks), 10**decimals)
    tail = f".{part:0{decimals}d}" if decimals else ""
    sign = "-" if ticks < 0 else ""
    return f"{sign}{seconds // 3600}° {seconds // 60 % 60:02d}′ {seconds % 60:02d}{tail}″"
