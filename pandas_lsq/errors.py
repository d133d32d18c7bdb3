"""The exceptions and warnings of the package."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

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
