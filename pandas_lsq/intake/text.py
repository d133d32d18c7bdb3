"""Numbers that arrive as text. A column is read only where it allows one reading."""

from __future__ import annotations

import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import in_rows
from pandas_lsq.intake.remedies import NUMBER_LIKE, for_object, for_text
from pandas_lsq.numerics.arrays import Floats

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TIDY |= str.maketrans({"∞": "inf"})
_TIDY |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII
_BLANK = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_WORD = re.compile(r"[^\W\d_]")
_NAMED = re.compile(r"\d[\d.,]*[\s_-]?(?:[^\W\d_]|%)")  # 10mg, 2nd, 5-FU
_NO_READING = re.compile(
    r"(n\W?[ad]|b\W?d\W?l|lo[dq]|nil|err(or)?|missing|lost|broken|fail(ed)?|invalid|trace|unknown"
    r"|overflow|overload|(not|no|below|above|over|under) \w.*)\W*$"
)
_LOOKED_AT = 500  # distinct cells, for the advice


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
    """Whether a column of text names things, as opposed to holding numbers, however garbled.

    A name may begin with a digit, as "10mg" does, where at least as many others are plain words.
    """
    try:
        items = series.dropna().unique()
    except TypeError:  # lists or the like, which `read_numbers` explains
        return False
    texts = [_tidy(item) for item in items if isinstance(item, str)]
    if len(texts) < len(items):
        return False
    figures = [text for text in texts if NUMBER_LIKE.match(text)]
    if not figures:
        return any(text not in _BLANK for text in texts)
    if not all(_NAMED.match(text) and _read(text, ".") is None for text in figures):
        return False
    words = {text for text in texts if _WORD.match(text) and not _NO_READING.match(text)}
    return len(words - _BLANK) >= max(len(figures), 2)


def _remedy(series: pd.Series, what: str, bad: list[Any], share: float, at_top: bool) -> str:
    """`bad` are the distinct cells that cannot be read, and fill that `share` of the column."""
    name, bad = series.name, bad[:_LOOKED_AT]
    for item in bad:
        if advice := for_object(item, name):
            return advice
    cells = [(item, _tidy(str(item))) for item in bad]
    advice = for_text(cells, name, at_top, bare=share < 1)
    texts = [text for _, text in cells if not _NO_READING.match(text)]
    if not texts or not all(_NAMED.match(text) or _WORD.match(text) for text in texts):
        return advice
    if regressor := what.startswith(("regressor", "formula")):
        term = name if str(name).isidentifier() else f"`{name}`"
        labels = f"if these are labels, write C({term}) in a formula"
    else:
        labels = "if these are labels, the column can serve only to group the rows, as by="
    if share > 0.5 and _WORD.match(texts[0]):  # to call these missing would drop most rows
        return labels if len(cells) > 1 or share == 1 else f"{labels}; {advice}"
    if not regressor:
        return advice
    return f"{labels}; otherwise {advice}" if share > 0.5 else f"{advice}; {labels}"


def read_numbers(series: pd.Series, what: str) -> Floats:
    """Read a column of text, or of mixed objects, as numbers."""
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        advice = (for_object(item, series.name) for item in series.array[:_LOOKED_AT])
        remedy = next(filter(None, advice), "each cell must be one number")
        raise LsqError(f"{what} holds lists or other objects; {remedy}") from None
    items = list(distinct)

    def rows(flags: Any) -> str:
        bad = np.append(flags, False)[codes]
        return in_rows(series.index, bad, series.array)

    point = [_read(item, ".") for item in items]
    has_comma = any(isinstance(item, str) and "," in item for item in items)
    comma = [_read(item, ",") for item in items] if has_comma or None in point else point
    not_point, not_comma = (np.array([x is None for x in r], dtype=bool) for r in (point, comma))
    if (unread := not_point & not_comma).any():
        filled = np.array([x is None or not np.isnan(x) for x in point])
        share = unread[codes[codes >= 0]].sum() / filled[codes[codes >= 0]].sum()
        bad = [item for item, flag in zip(items, unread, strict=True) if flag]
        remedy = _remedy(series, what, bad, share, at_top=codes[0] >= 0 and unread[codes[0]])
        raise LsqError(f"{what} is not a number {rows(unread)}; {remedy}")
    if not_point.any() and not_comma.any():
        raise LsqError(
            f"{what} has a decimal comma {rows(not_point)} but a decimal point "
            f"{rows(not_comma)}; write them all one way"
        )
    if has_comma and not not_point.any() and not not_comma.any():
        where = rows([isinstance(item, str) and "," in item for item in items])
        raise LsqError(
            f"{what} can be read two ways {where}; say which by passing decimal=',' "
            "or thousands=',' to read_csv"
        )
    return np.array([*(comma if not_point.any() else point), np.nan], dtype=float)[codes]
