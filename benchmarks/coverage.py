"""Coverage and false alarms of fits with components, by simulation."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.measure import header, row
from tests import simulations as trials

TRIALS = 1000
COUNTS = (4, 10, 50)
SIZES = (0.0, 0.7, 2.0)  # of the first component; the ordinary errors are about 1
DESIGNS = {
    "one level, `weight`": ("weight", "one"),
    "one level, `sigma`": ("sigma", "one"),
    "nested": ("equal", "nested"),
    "crossed": ("equal", "crossed"),
    "`jitter`": ("sigma", "jitter"),
}


def run() -> None:
    print(f"Percent of {TRIALS:,} trials at each of the sizes {SIZES}: the least, and the most.\n")
    header("design", "groups", "`conf_int` covers", "the limits cover", "false alarms")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        jobs = {
            (name, count): [
                pool.submit(trials.average, trials.components_trial, TRIALS, count, size, *design)
                for size in SIZES
            ]
            for name, design in DESIGNS.items()
            for count in COUNTS
        }
        for case, own in jobs.items():
            found = 100 * np.array([job.result() for job in own])
            spans = (
                f"{part.min():.1f} to {part.max():.1f}" for part in (found[:, :2], found[:, 2])
            )
            row(*case, *spans, f"{found[0, 3]:.1f}")
