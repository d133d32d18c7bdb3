"""The degrees of freedom of a combined error, and its coverage factor."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.laws.distributions import coverage_factor
from pandas_lsq.numerics.laws.shapes import Ensemble


def effective_dof(shares: Floats, felt: Bools, dof: Floats, ensembles: list[Ensemble]) -> Floats:
    """Welch and Satterthwaite's 1 / Σ share² / dof, from arrays of inputs × results.

    An ensemble is one term, since one estimate of the scatter serves all its members. That cannot
    be so where the members that are `felt` differ in their dof, and the answer is then NaN.
    """
    total = np.zeros(shares.shape[1])
    for ensemble in ensembles:
        own, counted = dof[ensemble.members], felt[ensemble.members]
        least = np.where(counted, own, np.inf).min(axis=0)
        term = np.square(shares[ensemble.members].sum(axis=0)) / least
        total += np.where(least == np.inf, 0.0, term)
        total[(counted & (own != least)).any(axis=0)] = np.nan
    with np.errstate(divide="ignore"):
        return 1 / total


def whole_factor(alpha: float, dof: Floats) -> Floats:
    """Student's factor at the whole number of dof next below, as in the GUM's example H.1."""
    # 3.9999999999999996 is 4, and below 1 there is no whole number to go down to.
    whole = np.where(dof < 1, dof, np.floor(dof * (1 + 1e-9)))
    distinct, places = np.unique(whole, return_inverse=True)
    factors: Floats = coverage_factor(alpha, distinct)[places]
    return factors
