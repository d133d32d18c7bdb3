"""Spreading work over threads.

Threads are started for each call and joined before it returns. With no pool there is no state
to share between the user's threads or to lose in a fork. Nor would a pool of `concurrent.futures`
take work once the main thread has ended.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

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


def threads_for(shares: int) -> int:
    """How many threads to give work that is worth so many. Small work never asks the system."""
    return min(thread_count(), shares) if shares > 1 else 1


def split(task: Callable[[int, int], T], size: int, grain: int = 1) -> list[T]:
    """Run `task(start, stop)` on even shares of `range(size)`, none smaller than `grain`.

    A task that is itself one of several shares is not split again.
    """
    parts = 1 if _sharing.get() else threads_for(size // max(grain, 1))
    if parts == 1:
        return [task(0, size)]
    shares = list(pairwise(size * part // parts for part in range(parts + 1)))
    results: dict[int, T] = {}
    failures: dict[int, BaseException] = {}
    settings: dict[str, Any] = dict(np.geterr())  # a new thread would start from NumPy's defaults

    def run(part: int) -> None:
        token = _sharing.set(True)
        try:
            with np.errstate(**settings):
                results[part] = task(*shares[part])
        except BaseException as error:  # raised below, in the caller's thread
            failures[part] = error
        finally:
            _sharing.reset(token)

    started, own = [], [0]
    for part in range(1, parts):
        thread = threading.Thread(target=run, args=(part,), name="pandas-lsq")
        try:
            thread.start()
            started.append(thread)
        except RuntimeError:  # Python is shutting down, or the system has no thread to spare
            own.append(part)
    for part in own:
        if not failures:
            run(part)
    for thread in started:
        thread.join()
    if failures:
        try:
            raise failures[min(failures)]
        finally:
            failures.clear()  # or the traceback and this frame would keep each other alive
    return [results[part] for part in range(parts)]
