"""A new process with an empty compile cache: import, a small mean and a small fit."""

import os
import subprocess
import sys
import tempfile

from benchmarks import measure

_DATA = """
import numpy as np, pandas as pd
df = pd.DataFrame({"x": np.arange(30.0), "y": np.sin(np.arange(30.0)), "p": np.arange(1.0, 31)})
"""
_SCRIPTS = {
    "ours": """
import pandas_lsq
print(df.lsq.mean("y", weight="p")["mean"], *df.lsq.fit("y ~ x", weight="p").se)
""",
    # Not statsmodels.api, which takes longer to import.
    "statsmodels": """
from statsmodels.regression.linear_model import WLS
mean = WLS(df.y, np.ones(30), df.p).fit().params.iloc[0]
print(mean, *WLS(df.y, np.column_stack([np.ones(30), df.x]), df.p).fit().bse)
""",
}


def _start(script: str) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PANDAS_LSQ_ENGINE": "auto"}
        printed = subprocess.check_output([sys.executable, "-c", _DATA + script], env=environment)
    return [round(float(word), 10) for word in printed.split()]


def run() -> None:
    assert _start(_SCRIPTS["ours"]) == _start(_SCRIPTS["statsmodels"])
    calls = {name: lambda script=script: _start(script) for name, script in _SCRIPTS.items()}
    ours, theirs = measure.race(calls, budget=5).values()
    measure.header("work", "ours", "statsmodels", "ratio")
    times = map(measure.seconds, (ours, theirs))
    measure.row("new process: import, small mean, small fit", *times, f"{theirs / ours:.3g}×")
