"""The sandwich as the textbooks write it, and simulated trials of its intervals."""

import numpy as np
import pandas as pd

from tests.support import observations

DF = observations(rows=150, groups=3).assign(c=np.random.default_rng(5).integers(25, size=150))
KINDS = [{"scale": "sandwich"}, {"cluster": "c"}]


def covariance(slopes, residuals, weights=1.0, clusters=None):
    """HC3 or CR1, from the derivatives and the residuals at the solution."""
    root = np.sqrt(np.broadcast_to(weights, len(residuals)))
    design = np.asarray(slopes, dtype=float) * root[:, None]
    inverse = np.linalg.pinv(design)
    scores = inverse.T * (np.asarray(residuals) * root)[:, None]
    if clusters is None:
        scores /= 1 - (design * inverse.T).sum(axis=1, keepdims=True)
        return scores.T @ scores
    sums = pd.DataFrame(scores).groupby(np.asarray(clusters)).sum().to_numpy()
    (n, u), count = design.shape, len(sums)
    return count / (count - 1) * (n - 1) / (n - u) * sums.T @ sums


def errors(*arguments):
    return np.sqrt(covariance(*arguments).diagonal())


def coverage(trials, *, rows=200, clusters=None, curved=False, seed=0):
    """The share of 95% intervals that hold the truth, by the sandwich and by the plain errors.

    The errors grow away from the middle. With `clusters`, x and y each have a part in common too.
    """
    rng, size = np.random.default_rng(seed), trials * rows
    trial, night = np.divmod(np.arange(size), rows)
    x, error = rng.uniform(-1, 1, size), rng.normal(size=size)
    error *= 0.2 + x * x
    if clusters:
        night %= clusters
        x += rng.uniform(-1, 1, (trials, clusters))[trial, night]
        error += 0.5 * rng.normal(size=(trials, clusters))[trial, night]
    y = 10 * np.exp(0.5 * x) if curved else 10 + 0.5 * x
    df = pd.DataFrame({"trial": trial, "night": night, "x": x, "y": y + error})
    shares = []
    for options in ({"cluster": "night"} if clusters else {"scale": "sandwich"}, {}):
        if curved:
            start = {"a": 9, "b": 0.4}
            fits = df.lsq.fit_nonlinear("y", "a * exp(b * x)", start=start, by="trial", **options)
        else:
            fits = df.lsq.fit("y ~ x", by="trial", **options)
        lower, upper = fits.conf_int().to_numpy().T.reshape(2, trials, 2)
        shares.append(((lower < [10, 0.5]) & (upper > [10, 0.5])).mean(axis=0).min())
    return shares
