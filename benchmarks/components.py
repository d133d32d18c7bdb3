"""Fits with constant errors at two levels, nested and crossed."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.contests import Contest


def two_levels(nested: bool, share: float = 1) -> Contest:
    """Crossed levels grow in the larger one alone."""
    rng = np.random.default_rng(0)
    rows, fine = (int(size * share) for size in ((500_000, 10_000) if nested else (100_000, 2_000)))
    inner = rng.integers(fine, size=rows)
    outer = inner // 50 if nested else rng.integers(200, size=rows)
    x = rng.normal(size=rows)
    shared = rng.normal(0, 0.7, fine)[inner] + rng.normal(0, 1.5, outer.max() + 1)[outer]
    df = pd.DataFrame({"a": outer, "b": inner, "x": x, "y": 1 + 2 * x + shared})
    df["y"] += rng.normal(size=rows)

    def ours() -> Any:
        fit = df.lsq.fit("y ~ x + (1|a/b)" if nested else "y ~ x + (1|a) + (1|b)")
        return fit.params, fit.se

    def peer() -> Any:
        import mixedlm

        fit = mixedlm.lmer("y ~ x + (1|a/b)" if nested else "y ~ x + (1|a) + (1|b)", df)
        return list(fit.fixef().values()), np.sqrt(np.diag(fit.vcov()))

    return Contest(df, {"ours": ours, "mixedlm": peer}, rtol=2e-3)  # it stops that early


CONTESTS = {
    "`fit`, 500,000 rows in 10,000 days in 200 laboratories": partial(two_levels, True),
    "`fit`, 100,000 rows, 2,000 groups crossed with 200": partial(two_levels, False),
}
