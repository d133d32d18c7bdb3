"""Us against the peers, on the same data and with the same answers."""

import numpy as np

from benchmarks import measure
from benchmarks.programme import CONTESTS


def peak(work: str, contender: str, share: float = 1) -> float:
    """The memory of one call, after a smaller one has loaded all code."""
    CONTESTS[work](0.3).calls[contender]()
    contest = CONTESTS[work](share)
    if contender in contest.loaders:
        contest.loaders[contender]()
    return measure.growth(contest.calls[contender])


def run(only: str = "") -> None:
    measure.header("work", "ours", "fastest peer", "its time", "ratio", "our memory", "its memory")
    others = []
    for work in (name for name in CONTESTS if only in name):
        contest = CONTESTS[work]()
        ours, *answers = (call() for call in contest.calls.values())
        for theirs in answers:
            for mine, other in zip(ours, theirs, strict=True):
                np.testing.assert_allclose(mine, other, contest.rtol, 1e-10, err_msg=work)
        times = measure.race(contest.calls)
        del contest
        own = times.pop("ours")
        best, *slower = sorted(times, key=times.__getitem__)
        sizes = (measure.apart(peak, work, name) for name in ("ours", best))
        measure.row(
            work,
            measure.seconds(own),
            best,
            measure.seconds(times[best]),
            f"{times[best] / own:.3g}×",
            *map(measure.mebibytes, sizes),
        )
        others += [f"{work}: {name} {measure.seconds(times[name])}" for name in slower]
    print("\nThe slower peers:", *others, sep="\n- ")
