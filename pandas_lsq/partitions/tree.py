"""Running a task on every partition, and adding up the results."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
import pandas as pd

from pandas_lsq.errors import holding_warnings, warn
from pandas_lsq.intake.groups import review_labels
from pandas_lsq.intake.rows import Rows, Sums
from pandas_lsq.numerics.arrays import Table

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
        a, b = self.sums.take(mine.get_indexer(labels)), other.sums.take(theirs.get_indexer(labels))
        return Labelled(a + b, labels)

    def sorted(self) -> Labelled[Sums]:
        if self.labels is None:
            return self
        review_labels(self.labels)
        order = self.labels.argsort()
        return Labelled(self.sums.take(order), self.labels[order])


def recoded(rows: Rows, labels: pd.Index | None) -> Table:
    """A partition's table, with its groups numbered as in the whole frame."""
    if labels is None or rows.labels is None:
        return rows.table
    codes = np.append(labels.get_indexer(rows.labels), -1)[rows.table.slots()]
    return replace(rows.table, codes=codes, offset=0, groups=len(labels))


def _run(task: Callable[..., Any], frame: pd.DataFrame, shared: Any) -> tuple[Any, list[str]]:
    with holding_warnings() as notes:
        return task(frame, *shared.arguments), notes


def _merge(*results: tuple[Any, list[str]]) -> tuple[Any, list[str]]:
    notes = dict.fromkeys(note for _, own in results for note in own)
    return functools.reduce(operator.add, (value for value, _ in results)), list(notes)[:_NOTES]


class _Opaque:
    """Keeps Dask from taking the arguments apart, or reading their text as its own keys."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments


class Partitions:
    """A Dask frame, cut down to the columns that are needed."""

    def __init__(self, frame: Any, progress: bool) -> None:
        self._parts, self._progress = frame.to_delayed(), progress
        self._said: set[str] = set()

    def total(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of `task(partition, *arguments)`. This is one pass over the data."""
        from dask import delayed

        shared = delayed(_Opaque(arguments), traverse=False)
        level = [delayed(_run)(task, part, shared) for part in self._parts]
        while len(level) > 1:
            level = [delayed(_merge)(*level[at : at + _FAN]) for at in range(0, len(level), _FAN)]
        value, notes = self._compute(level[0])
        for note in notes:
            if note not in self._said:
                warn(f"in a partition: {note}")
        self._said.update(notes)
        return value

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
