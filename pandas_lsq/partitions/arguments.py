"""Refusing arguments that would not mean the same in every partition."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.clusters import speaking_of_clusters
from pandas_lsq.intake.columns import find, is_label
from pandas_lsq.intake.computed import is_expression
from pandas_lsq.intake.messages import show
from pandas_lsq.intake.misread import is_suspect
from pandas_lsq.intake.stated import columns_in


def flat(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | pd.Index | range) else [given]


def _need_label(given: Any, role: str) -> None:
    # A function would see one partition at a time. As a key it maps the index, which is sound.
    computed = is_expression(given) or (callable(given) and role != "by")
    is_array = hasattr(given, "__array__") and not computed and pd.api.types.is_list_like(given)
    if computed or is_array or hasattr(given, "dask"):
        raise LsqError(
            f"on a Dask frame, {role} must be a column label; assign it as a column first"
        )


def numeric(meta: pd.DataFrame, columns: Iterable[Any], role: str) -> list[Hashable]:
    """These labels, checked. Only the whole column can tell what "1,234" means."""
    labels = []
    for label in columns:
        _need_label(label, role)
        series, what = find(meta, label, role)
        if series.dtype.kind in "OUT" and not str(series.dtype).startswith("decimal"):
            raise LsqError(
                f"{what} holds text or categories, which partitions could read differently; "
                "convert it first, as with astype(float) or read_csv(decimal=',')"
            )
        labels.append(label)
    return labels


def stated(meta: pd.DataFrame, sigma: Any) -> list[Hashable]:
    """The columns that a `sigma` reads, checked."""
    labels = []
    for role, column in columns_in(meta, sigma).items():
        if role == "law":  # names, which every partition reads alike
            _need_label(column, role)
            find(meta, column, role)
            labels.append(column)
        else:
            labels += numeric(meta, [column], role)
    return labels


def common(meta: pd.DataFrame, options: dict[str, Any]) -> list[Hashable]:
    """The columns that the weights and groups in `options` need."""
    labels = stated(meta, options.get("sigma"))
    for role in ("weight", "count"):
        if (given := options.get(role)) is not None:
            labels += numeric(meta, [given], role)
    labels += _keys(meta, options.get("by"))
    with speaking_of_clusters():
        return labels + _keys(meta, options.get("cluster"))


def _keys(meta: pd.DataFrame, by: Any) -> list[Hashable]:
    labels = []
    for key in flat(by):
        _need_label(key, "by")
        if isinstance(key, pd.Grouper):
            if key.freq is not None:
                raise LsqError(
                    f"by={show(key.freq)} would start its bins afresh in each partition; "
                    "assign the bin as a column, as with ddf['t'].dt.floor('1D')"
                )
            key = key.key
        if is_label(meta, key):
            labels.append(key)
    return labels


class Narrowed(NamedTuple):
    frame: Any
    has_ends: bool  # whether it keeps the outer columns, where a misread file shows


def narrowed(frame: Any, labels: Iterable[Hashable]) -> Narrowed:
    """So that Dask reads no other column, unless the file may have been misread."""
    wanted, columns = dict.fromkeys(labels), frame._meta.columns
    if not (columns.is_unique and is_suspect(frame._meta)):
        return Narrowed(frame[list(wanted)], has_ends=False)
    wanted |= dict.fromkeys([columns[0], *columns[-3:]])
    return Narrowed(frame[[label for label in columns if label in wanted]], has_ends=True)
