"""The labels of groups: finding one, and heading a long table with them.

pandas' own ways fail on a missing key among several, and take a key of tuples for several keys.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.intake.lookup import LOOKING_UP
from pandas_lsq.numerics.arrays import Ints


def are_row_numbers(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def places_of(labels: pd.Index, label: Any) -> Ints:
    """The groups that a label, or its first keys, names. Any mark of a missing key will do."""
    if isinstance(label, slice) or not pd.api.types.is_hashable(label):
        return np.empty(0, dtype=np.intp)
    keys = label if isinstance(label, tuple) and isinstance(labels, pd.MultiIndex) else (label,)
    if len(keys) > labels.nlevels or not any(map(_is_missing, keys)):
        return _located(labels, label)
    places = np.arange(len(labels))
    for depth, key in enumerate(keys):
        level = labels.get_level_values(depth)[places]
        places = places[level.isna() if _is_missing(key) else _located(level, key)]
    return places


def _is_missing(key: Any) -> bool:
    return bool(pd.api.types.is_scalar(key) and pd.isna(key))


def _located(labels: pd.Index, label: Any) -> Ints:
    with LOOKING_UP:
        if label not in labels:
            return np.empty(0, dtype=np.intp)
        where = labels.get_loc(label)
    is_one = isinstance(where, int | np.integer)
    return np.array([where]) if is_one else np.arange(len(labels))[where]


def each_with(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Every label of `outer` with every one of `inner`, in the levels of both."""
    first, second = _in_levels(outer), _in_levels(inner)
    return pd.MultiIndex(
        levels=[*first.levels, *second.levels],
        codes=[
            *(np.repeat(codes, len(inner)) for codes in first.codes),
            *(np.tile(codes, len(outer)) for codes in second.codes),
        ],
        names=[*outer.names, *inner.names],
        verify_integrity=False,
    )


def _in_levels(labels: pd.Index) -> pd.MultiIndex:
    if isinstance(labels, pd.MultiIndex):
        return labels
    codes, level = pd.factorize(labels)
    return pd.MultiIndex([level], [codes], verify_integrity=False)


def headed(tables: list[pd.DataFrame], labels: pd.Index) -> pd.DataFrame:
    """Tables that have the same rows, one below another, each under its label."""
    return pd.concat(tables, ignore_index=True).set_axis(each_with(labels, tables[0].index))
