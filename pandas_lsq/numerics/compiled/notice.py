"""Telling a user who is watching why a call takes seconds."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress
from typing import Any

from numba.core import event

LINE = "pandas-lsq: compiling for speed; this takes some seconds, and is kept for later runs"
_SAME_WAIT = 2.0  # seconds; kernels that follow one another so closely get one line between them


def _is_watched() -> bool:
    """Whether we are on a terminal or in a notebook. Logs and pipes are left clean."""
    return type(sys.stderr).__module__.startswith(("ipykernel", "marimo")) or sys.stderr.isatty()


class Notice(event.Listener):
    """numba calls this only when it compiles, and not when it finds the code on disk."""

    def __init__(self) -> None:
        self.dispatchers: list[Any] = []  # ours; the user may have others
        self._last_end = -math.inf

    def on_start(self, compiling: Any) -> None:
        if self._is_ours(compiling) and time.monotonic() - self._last_end > _SAME_WAIT:
            with suppress(AttributeError, OSError, ValueError):  # no stream, or a closed one
                if _is_watched():
                    print(LINE, file=sys.stderr, flush=True)

    def on_end(self, compiling: Any) -> None:
        if self._is_ours(compiling):
            self._last_end = time.monotonic()

    def _is_ours(self, compiling: Any) -> bool:
        return any(compiling.data["dispatcher"] is own for own in self.dispatchers)


NOTICE = Notice()
event.register("numba:compile", NOTICE)
