"""Each kind of key that `DataFrame.groupby` takes, as a code for every row."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import find, is_label, native
from pandas_lsq.intake.computed import is_expression
from pandas_lsq.intake.factorize import code_type, cross, extremes, factorize, recode
from pandas_lsq.intake.lookup import LOOKING_UP
from pandas_lsq.intake.messages import listing, missing_column, show
from pandas_lsq.intake.periods import periods
from pandas_lsq.numerics.arrays import Ints
from pandas_lsq.numerics.compiled.door import stray_codes

GUESSED_ABOVE = 1_000_000  # rows
_GUESSED_FROM = 2048  # keys


@dataclass(frozen=True)
class Groups:
    """A row belongs to `labels[code - offset]`, or to none where that is negative."""

    codes: Ints
    labels: pd.Index
    offset: int = 0
    spare: bool = False  # whether some labels are mere slots, to be left out if no row has them
    source: pd.Series | None = None  # the column, where `codes` is a view of it
    keeps_missing: bool = False  # whether the rows with no key are to form a group
    keys: list[Any] | None = None  # of a groupby, by which new rows can find their groups


def is_integer(keys: pd.Series | None) -> bool:
    return keys is not None and isinstance(keys.dtype, np.dtype) and keys.dtype.kind == "i"


def _are_few(slots: int, rows: int) -> bool:
    """Whether a slot for every possible key costs little beside the rows."""
    return slots <= max(rows // 8, 256)


def from_column(keys: pd.Series) -> Groups:
    keys = native(keys)
    if isinstance(keys.dtype, pd.CategoricalDtype):
        if keys.array.codes.max(initial=-1) >= len(keys.dtype.categories):
            raise stray_codes()
        every = pd.Categorical.from_codes(np.arange(len(keys.dtype.categories)), dtype=keys.dtype)
        labels = pd.CategoricalIndex(every, name=keys.name)
        return Groups(codes=keys.array.codes, labels=labels, spare=True, source=keys)
    if is_integer(keys) and len(keys):
        low, high = extremes(keys.to_numpy())
        if _are_few(high - low + 1, len(keys)):
            return _own_codes(keys, low, high)
    try:
        codes, labels = factorize(keys)
    except TypeError as error:
        raise LsqError(
            f"by column {show(keys.name)} cannot be grouped ({error}); "
            "convert it to one type, as with astype(str)"
        ) from None
    return Groups(codes, labels.set_names([keys.name]))


def guess_groups(frame: pd.DataFrame, by: Any) -> Groups | None:
    """For a long column of integers, slots for the range that a sample of them suggests.

    A look at every key takes a quarter of the time of a mean. So a key may have no slot here, and
    whoever uses these groups must notice that.
    """
    if len(frame) < GUESSED_ABOVE:
        return None
    key = by[0] if isinstance(by, list) and len(by) == 1 else by
    if not is_label(frame, key) or not is_integer(keys := find(frame, key, "by")[0]):
        return None
    values, limits = keys.to_numpy(), np.iinfo(keys.dtype)
    sample = np.append(values[:: len(values) // _GUESSED_FROM + 1], values[-1])
    low, high = int(sample.min()), int(sample.max())
    margin = 16 + (high - low) // 128  # many times the gaps that so many keys leave at the ends
    low, high = max(low - margin, limits.min), min(high + margin, limits.max)
    return _own_codes(keys, low, high) if _are_few(high - low + 1, len(keys)) else None


def _own_codes(keys: pd.Series, low: int, high: int) -> Groups:
    """Integers that serve as their own codes."""
    labels = pd.Index(low + np.arange(high - low + 1), dtype=keys.dtype, name=keys.name)
    return Groups(codes=keys.to_numpy(), labels=labels, offset=low, spare=True, source=keys)


@contextmanager
def refusing(by: Any) -> Iterator[None]:
    """Turn what pandas raises for a key into our error."""
    try:
        yield
    except LsqError:
        raise
    except (TypeError, ValueError, LookupError, AssertionError) as error:
        raise LsqError(f"by={show(by)} cannot group this frame: {error}") from None


def from_keys(frame: pd.DataFrame, by: Any) -> Groups:
    with refusing(by):
        if not are_several(frame, by):
            groups = from_key(frame, by, alone=True)
            # As in pandas, which heeds dropna= neither in a list of keys nor beside freq=.
            keeps = isinstance(by, pd.Grouper) and not by.dropna and by.freq is None
            return replace(groups, keeps_missing=True) if keeps else groups
        first, *others = (from_key(frame, key, alone=len(by) == 1) for key in by)
    for other in others:
        first = crossed(first, other)
    return first


def is_name(frame: pd.DataFrame, key: Any) -> bool:
    return is_label(frame, key) or (isinstance(key, str | int | tuple) and key in frame.index.names)


def are_several(frame: pd.DataFrame, by: Any) -> bool:
    """As in pandas, a list of keys unless it has a plain value for every row.

    A short one that names any column is taken for keys, so that a misspelt one is noticed.
    """
    if not isinstance(by, list) or not by:
        return False
    named = (is_name(frame, key) for key in by)
    if len(by) == 1 or len(by) != len(frame) or (any if len(by) < 10 else all)(named):
        return True
    groupers = pd.Grouper | pd.Series | pd.Index | np.ndarray | list | dict
    return any(isinstance(key, groupers) or callable(key) for key in by)


def from_key(frame: pd.DataFrame, key: Any, alone: bool) -> Groups:
    if isinstance(key, pd.Grouper):
        return _from_grouper(frame, key, alone)
    aligned = isinstance(key, pd.Series) and key.index.equals(frame.index)
    if aligned or is_label(frame, key) or is_expression(key):
        return from_column(find(frame, key, "by")[0])
    if is_name(frame, key):
        return _from_level(frame.index, key)
    if pd.api.types.is_scalar(key) or isinstance(key, tuple):
        raise missing_column(frame, key, "by")
    if isinstance(key, pd.Series):
        with LOOKING_UP:  # as groupby would align it
            key = native(key).reindex(frame.index)
    grouped = frame.groupby(native(key), sort=True, observed=True)  # a function, an array, ...
    labels = grouped.size().index
    codes = grouped.ngroup().fillna(-1).to_numpy(dtype=np.int64)
    if labels.nlevels > 1 and not isinstance(key, list):
        labels = labels.to_flat_index()
    return Groups(codes, labels)


def _from_level(index: pd.Index, level: Any) -> Groups:
    if not isinstance(index, pd.MultiIndex):
        return from_column(pd.Series(index.get_level_values(level), copy=False))
    depth = index.names.index(level) if level in index.names else level
    if not isinstance(depth, int | np.integer):
        raise LsqError(f"by level {show(level)} is not among {listing(index.names)}")
    places, labels = pd.factorize(native(index.levels[depth]), sort=True)
    codes = index.codes[depth]
    if codes.max(initial=-1) >= len(places):
        raise stray_codes()
    if (places != np.arange(len(places))).any():
        codes = recode(codes.copy(), places)
    return Groups(codes, labels.set_names([index.names[depth]]), spare=True)


def _from_grouper(frame: pd.DataFrame, grouper: pd.Grouper, alone: bool) -> Groups:
    if grouper.key is not None and grouper.level is not None:
        raise LsqError("a pd.Grouper takes key= or level=, not both")
    if grouper.key is not None:
        keys = find(frame, grouper.key, "by")[0]
    elif grouper.level is None:
        keys = pd.Series(frame.index.to_flat_index(), copy=False)
    elif grouper.freq is None:
        return _from_level(frame.index, grouper.level)
    else:
        keys = pd.Series(frame.index.get_level_values(grouper.level), copy=False)
    if grouper.freq is None:
        return from_column(keys)
    return Groups(*periods(native(keys), grouper, alone))


def _decoded(labels: pd.Index) -> pd.Index:
    """Plain labels for an Arrow dictionary, which pandas cannot join as a level of a MultiIndex."""
    kind = getattr(labels.dtype, "pyarrow_dtype", None)
    if kind is None or not hasattr(kind, "index_type"):
        return labels
    values = labels.array.__arrow_array__().cast(kind.value_type)
    return pd.Index(pd.arrays.ArrowExtensionArray(values), name=labels.name)


def crossed(outer: Groups, inner: Groups) -> Groups:
    """The pairs of two keys that occur in some row."""
    rows, width = len(outer.codes), len(inner.labels)
    slots = len(outer.labels) * width
    codes: Ints = np.empty(rows, dtype=code_type(slots))
    seen = np.zeros(slots + 1 if _are_few(slots, rows) else 0, dtype=bool)
    cross(outer.codes, inner.codes, (outer.offset, inner.offset), width, codes, seen)
    if len(seen):
        pairs = np.flatnonzero(seen[:-1])
        if len(pairs) < slots:
            recode(codes, np.cumsum(seen[:-1]) - 1)
    else:
        codes, found = factorize(pd.Series(codes, copy=False))
        pairs = found.to_numpy()
        if len(pairs) and pairs[0] < 0:
            codes -= 1
            pairs = pairs[1:]
    parts = zip((outer, inner), np.divmod(pairs, max(width, 1)), strict=True)
    levels, places = [], []
    for key, chosen in parts:
        if isinstance(key.labels, pd.MultiIndex):
            levels.extend(key.labels.levels)
            places += [own[chosen] for own in key.labels.codes]
        else:
            levels.append(_decoded(key.labels))
            places.append(chosen)
    names = [*outer.labels.names, *inner.labels.names]
    labels = pd.MultiIndex(levels, places, names=names, verify_integrity=False)
    return Groups(codes, labels.remove_unused_levels())
