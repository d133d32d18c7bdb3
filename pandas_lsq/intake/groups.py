"""From `by=` to a code for every row and a label for every group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import find, is_label
from pandas_lsq.intake.factorize import extremes, factorize
from pandas_lsq.intake.messages import in_rows, listing, missing_column, plain, show
from pandas_lsq.numerics.arrays import Ints


@dataclass(frozen=True)
class Groups:
    """A row belongs to `labels[code - offset]`, or to none where that is negative."""

    codes: Ints
    labels: pd.Index
    offset: int = 0
    spare: bool = False  # whether some labels are mere slots, to be left out if no row has them
    source: pd.Series | None = None  # the column, where `codes` is a view of it


def read_groups(frame: pd.DataFrame, by: Any, missing: str) -> Groups:
    if isinstance(by, list) and len(by) == 1:
        by = by[0]
    if is_label(frame, by):
        groups = _from_column(find(frame, by, "by")[0])
    else:
        groups = _in_order(_from_groupby(frame, by), by)
    groups = _without_blanks(groups)
    if groups.offset == 0 and not _is_integer(groups.source) and groups.codes.min(initial=0) < 0:
        name = (
            show(groups.labels.name) if groups.labels.nlevels == 1 else listing(groups.labels.names)
        )
        problem = f"group key {name} is missing {in_rows(frame.index, groups.codes < 0)}"
        if missing == "raise":
            raise LsqError(f"{problem}; fill it in, or pass missing='drop'")
        warn(f"{problem}; such rows are left out")
    return groups


def as_categories(keys: pd.Series) -> pd.Categorical:
    """A column of labels as sorted categories, with blanks as missing."""
    groups = _without_blanks(_from_column(keys))
    codes = groups.codes.astype(np.intp) - groups.offset
    coded = pd.Categorical.from_codes(codes, pd.Index(groups.labels.tolist(), tupleize_cols=False))
    return coded.remove_unused_categories() if _is_integer(keys) else coded


def _is_integer(keys: pd.Series | None) -> bool:
    return keys is not None and isinstance(keys.dtype, np.dtype) and keys.dtype.kind == "i"


def _from_column(keys: pd.Series) -> Groups:
    if isinstance(keys.dtype, pd.CategoricalDtype):
        every = pd.Categorical.from_codes(np.arange(len(keys.dtype.categories)), dtype=keys.dtype)
        return Groups(keys.array.codes, pd.CategoricalIndex(every, name=keys.name), 0, True, keys)
    if _is_integer(keys) and len(keys):
        values = keys.to_numpy()
        low, high = extremes(values)
        if high - low < max(len(keys) // 8, 256):  # close together: the keys are their own codes
            labels = pd.Index(low + np.arange(high - low + 1), dtype=keys.dtype, name=keys.name)
            return Groups(values, labels, low, True, keys)
    try:
        codes, labels = factorize(keys)
    except TypeError as error:
        raise LsqError(
            f"by column {show(keys.name)} cannot be grouped ({error}); "
            "convert it to one type, as with astype(str)"
        ) from None
    return Groups(codes, labels.rename(keys.name))


def _from_groupby(frame: pd.DataFrame, by: Any) -> Groups:
    keys = by if isinstance(by, list) else [by]
    try:
        if any(isinstance(key, pd.Grouper) and key.freq is not None for key in keys):
            return _from_bins(frame, by)
        grouped = frame.groupby(by, sort=True, observed=True)
        codes = grouped.ngroup().fillna(-1).to_numpy(dtype=np.int64)
        return Groups(codes, grouped.size().index)
    except KeyError as error:
        for key in keys:
            label = key.key if isinstance(key, pd.Grouper) else key
            named = isinstance(label, str | int | tuple)
            if named and label not in frame.columns and label not in frame.index.names:
                raise missing_column(frame, label, "by") from None
        raise LsqError(f"by={show(by)} cannot group this frame: {error}") from None
    except (TypeError, ValueError, AssertionError) as error:
        raise LsqError(f"by={show(by)} cannot group this frame: {error}") from None


def _in_order(groups: Groups, by: Any) -> Groups:
    """A `pd.Grouper` overrides groupby's own sorting, and by default does not sort."""
    if not any(isinstance(key, pd.Grouper) for key in (by if isinstance(by, list) else [by])):
        return groups
    places, labels = pd.factorize(groups.labels, sort=True)
    return Groups(np.append(places, -1)[groups.codes], labels.set_names(groups.labels.names))


def _from_bins(frame: pd.DataFrame, by: Any) -> Groups:
    """Group by time. pandas sorts the rows for this, so we have it tell us where each went."""
    marker = object()
    marked = frame.copy(deep=False)
    marked[marker] = np.arange(len(frame))
    grouped = marked.groupby(by, sort=True, observed=True)[marker]
    labels = grouped.size().index
    codes = np.full(len(frame), -1)
    members = [(key, rows.to_numpy()) for key, rows in grouped if len(rows)]
    places = labels.get_indexer([key for key, _ in members])
    for place, (_, rows) in zip(places, members, strict=True):
        codes[rows] = place
    return Groups(codes, labels)


def review_labels(labels: pd.Index) -> None:
    """Warn of look-alikes among labels that were gathered from several frames."""
    _without_blanks(Groups(np.empty(0, dtype=np.intp), labels))


def _are_tidy(labels: list[Any]) -> bool:
    """A quick look at all the labels at once: none is blank, padded, or another's twin."""
    try:
        text = f" {' '.join(labels)} "
    except TypeError:
        return False
    if "  " in text or not text.isprintable():
        return False
    return text == text.casefold() or len(set(map(str.casefold, labels))) == len(labels)


def _without_blanks(groups: Groups) -> Groups:
    """Treat blank text as a missing key, and warn of labels that differ only to a machine."""
    labels = groups.labels
    blank = np.zeros(len(labels), dtype=bool)
    for depth in range(labels.nlevels):
        level = labels.get_level_values(depth)
        inner = level.categories if isinstance(level, pd.CategoricalIndex) else level
        if inner.dtype.kind not in "OUT" or isinstance(inner, pd.PeriodIndex | pd.IntervalIndex):
            continue
        distinct = (level.unique() if labels.nlevels > 1 else level).tolist()
        if _are_tidy(distinct):
            continue
        simple = [" ".join(str(label).split()).casefold() for label in distinct]
        seen = dict(zip(simple, distinct, strict=True))
        if "" in seen:
            blank |= level.isin([label for label in distinct if not plain(label)])
        if len(seen) < len(distinct):
            twins = [
                (label, seen[key])
                for label, key in zip(distinct, simple, strict=True)
                if key and seen[key] is not label
            ]
            if twins:
                warn(
                    f"groups {show(twins[0][0])} and {show(twins[0][1])} differ only in case, "
                    "spacing or type, and are kept apart; to join them, clean the key, "
                    "as with .astype(str).str.strip().str.lower()"
                )
    if not blank.any():
        return groups
    table = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return Groups(table[groups.codes], labels[~blank], spare=groups.spare)
