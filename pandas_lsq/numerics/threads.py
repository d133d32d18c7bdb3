"""Spreading work over threads.

Threads are started for each call and joined before it returns. With no pool there is no state
to share between the user's threads or to lose in a fork.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from itertools import pairwise
from typing import TypeVar

from pandas_lsq.errors import LsqError

T = TypeVar("T")
VARIABLE = "PANDAS_LSQ_THREADS"
_DEFAULT_AT_MOST = 8  # beyond this the kernels wait for memory
_sharing = ContextVar("sharing", default=False)


def thread_count() -> int:
    setting = os.environ.get(VARIABLE, "").strip()
    if not setting:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _DEFAULT_AT_MOST)
    if not setting.isdecimal() or int(setting) < 1:
        raise LsqError(f"{VARIABLE} is {setting!r}; set it to a whole number from 1, or unset it")
    return int(setting)


def split(task: Callable[[int, int], T], size: int, grain: int = 1) -> list[T]:
    """Run `task(start, stop)` on even shares of `range(size)`, none smaller than `grain`.

    A task that is itself one of several shares is not split again.
    """
    parts = 1 if _sharing.get() else max(1, min(thread_count(), size // max(grain, 1)))
    first, *others = pairwise(size * part // parts for part in range(parts + 1))
    if not others:
        return [task(*first)]

    def run(start: int, stop: int) -> T:
        token = _sharing.set(True)
        try:
            return task(start, stop)
        finally:
            _sharing.reset(token)

    with ThreadPoolExecutor(len(others), "pandas-lsq") as pool:
        futures = [pool.submit(run, *share) for share in others]
        return [run(*first), *(future.result() for future in futures)]
