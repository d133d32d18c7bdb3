"""The keys of a grouped fit, kept so that new rows can find their groups."""

from __future__ import annotations

import bisect
import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, holding_warnings
from pandas_lsq.intake.columns import find, is_label
from pandas_lsq.intake.computed import can_pickle, is_expression
from pandas_lsq.intake.groups import read_groups
from pandas_lsq.intake.keys import Groups, are_several
from pandas_lsq.intake.labels import are_row_numbers
from pandas_lsq.intake.lookup import positions
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.periods import periods
from pandas_lsq.numerics.arrays import Ints

_SPREAD, _TRIED = 10_000, 4  # rows looked through, and labels tried among them


@dataclass(frozen=True)
class _Values:
    """A key that was given as a value for each row, and so says nothing of other rows."""

    name: Any = None  # of a column that may stand for it


@dataclass(frozen=True)
class _OfIndex:
    """A key that reads the index, and has no name by which to tell that new rows have it."""

    key: Any
    numbered: bool  # whether the fit's index was mere row numbers

    def of(self, frame: pd.DataFrame) -> Any:
        if _is_numbered(frame.index) and not self.numbered:
            raise LsqError(
                "the fit's groups were read from its index, but the new rows have only row "
                "numbers; give them an index like the fit's, or use fits[label].predict(rows)"
            )
        return self.key


def _is_numbered(index: pd.Index) -> bool:
    return are_row_numbers(index) and index.name is None


@dataclass(frozen=True)
class _Periods:
    """Periods of time. Where they begin may depend on the first and last time of the fit."""

    grouper: pd.Grouper
    span: pd.Series

    def labels_of(self, frame: pd.DataFrame) -> pd.Index:
        times = _times(frame, self.grouper).reset_index(drop=True)
        try:
            times = times.astype(self.span.dtype) if times.dtype.kind in "OUT" else times
            if getattr(times.dtype, "tz", None) and getattr(self.span.dtype, "tz", None):
                times = times.dt.tz_convert(self.span.dtype.tz)
            first, last = self.span
            inside = times.between(first, last).fillna(False).astype(bool)
        except (TypeError, ValueError) as error:
            raise LsqError(
                f"the new rows' times are not of the fit's kind, {self.span.dtype}: {error}"
            ) from None
        known = self._periods(times[:0])[1]
        # A time just outside the span may still lie in an end period. One farther out could move
        # all the periods, so the farthest that leaves them as they were is sought.
        for beyond in (times[times < first].sort_values()[::-1], times[times > last].sort_values()):
            inside[beyond.index[: self._reach(beyond, known)]] = True
        codes = np.full(len(times), -1)
        codes[inside.to_numpy()] = self._periods(times[inside])[0][len(self.span) :]
        return pd.Index(pd.Series(known).reindex(codes))

    def _periods(self, times: pd.Series) -> tuple[Ints, pd.Index]:
        both = pd.concat([self.span, times]) if len(times) else self.span
        return periods(both, self.grouper, alone=False)

    def _reach(self, beyond: pd.Series, known: pd.Index) -> int:
        def changes(place: int) -> bool:
            try:
                found = self._periods(beyond.iloc[[place]])[1]
            except LsqError:  # too many periods
                return True
            return len(found) != len(known) or bool((found != known).any())

        return bisect.bisect_left(range(len(beyond)), True, key=changes)


class Keys:
    """What `by=` named: columns, levels, functions of the index, and periods of time."""

    def __init__(self, frame: pd.DataFrame, by: Any) -> None:
        """`frame` is the fit's own, of which nothing is kept. `by` must have been read already."""
        keys = by if are_several(frame, by) else [by]
        if isinstance(by, Groups) and by.keys:
            keys = by.keys
        self._keys = [_kept(frame, key) for key in keys]

    def __getstate__(self) -> dict[str, Any]:
        """A lambda among the keys must not keep the result from being pickled."""
        return vars(self) | {"_keys": [key if can_pickle(key) else _Values() for key in self._keys]}

    def can_read(self, frame: pd.DataFrame) -> bool:
        """Whether the keys mean anything for this frame."""
        return all(
            key.name is not None and is_label(frame, key.name)
            for key in self._keys
            if isinstance(key, _Values)
        )

    def groups(self, frame: pd.DataFrame, labels: pd.Index) -> Ints:
        """The place of each row's group among `labels`, or −1."""
        if not len(frame):
            return np.empty(0, dtype=np.intp)
        found = [_read(frame, key) for key in self._keys]
        if len(found) == 1 and labels.nlevels == 1:
            return _places(labels, *found[0])
        if not isinstance(labels, pd.MultiIndex) or len(found) != labels.nlevels:
            raise LsqError(f"the new rows cannot be grouped by {listing(labels.names)}")
        # Each key is matched to its own level, and then the rows of codes to one another.
        ours, theirs = [], []
        for depth, (codes, own) in enumerate(found):
            numbers, level = pd.factorize(labels.get_level_values(depth), use_na_sentinel=False)
            ours.append(numbers)
            theirs.append(_places(level, codes, own))
        return pd.MultiIndex.from_arrays(ours).get_indexer(pd.MultiIndex.from_arrays(theirs))


