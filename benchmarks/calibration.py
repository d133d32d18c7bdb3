"""False alarms and coverage on normal errors, by simulation."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

from benchmarks.measure import header, row
from tests import simulations as trials

TRIALS = 4000
COUNTS = (3, 5, 10, 30, 100)
KINDS = ("equal", "weight", "sigma")
STEPS = (0.0, 0.25, 0.5, 1.0)
DESIGNS = [(100, 1), (100, 3), (100, 10), (300, 30), (1000, 3), (1000, 100)]
DESIGNS += [(100, -20), (400, -4), (3000, -3), (2000, -2)]
HANDLED = {
    "60": (60, 1),
    "500": (500, 1),
    "500, weighted": (500, 1, "weight"),
    "1,000 in 5 groups": (1000, 5),
    "1,000 in pairs": (1000, 500),
}


def _percent(*shares: float) -> list[str]:
    return [f"{100 * share:.1f}" for share in shares]


def run() -> None:
    print(f"Percent of {TRIALS:,} trials each.\n")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:

        def each(trial: Any, cases: Any, share: float = 1) -> list[Any]:
            jobs = [pool.submit(trials.average, trial, int(TRIALS * share), *c) for c in cases]
            return [job.result() for job in jobs]

        header("groups", *(f"`constant_error`, {kind}" for kind in KINDS), "Airy's rule, equal")
        for count in COUNTS:
            found = each(trials.constant_error_alarms, product([count], KINDS))
            row(count, *_percent(*(alarms[0] for alarms in found), found[0][1]))

        sizes = (0.0, 0.3, 1.0, 3.0)
        print("\nCoverage of `mean_ci` / `between_ci`, weighted rows:\n")
        header("groups", *(f"between = {size:g}" for size in sizes))
        for count in COUNTS:
            found = each(trials.constant_error_coverage, product([count], sizes, ["weight"]))
            row(count, *(" / ".join(_percent(*pair)) for pair in found))

        print("\n`frequency`, by recording step:\n")
        header("errors", "groups", *(f"{step:g} σ" for step in STEPS), "weight", "sigma", "folded")
        for rows, count in DESIGNS:
            cases: list[Any] = [(step,) for step in STEPS]
            cases += [(1.0, "weight"), (1.0, "sigma"), (0.25, "equal", True)]
            found = each(trials.frequency_alarm, [(rows, count, *case) for case in cases])
            shape = count if count > 0 else f"{rows // -count:,} of {-count} rows"
            row(f"{rows:,}", shape, *_percent(*found))

        found = each(trials.frequency_alarm, [(100, 3, 1.0, kind, True) for kind in KINDS])
        print("\n100 folded errors in 3 groups at a step of σ, by kind:", *_percent(*found))

        print("\n`frequency`, rejected / no verdict, for readings that were handled:\n")
        header("readings", *HANDLED)
        for handling in trials.HANDLINGS:
            found = each(trials.handled_verdict, [(handling, *d) for d in HANDLED.values()], 0.25)
            row(handling, *(" / ".join(_percent(*pair)) for pair in found))

        print("\n`diagnostics` / coverage of `conf_int`, for a plane:\n")
        header("rows", *KINDS[1:])
        for rows in (6, 30, 1000):
            found = each(trials.fit_trial, product([rows], KINDS[1:]))
            row(f"{rows:,}", *(" / ".join(_percent(*figures[:2])) for figures in found))

        print("\n`diagnostics`, with one unknown for each group:\n")
        header("groups", *KINDS[1:])
        for count in (3, 10, 100):
            cases = product([count], KINDS[1:])
            row(count, *_percent(*each(trials.grouped_diagnostics_alarm, cases)))
