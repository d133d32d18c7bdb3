"""Coverage of the limits of `predict` and `invert`, by simulation; and the time of `invert`."""

import time

import numpy as np
import pandas as pd

from benchmarks.measure import header, row
from tests import interval_trials
from tests.simulations import average

TRIALS = 400
READINGS = 1_000_000


def run(trials: int = TRIALS) -> None:
    print(f"Percent covered by the 95% limits, in {trials:,} calibrations of each kind.\n")
    header("calibration", "curve", "observation", "`invert`", "`invert`, mean of 3")
    for name in interval_trials.CASES:
        row(name, *(f"{100 * share:.1f}" for share in average(interval_trials.trial, trials, name)))
    print(f"\nSeconds to invert {READINGS:,} readings.\n")
    header("calibration", "seconds")
    for name in ("line", "parabola", "logarithm", "saturation"):
        row(name, f"{_seconds(interval_trials.CASES[name]):.2f}")


def _seconds(case: interval_trials.Case) -> float:
    rng, x = np.random.default_rng(0), np.linspace(1, 10, 12)
    fit = case.fit(pd.DataFrame({"x": x, "y": case.truth(x) + rng.normal(0, 0.1, 12)}))
    readings = case.truth(rng.uniform(1, 10, READINGS))
    start = time.perf_counter()
    fit.invert(readings)
    return time.perf_counter() - start
