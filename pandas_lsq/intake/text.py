"""Numbers that arrive as text. A column is read only where it allows one reading."""

from __future__ import annotations

import datetime
import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import in_rows, show
from pandas_lsq.numerics.arrays import Floats

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TIDY |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII
_BLANK = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_ANGLE = re.compile(r"""\d\s*[°º′″"]|\d\s*d\s*\d|^[-+]?\d+:\d\d?:\d""")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4}\b")
_NUMBER_LIKE = re.compile(r"""[\s<>≤≥~≈=$€£('"+-]*[.,]?\d""")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*|\d+"
    body = rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{body}|inf|infinity)", re.ASCII)


_READINGS = {".": (_pattern(".", ","), ","), ",": (_pattern(",", "."), ".")}


def _tidy(text: str) -> str:
    return text.translate(_TIDY).strip().lower()


def _read(item: Any, decimal: str) -> float | None:
    """The number meant if `decimal` is the decimal mark; NaN for a blank; else None."""
    if not isinstance(item, str):
        return float(item) if isinstance(item, numbers.Real | Decimal | np.bool_) else None
    text = _tidy(item)
    if text in _BLANK:
        return np.nan
    pattern, thousands = _READINGS[decimal]
    if not pattern.fullmatch(text):
        return None
    return float(re.sub(f"[{thousands} ']", "", text).replace(",", "."))


def holds_labels(series: pd.Series) -> bool:
    """Whether a column of text names things, as opposed to holding numbers, however garbled."""
    items = series.dropna().unique()
    texts = [_tidy(item) for item in items if isinstance(item, str)]
    if len(texts) < len(items):
        return False
    return any(text not in _BLANK for text in texts) and not any(map(_NUMBER_LIKE.match, texts))


def date_remedy(name: Any) -> str:
    column = f"df[{show(name)}]"
    return f"count from an epoch in a unit, as in ({column} - {column}.min()) / pd.Timedelta('1D')"


def _remedy(item: Any, name: Any, at_top: bool) -> str:
    if isinstance(item, datetime.date | datetime.timedelta | np.datetime64):
        return "dates are not numbers: " + date_remedy(name)
    text = _tidy(str(item))
    if _DATE.match(text):
        return "if these are dates, use pd.to_datetime and then " + date_remedy(name)
    if _ANGLE.search(text):
        return "convert angles with pandas_lsq.angles.parse"
    if text[:1] in "<>≤≥":
        return (
            "a limit is not a measurement: put a value in its place, or leave it out "
            f"with na_values=[{show(item)}] in read_csv"
        )
    if _NUMBER_LIKE.match(text):
        return "remove any unit or note (Series.str.replace), keeping to one unit"
    if text == _tidy(str(name)):
        return "that row repeats the header, so remove it"
    units = "; if that row holds the units, pass skiprows=[1]" if at_top else ""
    return f"if it marks a missing value, pass na_values=[{show(item)}] to read_csv{units}"


def read_numbers(series: pd.Series, what: str) -> Floats:
    """Read a column of text, or of mixed objects, as numbers."""
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        raise LsqError(f"{what} holds lists or the like; each cell must be one number") from None
    items = list(distinct)

    def rows(flags: Any) -> tuple[str, Any]:
        bad = np.append(flags, False)[codes]
        return in_rows(series.index, bad, series.array), series.array[bad.argmax()]

    point = [_read(item, ".") for item in items]
    has_comma = any(isinstance(item, str) and "," in item for item in items)
    comma = [_read(item, ",") for item in items] if has_comma or None in point else point
    not_point, not_comma = (np.array([x is None for x in r], dtype=bool) for r in (point, comma))
    if (not_point & not_comma).any():
        where, item = rows(not_point & not_comma)
        at_top = codes[0] >= 0 and not_point[codes[0]] and not_comma[codes[0]]
        raise LsqError(f"{what} is not a number {where}; {_remedy(item, series.name, at_top)}")
    if not_point.any() and not_comma.any():
        raise LsqError(
            f"{what} has a decimal comma {rows(not_point)[0]} but a decimal point "
            f"{rows(not_comma)[0]}; write them all one way"
        )
    if has_comma and not not_point.any() and not not_comma.any():
        where, _ = rows([isinstance(item, str) and "," in item for item in items])
        raise LsqError(
            f"{what} can be read two ways {where}; say which by passing decimal=',' "
            "or thousands=',' to read_csv"
        )
    return np.array([*(comma if not_point.any() else point), np.nan], dtype=float)[codes]
