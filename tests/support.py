"""Reference data, and answers in exact arithmetic."""

import math
import os
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("LSQ_REFERENCE", ROOT.parent / "shared" / "reference"))


def reference(pattern):
    """The reference files that match, as test parameters; one skipped test if there are none."""
    found = [pytest.param(path, id=path.stem) for path in sorted(REFERENCE.glob(pattern))]
    if not found and os.environ.get("LSQ_REQUIRE_REFERENCE"):
        raise FileNotFoundError(f"no reference data at {REFERENCE / pattern}")
    absent = pytest.mark.skip(reason=f"no reference data at {REFERENCE / pattern}")
    return found or [pytest.param(None, marks=absent)]


def digits(ours, right):
    """The least number of correct digits; against 0, of correct decimals."""
    ours, right = np.asarray(ours, dtype=float), np.asarray(right, dtype=float)
    assert ours.shape == right.shape and np.isfinite(ours).all()
    worst = np.max(np.abs(ours - right) / np.where(right == 0, 1, np.abs(right)))
    return 16 if worst < 1e-16 else -math.log10(worst)


def close(ours, right, rtol=1e-12, atol=0.0, *, gaps=False):
    """Assert that numbers agree. NaN passes only with `gaps`, and never as the whole of `ours`."""
    ours, right = np.asarray(ours, dtype=float), np.asarray(right, dtype=float)
    assert ours.size, "there is nothing to compare"
    assert right.shape in ((), ours.shape), f"shape {ours.shape} against {right.shape}"
    assert not np.isnan(ours).all(), "there is nothing but NaN to compare"
    np.testing.assert_allclose(ours, right, rtol=rtol, atol=atol, equal_nan=gaps)


def printed(ours, *figures):
    """Assert agreement with figures, given as text, to their last digit."""
    for value, figure in zip(np.ravel(ours), figures, strict=True):
        assert abs(value - float(figure)) <= 0.5001 * 10.0 ** -len(figure.partition(".")[2]), value


def exact_fit(columns, observed, weights=None):
    """Unknowns, standard errors and [pvv] by rational arithmetic on the same floats."""
    terms = [[Fraction(x) for x in column] for column in (*columns, observed)]
    weights = [1] * len(observed) if weights is None else [Fraction(p) for p in weights]
    k = len(columns)
    sums = [
        [sum(p * x * y for p, x, y in zip(weights, a, b, strict=True)) for b in terms]
        for a in terms
    ]
    rows = [row + [Fraction(i == j) for j in range(k)] for i, row in enumerate(sums)]
    for j in range(k):
        rows[j] = [x / rows[j][j] for x in rows[j]]
        for i in set(range(k + 1)) - {j}:
            rows[i] = [x - rows[i][j] * y for x, y in zip(rows[i], rows[j], strict=True)]
    rss = rows[k][k]
    errors = [math.sqrt(rss / (len(observed) - k) * rows[j][k + 1 + j]) for j in range(k)]
    return [float(rows[j][k]) for j in range(k)], errors, float(rss)


def lever():
    from pandas_lsq.datasets import load

    frame = load("lever")
    angle = np.radians(frame["reading"])
    return frame.assign(x=np.sin(angle), y=2 * np.sin(angle / 2) ** 2, z=-1.0)


def observations(rows=200, groups=6, seed=0):
    """Unbalanced weighted groups with constant errors, about a plane."""
    rng = np.random.default_rng(seed)
    g = rng.choice(groups, rows, p=np.arange(2, groups + 2) / np.arange(2, groups + 2).sum())
    u, (a, b) = rng.uniform(0.5, 2, rows), rng.normal(size=(2, rows))
    y = 3 + 2 * a - b + 2 * rng.normal(size=groups)[g] + u * rng.normal(size=rows)
    k = rng.integers(1, 4, rows)
    return pd.DataFrame({"g": g, "a": a, "b": b, "y": y, "u": u, "p": u**-2, "k": k})
