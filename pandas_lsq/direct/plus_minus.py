"""Values with their errors, as text for a report."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.display import rounding
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column, is_label, label_of, need_frame, numbers_of
from pandas_lsq.intake.messages import listing, number, one_of, refuse_rows, whole
from pandas_lsq.intake.rows import is_constant
from pandas_lsq.numerics.laws.distributions import PROBABLE

Style: TypeAlias = Literal["text", "parentheses", "latex"]
_STYLES: dict[str, Callable[[float, float, int], str]] = {
    "text": rounding.in_text,
    "parentheses": rounding.in_parentheses,
    "latex": rounding.in_latex,
}
_ESTIMATES = ("mean", "value", "difference", "offset", "params")  # what `se` is the error of
_MOST_DIGITS = 15


def plus_minus(
    frame: pd.DataFrame | pd.Series,
    value: Column | None = None,
    error: Column | float | None = None,
    *,
    style: Style = "text",
    digits: int = 2,
) -> pd.Series | pd.DataFrame | str:
    """Each value with its error as text, both rounded to so many digits of the error.

    An error that is 0, infinite or NaN gives no place to round to, and the value keeps up to 12
    digits. NaN is written "unknown". An error finer than the spacing of float64 at the value is
    written apart, with its own exponent, after all the digits that the value has: `1(1.0e-20)`.

    Parameters
    ----------
    frame : DataFrame or Series
        A Series is a single row, such as `mean` gives without `by`.
    value : label or Series, optional
        By default the table's `mean`, `value`, `difference`, `offset` or `params`.
    error : label, Series or number, optional
        By default `se_x` for a value x, or else `se`. "pe" gives the probable error, which is
        found from that column if the table has no `pe`.
    style : {"text", "parentheses", "latex"}
        As `17.76 ± 0.12`; as `17.76(12)`, in units of the last digit (GUM 7.2.2); or in LaTeX,
        between dollar signs.
    digits : int
        The significant digits of the error, from 1 to 15.

    Returns
    -------
    Series
        Text on the frame's index. A table of several quantities (the means of a list of values, a
        grouped fit, a network's points) gives a DataFrame, with a column for each. A Series has
        one row, and gives a string.

    Examples
    --------
    >>> df = pd.DataFrame({"mean": [17.76267, 6.6743e-11], "se": [0.0996, 1.5e-15]})
    >>> plus_minus(df).tolist()
    ['17.76 ± 0.10', '6.67430e-11 ± 0.00015e-11']
    >>> plus_minus(df, style="parentheses").tolist()
    ['17.76(10)', '6.67430(15)e-11']
    """
    one_of("style", style, list(_STYLES))
    digits = whole("digits", digits, 1, _MOST_DIGITS)
    if isinstance(frame, pd.Series):
        row = plus_minus(frame.to_frame().T, value, error, style=style, digits=digits)
        return row if isinstance(row, str) else row.iloc[0]
    need_frame(frame, "the table")
    if _lies_on_its_side(frame):
        return plus_minus(frame.T, value, error, style=style, digits=digits)

    def written(table: pd.DataFrame, column: Any) -> pd.Series:
        return _written(table, column, error, _STYLES[style], digits)

    if (level := _level_of_se(frame)) is not None and _names_quantity(frame, value, level):
        table = frame.xs(value, axis=1, level=1 - level)
        return written(table, _estimate_in(table)).rename(value)
    if (parts := _quantities(frame, value, error)) is not None:
        columns = [written(table, column) for table, column in parts.values()]
        return pd.concat(columns, axis=1).set_axis(
            pd.Index(list(parts), tupleize_cols=False), axis=1
        )
    return written(frame, _estimate_in(frame) if value is None else value)


def _lies_on_its_side(frame: pd.DataFrame) -> bool:
    """Whether it is what `mean` gives for a list of values without `by`: a column for each."""
    return list(frame.index[:4]) == ["mean", "se", "pe", "sigma0"]


def _level_of_se(frame: pd.DataFrame) -> int | None:
    """Which of two levels of columns says what each number is."""
    if frame.columns.nlevels != 2:
        return None
    for level in (1, 0):  # (quantity, "se") from `mean`; ("se", quantity) from a grouped fit
        names = frame.columns.get_level_values(level)
        if "se" in names and names.isin(_ESTIMATES).any():
            return level
    return None


def _names_quantity(frame: pd.DataFrame, value: Any, level: int) -> bool:
    """Whether `value` picks one of the quantities, and not one kind of number from each."""
    kinds, quantities = map(frame.columns.get_level_values, (level, 1 - level))
    return pd.api.types.is_hashable(value) and value in quantities and value not in kinds


def _quantities(
    frame: pd.DataFrame, value: Any, error: Any
) -> dict[Hashable, tuple[pd.DataFrame, Any]] | None:
    """A table and its value column for each quantity, if the call asks for several."""
    if (level := _level_of_se(frame)) is not None and isinstance(value, str | None):
        names = frame.xs("se", axis=1, level=level).columns
        tables = {name: frame.xs(name, axis=1, level=1 - level) for name in names}
        return {name: (table, value or _estimate_in(table)) for name, table in tables.items()}
    if value is None and _is_implied(frame, error) and not is_label(frame, "se"):
        axes = [name for name in frame.columns if is_label(frame, f"se_{name}")]
        return {name: (frame, name) for name in axes} or None
    return None


def _is_implied(frame: pd.DataFrame, error: Any) -> bool:
    """Whether the error is to come from the standard error that stands beside the value."""
    is_kind = isinstance(error, str) and error in ("se", "pe")
    return error is None or (is_kind and error not in list(frame.columns))


def _estimate_in(frame: pd.DataFrame) -> Hashable:
    found = [name for name in _ESTIMATES if is_label(frame, name)]
    if len(found) != 1:
        raise LsqError(
            f"the value could be any of {listing(found or frame.columns) or 'no columns'}; name it "
            "and its error, as in plus_minus('mean', 'se')"
        )
    return found[0]


def _error_beside(frame: pd.DataFrame, value: Any) -> Hashable:
    name = label_of(value)
    choices: list[Hashable] = [f"se_{name}", "se"]
    if isinstance(name, tuple) and len(name) == 2:
        choices = [(name[0], "se"), ("se", name[1])]
    for choice in choices:
        if is_label(frame, choice):
            return choice
    raise LsqError(
        f"the table has no column 'se', only {listing(frame.columns)}; name the error too, as in "
        "plus_minus('y', 'u')"
    )


def _written(
    frame: pd.DataFrame,
    value: Any,
    error: Any,
    write: Callable[[float, float, int], str],
    digits: int,
) -> pd.Series:
    values, _ = numbers_of(frame, value, "value")
    factor = 1.0
    if _is_implied(frame, error):
        factor, error = PROBABLE if error == "pe" else 1.0, _error_beside(frame, value)
    if is_constant(frame, error):
        errors = np.full(len(frame), number("error", error, 0))
    else:
        errors, what = numbers_of(frame, error, "error")
        remedy = "errors must be >= 0 (use NaN for one that is unknown)"
        refuse_rows(f"{what} is negative", frame.index, errors < 0, errors, remedy)
    texts = [
        "unknown" if math.isnan(x) else write(x, u, digits)
        for x, u in zip(values.tolist(), (factor * errors).tolist(), strict=True)
    ]
    return pd.Series(texts, frame.index.view(), dtype=str, name=label_of(value))
