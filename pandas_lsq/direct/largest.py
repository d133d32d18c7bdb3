"""The largest of the errors that `frequency` counts, and its chance (Airy Art. 34)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.numerics.laws.binning import Bins, Survey
from pandas_lsq.numerics.laws.extremes import Extreme, chance_of_largest

_COARSE = 0.3  # a step of fewer standard errors does not move the rate of false alarms
_BLIND = 3.0  # with one of more, nearly all readings are tied, and the true scatter is unknown


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What the diagnostics of a robust fit say of its worst row, taken alone."""

    size: float
    p_value: float

    @classmethod
    def of(cls, diagnostics: pd.DataFrame) -> Verdict:
        size, p_value = diagnostics["standardized"].abs().max(), diagnostics["p_value"].min()
        return cls(size=float(size), p_value=float(p_value))

    def among(self, n: float) -> float:
        """Šidák's chance, by which the diagnostics call a row discordant."""
        return 1.0 if self.p_value == 1 else -math.expm1(n * math.log1p(-self.p_value))


def judge_largest(
    extreme: Extreme, survey: Survey, bins: Bins, stated: bool, robust: Verdict | None
) -> pd.Series:
    """`Frequency.largest`."""
    if robust is None:
        standardized, p_value = extreme.error / bins.sigma, _chance(extreme, survey, bins, stated)
    else:
        standardized, p_value = math.copysign(robust.size, extreme.error), robust.among(survey.n)
    entries = {
        "row": extreme.label,
        "error": extreme.error,
        "standardized": standardized,
        "p_value": p_value,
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
