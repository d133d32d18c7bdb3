"""What a pandas groupby stands for: a frame, a `by`, and the columns selected.

pandas keeps some of this in private attributes. They are read here alone, and only those that
both pandas 2.2 and 3 have.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.accessor.series import framed
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.arrangement import Arrangement
from pandas_lsq.intake.columns import is_label
from pandas_lsq.intake.groups import read_arranged
from pandas_lsq.intake.keys import Groups, is_name
from pandas_lsq.numerics.arrays import Ints


@dataclass(frozen=True, kw_only=True)
class Grouping:
    frame: pd.DataFrame
    arrangement: Arrangement
    key_columns: list[Any]
    selection: Any  # a list of labels, the one column of a SeriesGroupBy, or None
    shuffled: bool  # whether pandas has sorted the rows, and their first order is lost

    @classmethod
    def read(cls, grouped: Any) -> Grouping:
        if vars(grouped).get("axis", 0) != 0:
            raise LsqError("lsq groups rows, not columns; transpose the frame, and omit axis=1")
        owner, selection = _in_first_order(grouped), grouped._selection
        if isinstance(owner, pd.DataFrame):
            frame = owner
            if selection is not None and not isinstance(selection, list):
                selection = [label for label in frame.columns if label[0] == selection]
        elif (frame := _parent(grouped)) is None:
            frame, selection = framed(owner)
        keys = _keys(grouped, frame, has_columns=not isinstance(selection, pd.Series))
        labels = [key.key if isinstance(key, pd.Grouper) else key for key in keys]
        lone = grouped.keys if isinstance(grouped.keys, pd.Grouper) else None
        arrangement = Arrangement(
            keys=keys,
            sort=bool(grouped.sort or _is_binned(grouped._grouper)),  # as in pandas
            dropna=bool(grouped.dropna and (lone is None or lone.dropna or lone.freq is not None)),
            observed=bool(grouped.observed or not _has_categories(grouped)),
        )
        return cls(
            frame=frame,
            arrangement=arrangement,
            key_columns=[label for label in labels if is_label(frame, label)],
            selection=selection,
            shuffled=lone is not None
            and lone.freq is None
            and lone._indexer_deprecated is not None,
        )

    def by(self, missing: str) -> Any:
        """With the usual options the keys themselves, so that the call is just that with `by=`."""
        own, keys = self.arrangement, self.arrangement.keys
        if (
            own.sort
            and own.dropna
            and own.observed
            and not any(isinstance(k, Groups) for k in keys)
        ):
            return keys[0] if len(keys) == 1 else keys
        return read_arranged(self.frame, own, missing)


def _is_binned(grouper: Any) -> bool:
    return type(grouper).__name__ == "BinGrouper"


def _has_categories(grouped: Any) -> bool:
    vectors = (each.grouping_vector for each in _groupings(grouped))
    return any(isinstance(getattr(v, "dtype", None), pd.CategoricalDtype) for v in vectors)


def _groupings(grouped: Any) -> list[Any]:
    """pandas' record of each key. Periods alone have none, but would make one at some cost."""
    return [] if _is_binned(grouped._grouper) else list(grouped._grouper.groupings)


def _unsorting(binned: Any) -> Ints | slice:
    """What takes rows that pandas has sorted by time back to the user's order."""
    if binned.indexer is None:
        return slice(None)
    places = np.empty_like(binned.indexer)
    places[binned.indexer] = np.arange(len(places))
    return places


def _in_first_order(grouped: Any) -> pd.DataFrame | pd.Series:
    """The rows in the order that the user's arrays have, and that residuals should."""
    if _is_binned(grouped._grouper) and grouped._grouper.indexer is not None:
        return grouped.obj.iloc[_unsorting(grouped._grouper)]
    return grouped.obj


def _parent(grouped: Any) -> pd.DataFrame | None:
    """The frame from which a column was selected after grouping, where pandas still has it."""
    for each in _groupings(grouped):
        frame = each.obj
        is_frame = isinstance(frame, pd.DataFrame) and is_label(frame, grouped._selection)
        if is_frame and frame.index.is_(grouped.obj.index):
            return frame
    return None


def _keys(grouped: Any, frame: pd.DataFrame, has_columns: bool) -> list[Any]:
    """Each key as given, if `by=` can read it; else the values that pandas found."""

    def is_named(key: Any) -> bool:
        if isinstance(key, pd.Grouper):
            return key.key is None or (has_columns and is_label(frame, key.key))
        if callable(key) or isinstance(key, dict):  # these map the index, of new rows too
            return True
        return is_name(frame, key) and (has_columns or key in frame.index.names)

    given = grouped.keys
    if _is_binned(grouped._grouper):
        named = isinstance(given, pd.Grouper) and is_named(given)
        return [given if named else _periods(grouped._grouper)]
    groupings = _groupings(grouped)
    if grouped.level is not None:
        levels = grouped.level if pd.api.types.is_list_like(grouped.level) else [grouped.level]
        if given is None:
            return [pd.Grouper(level=level) for level in levels]
        return [_values(each, frame.index) for each in groupings]  # a key maps the level
    if not (isinstance(given, list) and len(given) == len(groupings)):
        given = [given] * len(groupings)
    pairs = zip(given, groupings, strict=True)
    return [key if is_named(key) else _values(each, frame.index) for key, each in pairs]


def _values(grouping: Any, index: pd.Index) -> pd.Series | Groups:
    vector = grouping.grouping_vector
    if _is_binned(vector):
        return _periods(vector)
    if isinstance(vector, pd.MultiIndex):
        vector = vector.to_flat_index()
    if isinstance(vector, pd.Series):
        vector = vector.array
    if isinstance(vector, pd.Categorical) and grouping._orig_cats is not None:
        vector = vector.set_categories(grouping._orig_cats)  # pandas drops and reorders them
    return pd.Series(vector, index, name=grouping.name, copy=False)


def _periods(binned: Any) -> Groups:
    """`bins` tells where each period ends among the sorted rows. Those with no time come first."""
    labels = binned.binlabels
    timeless = int(len(labels) > 0 and pd.isna(labels[0]))
    codes = np.repeat(np.arange(len(labels)) - timeless, np.diff(binned.bins, prepend=0))
    return Groups(codes[_unsorting(binned)], labels[timeless:])
