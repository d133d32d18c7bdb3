"""Made-up observations with blunders."""

import numpy as np
import pandas as pd

BLUNDERS = [3, 25, 47, 50]


def spoilt(seed=1):
    """Three groups about the plane `y` and the decay `v`, with four blunders and a gap."""
    rng = np.random.default_rng(seed)
    x, z, u = rng.uniform(0, 5, 60), rng.normal(size=60), rng.uniform(0.05, 0.2, 60)
    df = pd.DataFrame({"x": x, "z": z, "u": u, "g": np.repeat(list("abc"), 20)})
    df["k"] = rng.integers(1, 4, 60)
    df["y"] = 1 + 2 * x - z + u * rng.normal(size=60)
    df["v"] = 10 * np.exp(-0.5 * x) + u * rng.normal(size=60)
    df.loc[BLUNDERS, ["y", "v"]] += 5
    df.loc[7, ["y", "v"]] = np.nan
    return df


def levered(rows, regressors, share, seed=0):
    """All slopes are 1, but a `share` of the rows lie together far away, in every variable."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, regressors))
    y, far = x.sum(axis=1) + rng.normal(size=rows), int(share * rows)
    x[:far], y[:far] = 10 + 0.5 * x[:far], -200 + rng.normal(size=far)
    return pd.DataFrame(x).add_prefix("x").assign(y=y)
