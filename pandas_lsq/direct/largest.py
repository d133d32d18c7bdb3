"""The largest of the errors that `frequency` counts, and its chance (Airy Art. 34)."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from pandas_lsq.numerics.laws.binning import Bins, Survey
from pandas_lsq.numerics.laws.extremes import Extreme, chance_of_largest

_COARSE = 0.3  # a step of fewer standard errors does not move the rate of false alarms
_BLIND = 3.0  # with one of more, nearly all readings are tied, and the true scatter is unknown


def judge_largest(extreme: Extreme, survey: Survey, bins: Bins, stated: bool) -> pd.Series:
    """`Frequency.largest`."""
    entries = {
        "row": extreme.label,
        "error": extreme.error,
        "standardized": extreme.error / bins.sigma,
        "p_value": _chance(extreme, survey, bins, stated),
    }
    return pd.Series(entries, dtype=object, name="largest")


def _chance(extreme: Extreme, survey: Survey, bins: Bins, stated: bool) -> float:
    size = abs(extreme.error) / bins.sigma
    if not stated and size * size > survey.dof * (1 - 1e-12) and _is_one_step(extreme, survey):
        return math.nan  # as of 10, 10 and 11: the others agree only because they were rounded
    step = bins.step * extreme.stretch / bins.sigma
    if not stated and step > _BLIND and size < 1.5 * step:
        return math.nan
    if step > _COARSE:  # an error half a step smaller is recorded as this one
        size = min(max(size - step / 2, 0) / math.sqrt(bins.unrounded), size)
    # The two errors of a pair are one, with both signs. So are all, with one degree of freedom.
    distinct = survey.n - survey.paired / 2 if survey.dof > 1 + 1e-6 else 1
    return chance_of_largest(size, distinct, math.inf if stated else survey.dof)


def _is_one_step(extreme: Extreme, survey: Survey) -> bool:
    """Whether no two readings differ by less than this error's residual."""
    values = np.unique(survey.readings.values)
    gap = np.diff(values).min(initial=np.inf)
    return bool(len(values) and abs(extreme.error) / extreme.stretch <= gap)
