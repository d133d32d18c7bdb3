"""Misread files that still give numbers, but leave a trace in the frame."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.headers import lost_row, may_lack_header
from pandas_lsq.intake.shifts import may_be_shifted, shift

_TRUSTED = ContextVar("trusted", default=False)


class Misread(str):
    """A warning that is true only of a frame that has the file's first rows and outer columns."""


@contextmanager
def trusting_the_index(trusted: bool = True) -> Iterator[None]:
    """For rows whose index is expected to repeat, as the numbers of samples read twice do."""
    token = _TRUSTED.set(trusted)
    try:
        yield
    finally:
        _TRUSTED.reset(token)


def review_reading(frame: pd.DataFrame, value: Any) -> None:
    if trace := lost_row(frame) or (None if _TRUSTED.get() else shift(frame, value)):
        warn(Misread(trace))


def is_suspect(empty: pd.DataFrame) -> bool:
    """Whether a frame's labels and types alone make its outer columns worth reading."""
    if may_lack_header(empty):
        return True
    if not may_be_shifted(empty):
        return False
    if isinstance(empty.index, pd.RangeIndex):
        return bool(empty.index.start or empty.dtypes.iloc[0].kind == "f")
    # Any filter leaves a plain index of integers, so that is no ground for reading more.
    return bool(empty.index.dtype.kind != "i" or empty.shape[1] == 1)
