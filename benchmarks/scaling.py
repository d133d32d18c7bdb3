"""Our time and memory at ten times the size. This needs about 8 GiB."""

import tracemalloc

from benchmarks import measure
from benchmarks.programme import CONTESTS

_WORKS = ("integer groups", "2M rows", "shuffled", "300 regressors", "constant_error", "propagate")
_WORKS += ("laboratories", "crossed", "shared=", "curves")


def _one(work: str, share: float) -> tuple[float, float]:
    """The time of a call, and the most that it has allocated at once as a share of its input."""
    contest = CONTESTS[work](share)
    call = contest.calls["ours"]
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return measure.race({"": call})[""], peak / contest.frame.memory_usage(index=False).sum()


def run(only: str = "") -> None:
    measure.header("work", "time", "at 10× the rows", "growth", "allocated / input", "at 10×")
    for work in (
        name for name in CONTESTS if only in name and any(part in name for part in _WORKS)
    ):
        (small, first), (large, second) = (measure.apart(_one, work, share) for share in (1, 10))
        times = map(measure.seconds, (small, large))
        measure.row(work, *times, f"{large / small:.1f}×", f"{first:.1%}", f"{second:.1%}")
