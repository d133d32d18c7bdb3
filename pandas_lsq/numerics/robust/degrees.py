"""How many degrees of freedom robust errors deserve. The shares were chosen by simulation."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, ratio
from pandas_lsq.numerics.robust.solution import Rule

# Under the normal law a robust scale is as good as the usual one from this share of the rows.
_OF_SCALE = {"huber": 0.37, "mm": 0.54}


def scale_degrees(estimator: str, dof: Floats | Ints | float) -> Floats:
    return np.where(np.asarray(dof) > 1, np.maximum(_OF_SCALE[estimator] * dof, 1), np.nan)


def median_shortfall(redundancy: Floats) -> Floats:
    """By which the true error of unit weight exceeds the scale from the median residual, given the
    mean redundancy of the rows. The fit draws the small residuals in most."""
    return ratio(1.0, redundancy**0.75)


def error_degrees(rule: Rule, trusted: Bools, n: Ints, dof: Floats | Ints) -> Floats:
    """Of Student's t in the intervals."""
    share = 0.7
    if rule.estimator == "mm" and not rule.least:  # a sandwich, the rougher the more unknowns
        share = 0.5 / np.sqrt(np.maximum(n - dof, 1))
    return np.where(trusted, np.inf, np.minimum(dof, np.maximum(share * dof, 1)))
