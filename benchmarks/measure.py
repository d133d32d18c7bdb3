"""Timing, peak memory and tables."""

import ctypes
import gc
import multiprocessing
import platform
import re
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow

from pandas_lsq.numerics.threads import thread_count

Call = Callable[[], Any]
_PACKAGES = (
    "pandas numpy scipy statsmodels numba polars polars-ols duckdb uncertainties dask mixedlm "
    "pyfixest"
)


def machine() -> str:
    import numpy  # noqa: F401  (so that its BLAS is loaded)
    from threadpoolctl import threadpool_info

    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    blas = {pool.get("architecture", pool["internal_api"]) for pool in threadpool_info()}
    return (
        f"{name[1] if name else platform.machine()}, {thread_count()} threads, BLAS for "
        f"{', '.join(blas)}; Python {platform.python_version()}, "
        + ", ".join(f"{package} {version(package)}" for package in _PACKAGES.split())
    )


def race(calls: Mapping[str, Call], budget: float = 1.5) -> dict[str, float]:
    """Each warm call's median time, over five turns; the slow ones run only three times."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for turn in range(5):
        for name, call in calls.items():
            if turn >= 3 and min(times[name]) > budget:
                continue
            gc.collect()
            time.sleep(0.15)  # the last contender's threads may still be spinning
            end = time.perf_counter() + budget / 5
            while (start := time.perf_counter()) < end:
                call()
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(own) for name, own in times.items()}


def resident(field: str) -> float:
    """This process's memory now (VmRSS) or at its peak (VmHWM), in bytes. It needs Linux."""
    if sys.platform != "linux":
        return float("nan")
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def growth(call: Call) -> float:
    """How far a call raises this process's resident memory."""
    if sys.platform != "linux":
        return float("nan")
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = resident("VmRSS")
    call()
    return resident("VmHWM") - before


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process, where no allocator has kept memory from an earlier call."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 0.9995 else f"{1000 * duration:.3g} ms"


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB" if size >= 2**20 else "< 1 MiB" if size == size else "-"


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")
