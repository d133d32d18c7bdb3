"""The exceptions and warnings of the package."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, cast

_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class LsqError(ValueError):
    """Input that cannot give a right answer. The message names the cause and the remedy."""


class ConvergenceError(LsqError):
    """An iteration did not settle.

    Attributes
    ----------
    estimate : pandas.Series
        The unknowns at the last step. They are no solution, but may serve as a new start.
    """

    def __init__(self, message: str, estimate: Any = None) -> None:
        super().__init__(message)
        self.estimate = estimate


class LsqWarning(UserWarning):
    """The result stands, but something about it needs a look."""


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings instead, where the user would not see them."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(message: str) -> None:
    """Issue an `LsqWarning` that points at the user's own line."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pandas_lsq."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LsqWarning, stacklevel=level)


class _OneThread:
    """Stands for the pattern of a warning filter, and matches whatever one thread says."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return self.thread == threading.get_ident()


@contextmanager
def filtering(action: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Apply `action`, such as "ignore", to the warnings of other libraries in this thread alone.

    `warnings.catch_warnings` swaps the filters of the whole process, so two threads that overlap
    leave each other's in force for good. We add one entry, and take just that one out again.
    """
    pattern = _OneThread()
    entry, filters = (action, pattern, category, None, 0), cast(list[Any], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # another thread's `catch_warnings` may have copied the entry
        for holder in (filters, cast(list[Any], warnings.filters)):
            with suppress(ValueError):
                holder.remove(entry)
