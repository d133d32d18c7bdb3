"""The one place that chooses between NumPy and the compiled kernels.

Both engines work in some 30 digits. The kernels are some ten times as fast, but take seconds
to compile and half a second to load, which most programs would never win back. So each job keeps
an account of the time that NumPy has cost it, and changes over once that has paid for the wait.
From then on the kernels serve frames of every size.

The times are estimates from the size of the work, not readings of a clock, so that a busy machine
does not change the choice.
"""

from __future__ import annotations

import os
from dataclasses import dataclass

from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.compiled import is_on_disk

VARIABLE = "PANDAS_LSQ_ENGINE"
_START_SECONDS = 0.5  # to import numba and wake LLVM
_LOAD_SECONDS = 0.02  # to read one job's code from disk after that
_OWN_SHARE = 1 / 3  # of the time to compile: the code is kept, and serves later processes too


@dataclass(frozen=True)
class Job:
    """Work that either engine can do."""

    kernel: str  # the module and name of its chief kernel
    compile_seconds: float
    along: Job | None = None  # what always follows it, and so changes over with it


SOLVER = Job("elimination.eliminate", compile_seconds=5.0)
GROUPED_SOLVER = Job("abreast._eliminate", compile_seconds=2.5)
MEANS = Job("means._accumulate", compile_seconds=2.5)
PRODUCTS = Job("products._sum_blocks", compile_seconds=3.0)
GROUPED_PRODUCTS = Job("scattered._sum_share", compile_seconds=2.5, along=GROUPED_SOLVER)
RESIDUALS = Job("residuals._residuals", compile_seconds=2.0)
SELECTED_INVERSE = Job("selection.select_inverse", compile_seconds=3.0)
NUMBER_KEYS = Job("codes._number", compile_seconds=0.8)
TEXT_KEYS = Job("texts._encode", compile_seconds=1.5)
CROSSED_KEYS = Job("codes._cross", compile_seconds=0.5)
RECODING = Job("codes._recode", compile_seconds=0.3)

# Threads share these with no lock: a race can only put off a change by one call.
_spent: dict[Job, float] = {}
_loaded: set[Job] = set()
_on_disk: dict[Job, bool] = {}


def use_kernels(job: Job, numpy_seconds: float) -> bool:
    """Whether to do with the kernels what would take NumPy about so long."""
    setting = os.environ.get(VARIABLE, "").strip().lower() or "auto"
    if setting not in ("auto", "numpy", "compiled"):
        raise LsqError(
            f"{VARIABLE} is {setting!r}; set it to 'auto', 'numpy' or 'compiled', or unset it"
        )
    if setting == "numpy":
        return False
    if job in _loaded:
        return True
    if setting == "auto":
        _spent[job] = spent = _spent.get(job, 0.0) + numpy_seconds
        # The first test spares a short program the look at the disk.
        if spent < _LOAD_SECONDS or spent < (price := _price(job)):
            return False
        # The start is for all the jobs, and they pay for it together.
        if not _loaded and sum(_spent.copy().values()) < price + _START_SECONDS:
            return False
    if not _can_compile():
        return False
    _loaded.update(_with_followers(job))
    return True


def is_loaded(job: Job) -> bool:
    """Whether the kernels would do even the least piece of this work."""
    return use_kernels(job, 0.0)


def _with_followers(job: Job) -> list[Job]:
    return [job] if job.along is None else [job, *_with_followers(job.along)]


def _price(job: Job) -> float:
    """The seconds that NumPy must have cost before the kernels of `job` are worth the wait."""
    price = 0.0
    for each in _with_followers(job):
        if each not in _on_disk:
            _on_disk[each] = is_on_disk(each.kernel)
        if each not in _loaded:
            price += _LOAD_SECONDS if _on_disk[each] else _OWN_SHARE * each.compile_seconds
    return price


def _can_compile() -> bool:
    """False under NUMBA_DISABLE_JIT=1. Kernels read raw addresses, so cannot run as Python."""
    import numba

    return not numba.config.DISABLE_JIT
