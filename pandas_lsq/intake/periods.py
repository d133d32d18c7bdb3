"""Grouping by periods of time, as `pd.Grouper(freq=...)` does, without sorting the frame."""

from __future__ import annotations

import copy

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.factorize import code_type, in_chunks
from pandas_lsq.intake.messages import show
from pandas_lsq.numerics.arrays import Ints

CHUNK = 1 << 16


def periods(keys: pd.Series, grouper: pd.Grouper) -> tuple[Ints, pd.Index]:
    """Each row's period, and all the periods from the first to the last, empty ones too.

    The periods depend on the earliest and latest time alone. So pandas, given those two and a
    sorted chunk of the others, tells how many of the chunk fall in each.
    """
    times = pd.Index(keys, copy=False)
    if times.dtype.kind not in "mM" and not isinstance(times, pd.PeriodIndex):
        what = "the index" if grouper.key is None else f"column {show(keys.name)}"
        raise LsqError(
            f"a Grouper with freq= needs times, but {what} holds {keys.dtype}; "
            "name a column of times with key=, converted by pd.to_datetime"
        )
    if isinstance(keys.dtype, pd.ArrowDtype):
        times = pd.Index(keys.array.__arrow_array__().to_pandas(date_as_object=False))

    def sizes(ordered: pd.Index) -> pd.Series:
        own = copy.copy(grouper)  # a Grouper remembers what it last grouped
        own.key = own.level = None
        found = pd.Series(np.zeros(len(ordered), dtype=bool), ordered).groupby(own).size()
        if found.sum() != len(ordered):
            raise LsqError(f"the periods of freq={show(grouper.freq)} leave out some of the times")
        return found

    present = (times[at : at + CHUNK].dropna() for at in range(0, len(times), CHUNK))
    ends = [part[[part.asi8.argmin(), part.asi8.argmax()]] for part in present if len(part)]
    if not ends:
        return np.full(len(times), -1), times[:0]
    span = ends[0].append(ends[1:]).sort_values()[[0, -1]]
    labels = sizes(span).index
    codes: Ints = np.full(len(times), -1, dtype=code_type(len(labels)))

    def place(part: slice) -> None:
        chunk = times[part]
        order = chunk.asi8.argsort()[chunk.isna().sum() :]  # NaT is the least integer
        counts = sizes(span[:1].append([chunk[order], span[1:]])).to_numpy()
        codes[part][order] = np.arange(len(labels)).repeat(counts)[1:-1]

    in_chunks(place, len(times), max(CHUNK, 64 * len(labels)))
    return codes, labels.rename(keys.name)
