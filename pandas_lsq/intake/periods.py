"""Grouping by periods of time, as `pd.Grouper(freq=...)` does, without sorting the frame."""

from __future__ import annotations

import copy
import re

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.factorize import code_type, in_chunks
from pandas_lsq.intake.messages import show
from pandas_lsq.numerics.arrays import Ints

CHUNK = 1 << 16
MAX_PERIODS = 20_000_000  # as groups of a mean, these take some 4 GB
MAX_CROSSED = 100_000_000  # beside other keys the empty ones are no groups, and cost far less
_NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def _nanos(freq: pd.DateOffset) -> int:
    """Months and working hours have no fixed length. A day for each stays far from the limit."""
    return int(freq.nanos) if isinstance(freq, pd.offsets.Tick) else 86_400 * 10**9


def _count(span: pd.Index, freq: pd.DateOffset) -> int:
    """About how many periods lie between two times, found without listing them."""
    first, last = span.asi8.tolist()  # as Python's integers, since the difference may overflow
    tick = _nanos(span.freq.base) if isinstance(span, pd.PeriodIndex) else _NANOS[span.unit]
    return (last - first) * tick // _nanos(freq) + 1 if freq.n > 0 else 0


def periods(keys: pd.Series, grouper: pd.Grouper, alone: bool) -> tuple[Ints, pd.Index]:
    """Each row's period, and all the periods from the first to the last, empty ones too.

    The periods depend on the earliest and latest time alone. So pandas, given those two and a
    sorted chunk of the others, tells how many of the chunk fall in each.
    """
    times = pd.Index(keys, copy=False)
    what = "the index" if grouper.key is None else f"column {show(keys.name)}"
    if times.dtype.kind not in "mM" and not isinstance(times, pd.PeriodIndex):
        raise LsqError(
            f"a Grouper with freq= needs times, but {what} holds {keys.dtype}; "
            "name a column of times with key=, converted by pd.to_datetime"
        )
    if isinstance(keys.dtype, pd.ArrowDtype):
        times = pd.Index(keys.array.__arrow_array__().to_pandas(date_as_object=False))

    def sizes(ordered: pd.Index) -> pd.Series:
        own = copy.copy(grouper)  # a Grouper remembers what it last grouped
        own.key = own.level = None
        try:
            found = pd.Series(np.zeros(len(ordered), dtype=bool), ordered).groupby(own).size()
        except Exception as error:  # its class depends on the library of time zones
            if not re.search("nonexistent|ambiguous", repr(error), re.IGNORECASE):
                raise
            raise LsqError(
                f"a period of freq={grouper.freq.freqstr!r} would begin at a time that the clocks "
                f"of {what} skip or repeat; group by local time, from tz_localize(None)"
            ) from error
        if found.sum() != len(ordered):
            raise LsqError(f"the periods of freq={grouper.freq.freqstr!r} leave out some times")
        return found

    present = (times[at : at + CHUNK].dropna() for at in range(0, len(times), CHUNK))
    ends = [part[[part.asi8.argmin(), part.asi8.argmax()]] for part in present if len(part)]
    if not ends:
        return np.full(len(times), -1), times[:0]
    span = ends[0].append(ends[1:]).sort_values()[[0, -1]]
    count, limit = _count(span, grouper.freq), MAX_PERIODS if alone else MAX_CROSSED
    if count > max(limit, len(times)):
        raise LsqError(
            f"freq={grouper.freq.freqstr!r} cuts {what}, from {span[0]} to {span[1]}, into about "
            f"{count:,} periods, past the limit of {limit:,}; check those two times, take longer "
            "periods, or group by the times rounded with .dt.floor(), which lists no empty ones"
        )
    labels = sizes(span).index
    codes: Ints = np.full(len(times), -1, dtype=code_type(len(labels)))

    def place(part: slice) -> None:
        chunk = times[part]
        order = chunk.asi8.argsort()[chunk.isna().sum() :]  # NaT is the least integer
        counts = sizes(span[:1].append([chunk[order], span[1:]])).to_numpy()
        codes[part][order] = np.arange(len(labels)).repeat(counts)[1:-1]

    in_chunks(place, len(times), max(CHUNK, 64 * len(labels)))
    return codes, labels.rename(keys.name)
