"""Finding a column, and reading it as float64."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.computed import bare_label, compute, describe, is_computed, own_name
from pandas_lsq.intake.lookup import LOOKING_UP, holds, is_unique, positions
from pandas_lsq.intake.messages import in_rows, missing_column, plural, show
from pandas_lsq.intake.remedies import date_remedy
from pandas_lsq.intake.text import read_numbers
from pandas_lsq.numerics.arrays import Floats

# A label; a Series aligned by label; a vector; a function of the frame, or a `pd.col` expression.
Column: TypeAlias = Hashable | pd.Series | np.ndarray | Callable[[pd.DataFrame], Any]


def need_frame(frame: Any, what: str = "the observations") -> None:
    if not isinstance(frame, pd.DataFrame):
        raise LsqError(f"{what} must be a pandas DataFrame, not {_foreign(frame)}")


def as_frame(given: Any) -> pd.DataFrame:
    """Rows to predict at: a frame, or a mapping of labels to scalars, lists, arrays and Series.

    A scalar holds for every row, and scalars alone make one row. Series are aligned by label.
    """
    if not isinstance(given, Mapping):
        if not isinstance(given, pd.DataFrame):
            raise LsqError(
                "the new rows must be a pandas DataFrame, or a dict such as {'x': [1, 2]}, "
                f"not {_foreign(given)}"
            )
        return given
    columns = {label: _entry(label, values) for label, values in given.items()}
    sizes = {label: len(c) for label, c in columns.items() if pd.api.types.is_list_like(c)}
    aligns = sum(isinstance(column, pd.Series) for column in columns.values()) > 1
    try:
        with LOOKING_UP if aligns else nullcontext():
            return pd.DataFrame(columns, index=None if sizes else pd.RangeIndex(1))
    except (TypeError, ValueError) as error:
        if len(set(sizes.values())) < 2:
            raise LsqError(f"the dict cannot be made a frame: {error}") from None
        short, *_, long = sorted(sizes, key=sizes.__getitem__)
        raise LsqError(
            f"in the dict, {show(short)} has {plural(sizes[short], 'value')} and {show(long)} has "
            f"{sizes[long]:,}; give each the same number, or a scalar for all rows"
        ) from None


def _entry(label: Hashable, values: Any) -> Any:
    if isinstance(values, Iterator):
        return list(values)
    if getattr(values, "ndim", 1) > 1:
        raise LsqError(
            f"in the dict, {show(label)} has the shape {values.shape}; flatten it, as with .ravel()"
        )
    return values[()] if isinstance(values, np.ndarray) and not values.ndim else native(values)


def _foreign(given: Any) -> str:
    """What to call an object, with the way to pandas if it has one. Many are named DataFrame."""
    kind = type(given)
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")
    if isinstance(given, pd.Series):
        return f"{name}; convert it with .to_frame()"
    if name.startswith("dask"):
        return f"{name}; import pandas_lsq.dask and use ddf.lsq, or convert it with .compute()"
    for method in ("to_pandas", "toPandas", "to_dataframe"):
        if hasattr(kind, method):
            return f"{name}; convert it with .{method}()"
    if name == "polars.LazyFrame":
        return f"{name}; convert it with .collect().to_pandas()"
    return name


def native(values: Any) -> Any:
    """An array, Series or Index in the machine's byte order; FITS and netCDF files have the other.

    pandas holds such data, but refuses to hash or take from it, and misreads the times.
    """
    if isinstance(values, pd.MultiIndex):
        if all(native(level) is level for level in values.levels):
            return values
        return values.set_levels([native(level) for level in values.levels])
    dtype = getattr(values, "dtype", None)
    if not isinstance(dtype, np.dtype) or dtype.isnative:
        return values
    swapped = np.asarray(values).astype(dtype.newbyteorder("="))
    if isinstance(values, pd.Series):
        return pd.Series(swapped, values.index, name=values.name, copy=False)
    return pd.Index(swapped, name=values.name) if isinstance(values, pd.Index) else swapped


def is_label(frame: pd.DataFrame, label: Any) -> bool:
    return pd.api.types.is_hashable(label) and holds(frame.columns, label)


def is_constant(frame: pd.DataFrame, sigma: Any) -> bool:
    """Whether `sigma` is a number. An integer that labels a column means the column."""
    if isinstance(sigma, numbers.Integral) and is_label(frame, sigma):
        return False
    return isinstance(sigma, numbers.Real)


def label_of(column: Any) -> Hashable:
    if is_computed(column):
        name = own_name(column)
        return "value" if name is None else name
    return column.name if isinstance(column, pd.Series) else column


def labels_of(columns: Sequence[Any]) -> list[Hashable]:
    """For several values. Lambdas and arrays are told apart by place: value1, value2, ..."""
    labels = [label_of(column) for column in columns]
    for place, column in enumerate(columns):
        if len(columns) > 1 and is_computed(column) and own_name(column) is None:
            name = f"value{place + 1}"
            while name in labels:
                name += "_"
            labels[place] = name
    return labels


def find(frame: pd.DataFrame, column: Any, role: str) -> tuple[pd.Series, str]:
    """The column in the order of the frame's rows, and what messages call it."""
    column = bare_label(column)
    if is_computed(column):
        what = describe(column, role)
        return _align(native(compute(frame, column, what)), frame.index, what), what
    if isinstance(column, pd.Series):
        what = f"{role} Series" if column.name is None else f"{role} column {show(column.name)}"
        return _align(native(column), frame.index, what), what
    if not pd.api.types.is_hashable(column):
        raise LsqError(
            f"{role} must be a column label, a Series, a NumPy vector or a function of the frame, "
            f"not {type(column).__name__}; {_unwrapping(column)}"
        )
    if not holds(frame.columns, column):
        raise missing_column(frame, column, role)
    series = frame[column]
    if not isinstance(series, pd.Series):
        raise LsqError(
            f"{role} label {show(column)} names {series.shape[1]} columns; "
            "give the full label, or rename them apart"
        )
    return native(series), f"{role} column {show(column)}"


