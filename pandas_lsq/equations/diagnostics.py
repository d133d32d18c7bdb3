"""Judging the residuals of a fit, one by one and as a whole."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.equations.model import Model, Observed
from pandas_lsq.numerics.arrays import EPS, ratio
from pandas_lsq.numerics.laws.binning import Errors
from pandas_lsq.numerics.laws.distributions import special, two_tails
from pandas_lsq.numerics.laws.recording import Readings


def _is_exact(observed: Observed) -> bool:
    """Whether the residuals are nothing but the rounding of the observations."""
    largest = np.abs(observed.table.columns[-1]).max(initial=0)
    return bool((np.abs(observed.residuals) <= 2 * EPS * largest).all())


def table(model: Model, observed: Observed, unit: float, dof: float, alpha: float) -> pd.DataFrame:
    """`unit` is the error of unit weight; `dof` is its own, infinite if it is known."""
    redundancy, tested = model.reliability(observed)
    standardized = ratio(tested, 0.0 if dof < np.inf and _is_exact(observed) else unit)
    if dof == np.inf:
        p_value = two_tails(standardized, dof)
    else:  # the row is part of its own yardstick, which gives Thompson's tau law, not Student's
        rest = np.maximum(1 - standardized**2 / max(dof, 1), 0)
        p_value = special().betainc((dof - 1) / 2 if dof > 1 else np.nan, 0.5, rest)
    tests = max(observed.table.counts()[~np.isnan(p_value)].sum(), 1)
    columns = {
        "residual": observed.residuals,
        "redundancy": redundancy,
        "standardized": standardized,
        "p_value": p_value,
    }
    arrays = {name: observed.on_index(values, name).to_numpy() for name, values in columns.items()}
    discordant = arrays["p_value"] < -np.expm1(np.log1p(-alpha) / tests)  # Šidák
    return pd.DataFrame({**arrays, "discordant": discordant}, observed.index)


def errors(model: Model, observed: Observed) -> Errors:
    """The residuals of the rows that others check, for comparison with the law."""
    redundancy, tested = model.reliability(observed)
    keep = ~np.isnan(tested)
    rows = observed.table.take(keep)
    share = redundancy[keep] if model.independent else np.ones(len(rows))
    root_weights = rows.root_weights()
    residuals = tested[keep] * np.sqrt(share) / root_weights * (not _is_exact(observed))
    lattice = model.rounded and model.independent
    readings = Readings(rows.columns[-1], rows.slots(), rows.counts()) if lattice else Readings()
    return Errors(
        residuals=residuals,
        root_weights=root_weights,
        redundancy=share,
        counts=rows.counts(),
        readings=readings,
    )
