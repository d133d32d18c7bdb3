"""Profile limits of the unknowns of every group."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lsq.equations.grouped.model import GroupEstimates, Status
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats


def limits(estimates: GroupEstimates, fit_of: Callable[[int], Fit], alpha: float) -> Floats:
    """2 × groups × unknowns: the lower and the upper limits; NaN for a group that failed."""
    from pandas_lsq.equations.nonlinear.grouped.remarks import Remarks  # which imports this package

    if estimates.joint is not None:
        raise LsqError(
            "curves are profiled one group at a time, which shared= does not allow; use conf_int() "
            "with no method, or write the groups into one model with no by=, as in "
            "where(g == 1, a1, a2) * exp(-k * t)"
        )
    out, remarks = np.full((2, *estimates.params.shape), np.nan), Remarks(estimates.labels)
    for group in np.flatnonzero(estimates.status == Status.OK).tolist():
        with remarks.about(group):
            out[:, group] = fit_of(group).conf_int(alpha, method="profile").to_numpy().T
    remarks.say()
    return out
