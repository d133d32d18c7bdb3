"""Unknowns in common: an offset for each group, and slopes for them all."""

from typing import Any

import numpy as np

from benchmarks.contests import Contest, plane


def shared_slopes(share: float = 1) -> Contest:
    import pyfixest

    rng, groups = np.random.default_rng(1), max(int(10_000 * share), 2)
    df, names = plane(100 * groups, 2)
    df["g"] = rng.integers(groups, size=len(df))
    df["y"] += rng.normal(size=groups)[df["g"]]

    def ours() -> Any:
        found = df.lsq.fit("y", names, by="g", shared=names, weight="p").shared
        return found["value"], found["se"]

    def absorbed() -> Any:
        fit = pyfixest.feols(f"y ~ {' + '.join(names)} | g", df, vcov="iid", weights="p")
        return fit.coef(), fit.se()

    return Contest(df, {"ours": ours, "pyfixest": absorbed})


CONTESTS = {"`fit(by=, shared=)`, 1M rows, 10,000 groups": shared_slopes}
