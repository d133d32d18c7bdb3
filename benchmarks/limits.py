"""Input near and past the limits, each in a new process whose address space is capped."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pandas_lsq
from benchmarks import measure

CAP = 4 << 30
ROWS = 300_000

CASES: dict[str, Callable[[pd.DataFrame], Any]] = {
    "`y ~ x + C(g)`, 1,000 categories": lambda df: df.lsq.fit("y ~ x + C(g)").residuals,
    "`y ~ C(day):C(hour)`, 365 × 24": lambda df: df.lsq.fit("y ~ C(day):C(hour)"),
    "`y ~ C(day):bs(x, df=9)`": lambda df: df.lsq.fit("y ~ C(day):bs(x, df=9)"),
    "`y ~ bs(x, df=3000)`": lambda df: df.lsq.fit("y ~ bs(x, df=3000)"),
    "`y ~ C(t)`, a category a row": lambda df: df.lsq.fit("y ~ C(t)"),
    "`mean` by the second, over 8 years": lambda df: df.lsq.mean(
        "y", by=pd.Grouper(key="t", freq="1s")
    ),
}


def _attempt(name: str) -> tuple[str, float, float]:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    rng = np.random.default_rng(0)
    sizes = {"g": 1000, "day": 365, "hour": 24}
    keys = {key: rng.integers(size, size=ROWS) for key, size in sizes.items()}
    df = pd.DataFrame(keys).assign(
        x=rng.normal(size=ROWS),
        y=rng.normal(size=ROWS),
        t=pd.date_range("2000", "2008", periods=ROWS),
    )
    start, outcome = time.perf_counter(), "fitted"
    try:
        CASES[name](df)
    except pandas_lsq.LsqError as error:
        assert "limit" in str(error), error
        outcome = "refused"
    return outcome, time.perf_counter() - start, measure.resident("VmHWM")


def run() -> None:
    measure.header(f"work on {ROWS:,} rows", "outcome", "first call", "whole process")
    for name in CASES:
        outcome, duration, size = measure.apart(_attempt, name)
        measure.row(name, outcome, measure.seconds(duration), measure.mebibytes(size))
