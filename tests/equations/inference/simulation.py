"""Seeded trials of the limits of nonlinear fits. The tests run a few, and `benchmarks` many."""

import numpy as np
import pandas as pd

import pandas_lsq
from pandas_lsq.errors import filtering

# The expression, the same in NumPy, the truth, the settings, the error, and whether it is stated.
CASES = {
    "decay": (
        "a * exp(-k * x)",
        lambda x, a, k: a * np.exp(-k * x),
        {"a": 10.0, "k": 0.6},
        np.arange(8.0),
        1.5,
        False,
    ),
    "saturation, `sigma`": (
        "A * x / (k + x)",
        lambda x, A, k: A * x / (k + x),
        {"A": 10.0, "k": 4.0},
        np.linspace(0.5, 5, 10),
        0.4,
        True,
    ),
    "decay to a level": (
        "c + a * exp(-k * x)",
        lambda x, c, a, k: c + a * np.exp(-k * x),
        {"c": 2.0, "a": 10.0, "k": 0.5},
        np.linspace(0, 6, 12),
        0.7,
        False,
    ),
}


def coverage(case, trials):
    """For each unknown, the share of 95% limits that cover it. A fit that fails covers nothing."""
    model, curve, truth, x, sigma, stated = CASES[case]
    rng, true = np.random.default_rng(0), pd.Series(truth)
    hits = pd.DataFrame(0, true.index, ["linear", "profile"])
    with filtering("ignore", pandas_lsq.LsqWarning):
        for _ in range(trials):
            frame = pd.DataFrame({"x": x, "y": rng.normal(curve(x, **truth), sigma)})
            try:
                fit = frame.lsq.fit_nonlinear(
                    "y", model, start=truth, sigma=sigma if stated else None
                )
            except pandas_lsq.ConvergenceError:
                continue
            for method in hits:
                limits = fit.conf_int(method=method)
                hits[method] += true.between(limits["lower"], limits["upper"])
    return hits / trials
