"""A budget by Monte Carlo: the calibration of a mass, with the buoyancy of the air."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.contests import Contest
from pandas_lsq import Uncertainty


def mass(share: float = 1) -> Contest:
    draws = int(1_000_000 * share)
    inputs = pd.DataFrame(
        {
            "value": [200_000, 2.5, 1.2, 7_900, 7_900],
            "u": [0.08, 0.03, 0.05, 500, 30],
            "law": ["normal", "normal", "uniform", "uniform", "uniform"],
        },
        index=["standard", "excess", "air", "density", "standard_density"],
    )
    model = "(standard + excess) * (1 + (air - 1.2) * (1/density - 1/standard_density)) - 200000"

    def ours() -> Any:
        found = inputs.lsq.budget(
            "value", model, sigma=Uncertainty("u", law="law"), method="monte-carlo", draws=draws
        ).results
        return found[["value", "lower", "upper"]].to_numpy().ravel(), found["se"]

    def by_hand() -> Any:
        rng = np.random.default_rng(1)
        standard, excess, air, density, standard_density = (
            rng.normal(x, u, draws)
            if law == "normal"
            else rng.uniform(x - u * 3**0.5, x + u * 3**0.5, draws)
            for x, u, law in inputs.itertuples(index=False)
        )
        y = (standard + excess) * (1 + (air - 1.2) * (1 / density - 1 / standard_density)) - 200_000
        return [y.mean(), *np.quantile(y, [0.025, 0.975])], [y.std(ddof=1)]

    return Contest(inputs, {"ours": ours, "NumPy": by_hand}, rtol=5 / draws**0.5)  # their noise


CONTESTS = {"`budget` by Monte Carlo, 1M draws of 5 inputs": mass}
