"""The phrases with which errors point at columns, rows and names."""

from __future__ import annotations

import difflib
import numbers
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError

_SHOWN = 8
_FIGURE = re.compile(
    r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*|[-+]?\d*[.,]\d+\.\d+", re.ASCII
)


def show(item: Any) -> str:
    """A label or value as the user would type it."""
    if isinstance(item, tuple):
        return "(" + ", ".join(map(show, item)) + ")"
    if isinstance(item, np.number | np.bool_ | np.str_):
        item = item.item()
    text = repr(item) if isinstance(item, str) else str(item)
    return text if len(text) <= 80 else text[:76] + "..." + text[-1]


def listing(items: Iterable[Any]) -> str:
    items = list(items)
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(map(show, items[:_SHOWN])) + more


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_rows(index: pd.Index, bad: Any, values: Any = None) -> str:
    """As "in 2 rows (first: index 17, -0.5; then 20)"."""
    where = np.flatnonzero(bad)
    first = f"index {show(index[where[0]])}"
    if values is not None:
        first += f", {show(values[where[0]])}"
    if len(where) == 1:
        return f"in 1 row ({first})"
    return f"in {len(where):,} rows (first: {first}; then {listing(index[where[1:4]])})"


def refuse_rows(what: str, index: pd.Index, bad: Any, values: Any, remedy: str) -> None:
    if bad.any():
        raise LsqError(f"{what} {in_rows(index, bad, values)}; {remedy}")


def plain(label: Any) -> str:
    """A label without the differences that people do not see."""
    text = " ".join(unicodedata.normalize("NFKC", str(label)).split())
    if not text.isprintable():  # byte-order marks, zero-width spaces, NUL
        seen = (c for c in text if unicodedata.category(c) not in ("Cc", "Cf"))
        text = " ".join("".join(seen).split())
    return text.casefold()


def is_figure(label: Any) -> bool:
    """Whether a label is a number, or is one as `read_csv` would have taken it for a label."""
    if isinstance(label, str):
        return bool(_FIGURE.fullmatch(label))
    return isinstance(label, int | float | np.integer | np.floating) and not isinstance(label, bool)


def suggestion(wanted: Any, choices: Iterable[Any]) -> str:
    """ "; did you mean ...?", or nothing."""
    known = {plain(choice): choice for choice in choices}
    key = plain(wanted)[:200]
    close = [key] if key in known else difflib.get_close_matches(key, list(known)[:5000], 1, 0.75)
    return f"; did you mean {show(known[close[0]])}?" if close else ""


def missing_column(frame: pd.DataFrame, label: Hashable, role: str) -> LsqError:
    problem = f"{role} column {show(label)} is not in the frame"
    if plain(label) in map(plain, frame.columns):
        return LsqError(problem + suggestion(label, frame.columns))
    if cause := misreading(frame, label):
        return LsqError(f"{problem}: it{cause}")
    choices = listing(frame.columns) or "no columns"
    hint = suggestion(label, frame.columns)
    if not hint and any(isinstance(name, str) and is_figure(name) for name in frame.columns):
        hint = "; if the file has no header, read it with header=None and names=[...]"
    return LsqError(f"{problem}, which has {choices}{hint}")


def misreading(frame: pd.DataFrame, label: Hashable) -> str | None:
    """Where a wanted column has got to, if the file was read in one of the usual wrong ways."""
    wanted = plain(label)
    if label is not None and label in frame.index.names:
        return " is the index; use reset_index()"

    def separator(cell: Any) -> str | None:
        for mark in (";", "\t", "|", ",", " "):
            parts = [plain(part).strip('"') for part in str(cell).split(mark)]
            if len(parts) > 1 and wanted in parts and (mark != " " or frame.shape[1] == 1):
                return r'sep=r"\s+"' if mark == " " else f"sep={mark!r}"
        return None

    def below_title(row: int, option: str | None) -> str:
        return (
            f" stands in row {row}, so the header lies below a title; read the file again with "
            f"skiprows={row + 1} (more, if blank lines come before it)"
            + (f" and {option}" if option else "")
        )

    top = [
        (row, cell)
        for row, (key, *cells) in enumerate(frame.iloc[:30, :200].itertuples(name=None))
        for cell in (*(key if isinstance(key, tuple) else [key]), *cells)
        if isinstance(cell, str)
    ]
    for row, cell in top:  # before the header, since a title may well mention the quantity
        if plain(cell) == wanted or separator(cell):
            return below_title(row, separator(cell))
    for name in frame.columns:
        if option := separator(name):
            return f" is run together with others in {show(name)}; read the file with {option}"
    return None


def one_of(name: str, given: Any, choices: Sequence[str]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise LsqError(f"{name}={show(given)} is not known; choose from {listing(choices)}")


def number(name: str, given: Any, low: float = -np.inf, *, strict: bool = False) -> float:
    """A finite number that is at least, or with `strict` above, `low`."""
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        value = float(given)
        if np.isfinite(value) and (value > low if strict else value >= low):
            return value
    bound = "" if low == -np.inf else f" {'>' if strict else '>='} {low:g}"
    raise LsqError(f"{name} is {show(given)}; it must be a finite number{bound}")


def whole(name: str, given: Any, low: int, high: int) -> int:
    if isinstance(given, int | np.integer) and not isinstance(given, bool) and low <= given <= high:
        return int(given)
    raise LsqError(f"{name} is {show(given)}; it must be a whole number from {low} to {high:,}")


def true_or_false(name: str, given: Any) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise LsqError(f"{name} is {show(given)}; it must be True or False")
    return bool(given)


def level(alpha: Any) -> float:
    if not 0 < number("alpha", alpha) < 1:
        raise LsqError(f"alpha is {show(alpha)}; it must lie between 0 and 1, such as 0.05")
    return float(alpha)
