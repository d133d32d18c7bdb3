"""Running a task on every partition, and adding up the results."""

from __future__ import annotations

import functools
import operator
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
import pandas as pd

from pandas_lsq.errors import holding_warnings, warn
from pandas_lsq.intake.groups import review_labels
from pandas_lsq.intake.lookup import positions
from pandas_lsq.intake.misread import Misread
from pandas_lsq.intake.rows import Rows, Sums
from pandas_lsq.numerics.arrays import Ints, Table
from pandas_lsq.partitions.arguments import Narrowed

_FAN = 4  # results merged by one task
_NOTES = 3  # warnings passed on; every partition may raise the same


@dataclass(frozen=True)
class Labelled(Generic[Sums]):
    """Sums with the labels of their groups. Adding two matches the groups by label."""

    sums: Sums
    labels: pd.Index | None

    def __add__(self, other: Labelled[Sums]) -> Labelled[Sums]:
        mine, theirs = self.labels, other.labels
        if mine is not None and theirs is not None and not (len(mine) and len(theirs)):
            return self if len(mine) else other
        if mine is None or theirs is None or mine.equals(theirs):
            return Labelled(self.sums + other.sums, mine)
        labels = mine.append(theirs).unique()
        a, b = self.sums.take(positions(mine, labels)), other.sums.take(positions(theirs, labels))
        return Labelled(a + b, labels)

    def sorted(self) -> Labelled[Sums]:
        if self.labels is None:
            return self
        review_labels(self.labels)
        order = _order(self.labels)
        return Labelled(self.sums.take(order), self.labels[order])


def _order(labels: pd.Index) -> Ints:
    """The order in which one frame would list these groups, with a missing label last.

    `Index.argsort` fails on missing labels, mixed types and Arrow dictionaries.
    """
    if isinstance(labels, pd.MultiIndex):
        pairs = zip(labels.levels, labels.codes, strict=True)
        return np.lexsort([_order(level).argsort()[codes] for level, codes in pairs][::-1])
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iuf":  # NumPy puts NaN last
        return np.argsort(labels.to_numpy())
    ranks = pd.factorize(labels, sort=True)[0]
    return np.argsort(np.where(ranks < 0, len(labels), ranks))


def recoded(rows: Rows, labels: pd.Index | None) -> Table:
    """A partition's table, with its groups numbered as in the whole frame."""
    if labels is None or rows.labels is None:
        return rows.table
    codes = np.append(positions(labels, rows.labels), -1)[rows.table.slots()]
    return replace(rows.table, codes=codes, offset=0, groups=len(labels))


class _Noted:
    """A result, with the warnings that were held back in making it."""

    def __init__(self, value: Any, notes: list[str]) -> None:
        self.value, self.notes = value, notes


class _PartitionTask:
    """Keeps Dask from taking the arguments apart, or reading their text as its own keys."""

    def __init__(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.task, self.arguments, self.token = task, arguments, uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, frame: pd.DataFrame) -> _Noted:
        with holding_warnings() as notes:
            return _Noted(self.task(frame, *self.arguments), notes)


def _merge(*results: _Noted) -> _Noted:
    later = (n for result in results[1:] for n in result.notes if not isinstance(n, Misread))
    notes = dict.fromkeys([*results[0].notes, *later])
    total = functools.reduce(operator.add, (result.value for result in results))
    return _Noted(total, list(notes)[:_NOTES])


class Partitions:
    """A Dask frame, cut down to the columns that are needed."""

    def __init__(self, narrowed: Narrowed, progress: bool) -> None:
        (self._frame, self._has_ends), self._progress = narrowed, progress
        self._said: set[str] = set()

    def total(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of `task(partition, *arguments)`. This is one pass over the data."""
        from dask import delayed

        # Dask fuses a mapped job with the reading of its partition, so the rows never travel.
        level = self._frame.map_partitions(
            _PartitionTask(task, arguments), meta=pd.Series(dtype=float), enforce_metadata=False
        ).to_delayed()
        while len(level) > 1:
            level = [delayed(_merge)(*level[at : at + _FAN]) for at in range(0, len(level), _FAN)]
        total = self._compute(level[0])
        for note in total.notes:
            if note not in self._said and (self._has_ends or not isinstance(note, Misread)):
                warn(f"in a partition: {note}")
        self._said.update(total.notes)
        return total.value

    def _compute(self, result: Any) -> Any:
        if not self._progress:
            return result.compute()
        try:
            from distributed import default_client, progress

            client = default_client()
        except (ImportError, ValueError):
            from dask.diagnostics import ProgressBar

            with ProgressBar():
                return result.compute()
        future = client.compute(result)
        progress(future, notebook=False)
        return future.result()
