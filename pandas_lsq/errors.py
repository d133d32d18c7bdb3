"""The exceptions and warnings of the package."""

from __future__ import annotations

import inspect
import re
import threading
import warnings
from collections.abc import Callable, Iterator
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


class UndeterminedError(ConvergenceError):
    """The data do not determine some unknown at the last estimate. For the package's own use."""


class Inapplicable(LsqError, AttributeError):
    """A property that this result lacks. `hasattr` and `inspect.getmembers` pass over it."""


class LsqWarning(UserWarning):
    """The result stands, but something about it needs a look."""


@contextmanager
def as_property() -> Iterator[None]:
    """Make the refusals within `Inapplicable`."""
    try:
        yield
    except LsqError as error:
        raise Inapplicable(str(error)) from None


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


class _OneThread(threading.local):
    """Stands for the pattern of a warning filter, and matches only in the thread that set `match`.

    Both values of `match` are built-ins. Python code would let another thread in, which might
    take its entry out while the filters are being searched, so that the next one is skipped.
    """

    match: Callable[[str], Any] = ().__contains__
    pattern = "(?!)"  # matches nothing; for libraries that copy the filters to their workers

    def __reduce__(self) -> tuple[Any, ...]:
        return re.compile, (self.pattern,)


def _filters() -> list[Any]:
    """The list in force, which from Python 3.14 may belong to the context."""
    return cast(list[Any], getattr(warnings, "_get_filters", lambda: warnings.filters)())


@contextmanager
def filtering(action: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Apply `action`, such as "ignore", to the warnings of other libraries in this thread alone.

    `warnings.catch_warnings` swaps the filters of the whole process, so two threads that overlap
    leave each other's in force for good. We add one entry, and take just that one out again.
    Another thread's `catch_warnings` can still drop it early, so let no result depend on it alone.
    """
    pattern = _OneThread()
    pattern.match = id  # true of any text
    entry, filters = (action, pattern, category, None, 0), _filters()
    filters.insert(0, entry)
    if action != "ignore":  # a warning that was shown once is skipped until the filters change
        getattr(warnings, "_filters_mutated", lambda: None)()
    try:
        yield
    finally:
        del pattern.match  # another thread's `catch_warnings` may have copied the entry
        for holder in (filters, _filters()):
            with suppress(ValueError):
                holder.remove(entry)