def _unwrapping(given: Any) -> str:
    """The way from a container to one column."""
    if isinstance(given, Mapping):
        return "give the one column itself, with no dict round it"
    if isinstance(given, pd.DataFrame | set):
        return "choose one column"
    return "wrap values as np.array(values)"


def _align(series: pd.Series, index: pd.Index, what: str) -> pd.Series:
    if series.index.equals(index):
        return series.copy(deep=False)  # a second owner, so that an edit of the first copies
    series, index = series.set_axis(native(series.index)), native(index)
    if not is_unique(series.index) or series.index.nlevels != index.nlevels:
        raise LsqError(
            f"{what} cannot be aligned with the frame: its index differs, and has duplicate "
            "labels or other levels; make it a column of the frame"
        )
    absent = positions(series.index, index) < 0
    if absent.any():
        problem = f"{what} has no entry {in_rows(index, absent)}"
        if absent.all():
            raise LsqError(f"{problem}; it is aligned by label, so give it the frame's index")
        warn(f"{problem}; these count as missing")
    with LOOKING_UP:
        return series.reindex(index)


def as_numbers(series: pd.Series, what: str) -> Floats:
    """Float64 with NaN for missing; a view where the column already is that."""
    dtype = series.dtype
    if dtype == np.float64:
        values = series.to_numpy()
        return values if values.flags.aligned else values.copy()
    if isinstance(dtype, pd.CategoricalDtype):
        return as_numbers(series.astype(object), what)
    if dtype.kind == "m":
        raise LsqError(
            f"{what} holds durations; divide by a unit, as in "
            f"df[{show(series.name)}] / pd.Timedelta('1s')"
        )
    if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
        raise LsqError(f"{what} holds dates; {date_remedy(series.name)}")
    if dtype.kind == "c":
        raise LsqError(f"{what} is complex; take its real and imaginary parts as two columns")
    if dtype.kind not in "biuf":
        return read_numbers(series, what)
    values = series.to_numpy(dtype=float, na_value=np.nan)
    if (
        dtype.kind in "iu"
        and max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) > 2**53
    ):
        warn(f"{what} has integers beyond 2**53, which float64 rounds; subtract an offset first")
    return values if values.flags.aligned else values.copy()


def numbers_of(frame: pd.DataFrame, column: Any, role: str) -> tuple[Floats, str]:
    series, what = find(frame, column, role)
    return as_numbers(series, what), what
