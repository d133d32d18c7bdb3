"""Groups of curves, and the options that they are fitted with."""

import numpy as np
import pandas as pd

MODEL, START = "a * exp(-k * t) + c", {"a": 5.0, "k": 0.5, "c": 0.0}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def opaque(t, a, k, c):
    """The same, but its derivatives must be found numerically."""
    return float(a) * np.exp(-float(k) * t) + float(c)


def decays(sizes=(9, 14, 11, 30), seed=0, spread=0.2):
    """Ragged, shuffled and weighted, with a gap, on an index that is not the usual one."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(len(sizes)), sizes)
    t = np.concatenate([np.linspace(0, 8, size) for size in sizes])
    a, c = rng.uniform(3, 9, len(sizes)), np.resize([0.4, -0.3, 0.8], len(sizes))
    k, u = 0.7 + rng.uniform(-spread, spread, len(sizes)), rng.uniform(0.03, 0.08, len(g))
    y = decay(t, a[g], k[g], c[g]) + u * rng.normal(size=len(g))
    y[3] = np.nan
    columns = {"g": 10 * g, "t": t, "y": y, "u": u, "p": u**-2, "m": rng.integers(0, 3, len(g)) + 1}
    return pd.DataFrame(columns, 7 + 2 * np.arange(len(g))).sample(frac=1, random_state=seed)


def covariance(df):
    """Errors that are correlated within each group."""
    g, t, u = (df[name].to_numpy() for name in "gtu")
    matrix = np.outer(u, u) * np.exp(-2 * np.abs(t - t[:, None])) * (g == g[:, None])
    return pd.DataFrame(matrix, df.index, df.index)


def joined(df, **extra):
    """With further groups, given as label=(t, y)."""
    more = [pd.DataFrame({"g": g, "t": t, "y": y}, dtype=object) for g, (t, y) in extra.items()]
    whole = pd.concat([df[["g", "t", "y"]].astype({"g": str}).astype(object), *more])
    return whole.astype({"t": float, "y": float}).reset_index(drop=True)
