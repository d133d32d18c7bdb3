"""Judging the residuals of a fit, one by one and as a whole."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.model import Model, Observed
from pandas_lsq.numerics.arrays import EPS, Floats, Ints, ratio
from pandas_lsq.numerics.laws.binning import Errors
from pandas_lsq.numerics.laws.distributions import special, two_tails
from pandas_lsq.numerics.laws.recording import Readings
from pandas_lsq.numerics.robust.degrees import median_shortfall, scale_degrees


def _over(reduction: np.ufunc, values: Floats, families: Ints | None) -> Any:
    """The values, none negative, reduced over all the rows, or for each row over its family."""
    if families is None:
        return reduction.reduce(values, initial=0)
    totals = np.zeros(families.max(initial=0) + 1)
    reduction.at(totals, families, values)
    return totals[families]


def _is_exact(observed: Observed, families: Ints | None = None) -> Any:
    """Whether the residuals are nothing but the rounding of the observations."""
    sizes = np.abs(observed.table.columns[-1])
    sizes[np.isnan(observed.residuals)] = 0  # the rows of groups that failed
    largest = _over(np.fmax, sizes, families)
    return _over(np.fmax, np.abs(observed.residuals), families) <= 2 * EPS * largest


def table(model: Model, observed: Observed, unit: float, dof: float, alpha: float) -> pd.DataFrame:
    """`unit` is the error of unit weight; `dof` is its own, infinite if it is known."""
    return judge(observed, model.reliability(observed), unit, None if dof == np.inf else dof, alpha)


def judge(
    observed: Observed,
    reliability: tuple[Floats, Floats],
    unit: Floats | float,
    dof: Ints | float | None,
    alpha: float,
    families: Ints | None = None,
) -> pd.DataFrame:
    """`unit` and its `dof` (None if it is known) hold for all the used rows, or are given for each.

    `families` numbers the adjustment of each row, if there are several; each is judged apart.
    """
    redundancy, tested = reliability
    if dof is None:
        standardized = ratio(tested, unit)
        p_value = two_tails(standardized, np.inf)
    elif observed.reweighed is not None:  # a large error has no part in a robust yardstick
        if observed.reweighed.estimator == "huber":
            counts = observed.table.counts() * ~np.isnan(redundancy)
            free = _over(np.add, counts * np.nan_to_num(redundancy), families)
            unit = unit * median_shortfall(ratio(free, _over(np.add, counts, families)))
        standardized = ratio(tested, unit)
        degrees = scale_degrees(observed.reweighed.estimator, dof)
        p_value = 2 * special().stdtr(degrees, -np.abs(standardized))
    else:  # the row is part of its own yardstick, which gives Thompson's tau law, not Student's
        standardized = ratio(tested, np.where(_is_exact(observed, families), 0.0, unit))
        rest = np.maximum(1 - standardized**2 / np.maximum(dof, 1), 0)
        p_value = special().betainc(np.where(dof > 1, (dof - 1) / 2, np.nan), 0.5, rest)
    tests = np.maximum(_over(np.add, observed.table.counts() * ~np.isnan(p_value), families), 1)
    discordant = np.zeros(len(observed.used), dtype=bool)
    discordant[observed.used] = p_value < -np.expm1(np.log1p(-alpha) / tests)  # Šidák
    columns = {
        "residual": observed.residuals,
        "redundancy": redundancy,
        "standardized": standardized,
        "p_value": p_value,
    }
    arrays = {name: observed.on_index(values, name).to_numpy() for name, values in columns.items()}
    arrays["discordant"] = discordant
    if observed.reweighed is not None:
        arrays["robust_weight"] = observed.robust_weights().to_numpy()
    return pd.DataFrame(arrays, observed.index)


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
    kept = observed.used.copy()
    kept[observed.used] = keep
    return Errors(
        residuals=residuals,
        root_weights=root_weights,
        redundancy=share,
        counts=rows.counts(),
        readings=readings,
        kept=kept,
        labels=observed.index,
    )
