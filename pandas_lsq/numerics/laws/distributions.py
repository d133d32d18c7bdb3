"""Tail areas and quantiles. `scipy.special` is imported on first use; `scipy.stats` is slow."""

from __future__ import annotations

from typing import Any

import numpy as np

PROBABLE = 0.6744897501960817  # probable error / standard error


def special() -> Any:
    import scipy.special

    return scipy.special


def chi2_tail(chi2: Any, dof: Any) -> Any:
    """The chance of a larger χ²; NaN with no degree of freedom."""
    return np.where(dof > 0, special().chdtrc(np.where(dof > 0, dof, 1), chi2), np.nan)


def two_tails(t: Any, dof: float) -> Any:
    """The chance of a larger |t|. Infinite `dof` gives the normal law."""
    return 2 * (special().ndtr(-np.abs(t)) if dof == np.inf else special().stdtr(dof, -np.abs(t)))


def coverage_factor(alpha: float, dof: Any) -> Any:
    """The |t| that is exceeded with chance `alpha`, for a number or an array of `dof`."""
    if np.ndim(dof):
        return np.array([coverage_factor(alpha, each) for each in dof])
    if dof == np.inf:
        return -float(special().ndtri(alpha / 2))
    return -float(special().stdtrit(dof, alpha / 2)) if dof > 0 else np.nan


def normal_between(lower: Any, upper: Any) -> Any:
    """The area of the standard normal law between two limits, accurate in either tail."""
    flip = np.where(lower > 0, -1.0, 1.0)
    return flip * (special().ndtr(flip * upper) - special().ndtr(flip * lower))


def normal_shares(edges: Any) -> Any:
    """`normal_between` each edge and the next along the last axis, at half the cost."""
    above = edges > 0
    tails = special().ndtr(-np.abs(edges))
    # The area below an edge is `above` ∓ its tail. The 1 is kept apart, or it would swamp a tail.
    return np.diff(np.where(above, -tails, tails)) + np.diff(above.astype(np.int8))


def holm(p_values: Any) -> Any:
    """Holm's adjustment, which bounds the chance of any false alarm among the tests."""
    order = np.argsort(p_values)
    out = np.empty(len(order))
    out[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(out, 1.0)