def _kept(frame: pd.DataFrame, key: Any) -> Any:
    if isinstance(key, pd.Grouper):
        return _kept_grouper(frame, key)
    if isinstance(key, pd.Series) and key.index.equals(frame.index):
        # `df["t"] // 10` is still named t, and is not that column.
        other = is_label(frame, key.name) and not key.equals(frame[key.name])
        return _Values(None if other else key.name)
    if is_expression(key):
        return key if _goes_row_by_row(frame, key) else _Values()
    if isinstance(key, dict) or (callable(key) and not is_label(frame, key)):
        return _OfIndex(dict(key) if isinstance(key, dict) else key, _is_numbered(frame.index))
    return key if pd.api.types.is_hashable(key) else _Values()


def _kept_grouper(frame: pd.DataFrame, given: pd.Grouper) -> Any:
    """A level is kept by its name, since new rows may have it elsewhere, or as a column."""
    grouper, names = _bare(given), frame.index.names
    if grouper.key is None and grouper.level is None and len(names) == 1 and grouper.freq is None:
        grouper.level = 0
    if grouper.level is not None and grouper.level not in names:
        name = names[grouper.level]
        grouper.level = name if name is not None and names.count(name) == 1 else grouper.level
    if grouper.freq is not None:
        times = _times(frame, grouper)
        return _Periods(grouper, pd.Series([times.min(), times.max()], dtype=times.dtype))
    if grouper.key is not None or (grouper.level is not None and grouper.level in names):
        return grouper
    return _OfIndex(grouper, _is_numbered(frame.index))


def _goes_row_by_row(frame: pd.DataFrame, key: Any) -> bool:
    """Whether rows of several groups get the same label alone. Beside x.mean() they would not."""
    whole = find(frame, key, "by")[0].reset_index(drop=True)
    spread = whole.iloc[:: len(whole) // _SPREAD + 1].dropna()
    try:
        return all(
            find(frame.iloc[[row]], key, "by")[0].iloc[0] == label
            for row, label in pd.concat([spread.drop_duplicates()[:_TRIED], spread[-1:]]).items()
        )
    except (TypeError, ValueError):
        return False


def _bare(grouper: pd.Grouper) -> pd.Grouper:
    """A copy without what it last grouped, which pandas leaves in it."""
    own = copy.copy(grouper)
    for name, value in vars(grouper).items():
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
            vars(own)[name] = None
    return own


def _times(frame: pd.DataFrame, grouper: pd.Grouper) -> pd.Series:
    if grouper.key is not None:
        return find(frame, grouper.key, "by")[0]
    if isinstance(name := grouper.level, str) and name not in frame.index.names:
        return find(frame, name, "by")[0]
    try:
        return pd.Series(frame.index.get_level_values(grouper.level or 0))
    except (KeyError, IndexError):
        raise LsqError(f"the new rows have no index level {grouper.level!r} to group by") from None


def _read(frame: pd.DataFrame, key: Any) -> tuple[Ints, pd.Index]:
    """One key of new rows, as codes (−1 where it is missing) and their labels."""
    if isinstance(key, _Periods):
        return pd.factorize(key.labels_of(frame))
    if isinstance(key, _Values):
        key = key.name
    elif isinstance(key, _OfIndex):
        key = key.of(frame)
    elif isinstance(key, pd.Grouper) and key.level is not None:
        key = key if key.level in frame.index.names else key.level  # a dict has no levels
    with holding_warnings():  # a row with no key gets NaN, like one with no regressor
        groups = read_groups(frame, key, "drop")
    return np.maximum(groups.codes.astype(np.intp) - groups.offset, -1), groups.labels


def _places(labels: pd.Index, codes: Ints, own: pd.Index) -> Ints:
    """Where each row's label stands among `labels`; −1 if nowhere."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels), tupleize_cols=False)
    keyless = np.flatnonzero(labels.isna())  # the fit may have a group of the rows with no key
    return np.append(positions(labels, own), keyless[0] if len(keyless) else -1)[codes]
