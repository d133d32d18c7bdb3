"""Us against the peers from 100 rows to a million: at the first call, and with kernels loaded."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.rungs import JOBS

SIZES = (100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
PLOT = Path(__file__).parents[1] / "docs" / "ladder.png"
Times = dict[int, tuple[float, float]]  # ours and the peer's, by rows


def _first_call(job: str, rows: int, contender: int) -> float:
    """In a process that has done its imports and made the frame, and has never compiled."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(NUMBA_CACHE_DIR=cache, PANDAS_LSQ_ENGINE="auto")
        call = list(JOBS[job](rows).calls.values())[contender]
        start = time.perf_counter()
        call()
        return time.perf_counter() - start


def cold(job: str, rows: int) -> tuple[float, float]:
    ours, theirs = (measure.apart(_first_call, job, rows, contender) for contender in (0, 1))
    return ours, theirs


def warm(job: str, rows: int) -> tuple[float, float]:
    contest = JOBS[job](rows)
    for mine, other in zip(*(call() for call in contest.calls.values()), strict=True):
        np.testing.assert_allclose(mine, other, contest.rtol, 1e-10, err_msg=job)
    ours, theirs = measure.race(contest.calls, budget=0.25).values()
    return ours, theirs


def plot(found: dict[str, dict[str, Times]], peers: dict[str, str]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    axes = figure.subplots(2, -(-len(found) // 2), sharex=True, sharey=True, squeeze=False)
    for ax, (job, states) in zip(axes.flat, found.items(), strict=False):
        for (state, times), style in zip(states.items(), ("--", "-"), strict=True):
            for who, own in zip(
                ("ours", "peer"), 1000 * np.array(list(times.values())).T, strict=True
            ):
                colour = "C0" if who == "ours" else "0.55"
                ax.loglog(list(times), own, style, color=colour, label=f"{who}, {state}")
        ax.set_title(f"{job.replace('`', '')}\npeer: {peers[job]}", fontsize=10)
        ax.grid(alpha=0.3)
    figure.supxlabel("rows", fontsize=10)
    figure.supylabel("milliseconds", fontsize=10)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(PLOT, dpi=100)


def run(only: str = "") -> None:
    """The table has every second size. A run of all the jobs also redraws the manual's plot."""
    jobs = [job for job in JOBS if only in job]
    peers = {job: list(JOBS[job](SIZES[0]).calls)[1] for job in jobs}
    measure.header("work, in ms: ours / peer", "", *(f"{rows:,} rows" for rows in SIZES[::2]))
    found: dict[str, dict[str, Times]] = {job: {} for job in jobs}
    for job in jobs:
        for state, timer in (("first call", cold), ("warm", warm)):
            found[job][state] = times = {rows: timer(job, rows) for rows in SIZES}
            cells = (" / ".join(_milliseconds(t) for t in times[rows]) for rows in SIZES[::2])
            measure.row(job if timer is cold else "", state, *cells)
    if not only:
        plot(found, peers)


def _milliseconds(duration: float) -> str:
    return f"{1000 * duration:,.{1 if duration < 0.00995 else 0}f}"
