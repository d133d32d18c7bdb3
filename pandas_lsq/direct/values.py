"""Several value columns under one row mask, with weights in common or each with its own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.direct.summaries import read_value
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import find, labels_of, need_frame
from pandas_lsq.intake.computed import own_name
from pandas_lsq.intake.messages import listing, number, plural, show, suggestion
from pandas_lsq.intake.rows import Rows, is_constant, read_rows

PER_VALUE = ("weight", "sigma", "count", "scatter")  # the arguments that may be mappings


def read_values(
    frame: pd.DataFrame, value: Any, *, scatter: Any = None, **options: Any
) -> list[Rows]:
    """The rows of each value column, all under one mask."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise LsqError("the list of value columns is empty; name at least one")
    for role in PER_VALUE:
        _refuse_series_of_values(
            frame, role, scatter if role == "scatter" else options.get(role), values
        )
    if scatter is not None or any(isinstance(options.get(role), Mapping) for role in PER_VALUE):
        return _read_apart(frame, values, {**options, "scatter": scatter})
    rows = read_rows(frame, [("value", column) for column in values], **options)
    if len(values) == 1:
        return [rows]
    columns, partly = rows.table.columns, 0
    for part in rows.table.chunks():
        absent = np.array([np.isnan(column) for column in part.columns])
        partly += int((absent.any(axis=0) & ~absent.all(axis=0)).sum())
    if partly:
        rows.verify()
        _warn_of_partial_rows(partly, values)
    masks, names = (columns, rows.names[: len(columns)]) if partly else ([], [])
    return [
        rows.with_columns([column, *masks], [name, *names])
        for column, name in zip(columns, rows.names, strict=False)
    ]


def read_one(frame: pd.DataFrame, value: Any, **options: Any) -> Rows:
    """The rows for a method that takes no list of values."""
    return read_values(frame, [value], **options)[0]


def _refuse_series_of_values(frame: Any, role: str, given: Any, values: list[Any]) -> None:
    """A Series goes with the rows, but one that is labelled by the values was meant as a dict."""
    if not isinstance(given, pd.Series):
        return
    need_frame(frame)
    keys = labels_of(values)
    if len(given) > frame.shape[1] or given.index.nlevels != frame.columns.nlevels:
        return  # these are plainly rows, and may be many
    if set(keys) <= set(given.index) and not any(label in frame.index for label in given.index):
        entries = ", ".join(f"{show(key)}: {show(given[key])}" for key in keys[:3])
        raise LsqError(
            f"{role} is a Series, which is aligned with the rows, but its labels are the values; "
            f"give a dict, as in {role}={{{entries}{', ...' * (len(keys) > 3)}}}"
        )


def _warn_of_partial_rows(count: int, values: list[Any]) -> None:
    warn(
        f"{plural(count, 'row')} with only some of {listing(labels_of(values))} left out of all "
        "their means; take the columns one at a time to use every value"
    )


def _read_apart(frame: pd.DataFrame, values: list[Any], options: dict[str, Any]) -> list[Rows]:
    """Each value with its own weights. The groups are read once, with the first."""
    need_frame(frame)
    own = {role: _for_each(frame, role, options.get(role), labels_of(values)) for role in PER_VALUE}
    parts: list[Rows] = []
    for place, value in enumerate(values):
        given = {**options, **{role: own[role][place] for role in PER_VALUE}, "may_guess": False}
        if parts:
            parts.append(_grouped_like(read_value(frame, value, **given | {"by": None}), parts[0]))
        else:
            parts.append(read_value(frame, value, **given))
    if len(parts) == 1:
        return parts
    absent = np.zeros((len(parts), len(frame)), dtype=bool)
    for lacks, rows in zip(absent, parts, strict=True):
        for column in (*rows.table.columns, rows.table.given()):
            lacks |= np.isnan(column)
    if not (partly := absent.any(axis=0) & ~absent.all(axis=0)).any():
        return parts
    for rows in parts:
        rows.verify()  # or the mask would hide an illegal entry
    _warn_of_partial_rows(int(partly.sum()), values)
    mask = np.where(partly, np.nan, 0.0)
    return [
        rows.with_columns(
            [*rows.table.columns, mask], [*rows.names[: len(rows.table.columns)], "another value"]
        )
        for rows in parts
    ]


def _grouped_like(rows: Rows, other: Rows) -> Rows:
    codes, offset, groups = other.table.codes, other.table.offset, other.table.groups
    table = replace(rows.table, codes=codes, offset=offset, groups=groups)
    return replace(rows, table=table, labels=other.labels, spare=other.spare)


def _for_each(frame: pd.DataFrame, role: str, given: Any, keys: list[Hashable]) -> list[Any]:
    """What the argument `role` gives to each value."""
    if not isinstance(given, Mapping):
        if callable(given) and len(keys) > 1:  # called once for them all
            given = find(frame, given, role)[0].rename(own_name(given))
        return [given] * len(keys)
    if strange := [key for key in given if key not in keys]:
        raise LsqError(
            f"{role} names {listing(strange)}, but its keys must be the values, {listing(keys)}"
            + suggestion(strange[0], keys)
        )
    if lacking := [key for key in keys if given.get(key) is None]:
        raise LsqError(
            f"{role} has no entry for {listing(lacking)}; give a column or a number for every "
            "value, or take the values one at a time"
        )

    def entry(key: Hashable) -> Any:
        if not is_constant(frame, given[key]):
            return given[key]
        constant = number(f"the {role} of {show(key)}", given[key], 0, strict=role != "scatter")
        # The intake takes weights and counts only as columns.
        return pd.Series(constant, frame.index) if role in ("weight", "count") else constant

    return [entry(key) for key in keys]
