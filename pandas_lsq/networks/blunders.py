"""Blunders: how large each row's would be, and which rows to suspect (Baarda)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.display.blunder_text import Suspected
from pandas_lsq.equations import diagnostics
from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.model import Revised
from pandas_lsq.networks.model import NetworkModel
from pandas_lsq.numerics.arrays import Floats, Ints, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE

# A blunder of so many of its own errors is found four times in five by a test at 0.1%.
DETECTABLE = 3.2905267314919255 + 0.8416212335729143
_ACQUITTED = 2.33  # the normal law's 99%, on one side
# The rest still misfit above this sigma0, unless it is so small a share of the whole as a gross
# blunder leaves by the bending of the equations.
_FAR, _SMALL_SHARE = 3.0, 0.02
_TWINS = 0.99  # a correlation


def plain_model(fit: Adjusted) -> NetworkModel:
    model = fit._model.plain if isinstance(fit._model, Revised) else fit._model
    assert isinstance(model, NetworkModel)
    return model


def robust_scatter(fit: Adjusted) -> float:
    """The error of unit weight by the median standardized residual; NaN unless the fit is robust.

    A net has so many unknowns that its plain residuals, which give `sigma0`, fall well short.
    """
    if not (fit._estimate.robust and fit.dof):
        return math.nan
    tested = np.abs(fit._model.reliability(fit._observed)[1])
    return float(pd.Series(tested).median()) / PROBABLE


def sizes(fit: Adjusted) -> tuple[Floats, Floats]:
    """Each used row less what the others make it, and the error of that for a `sigma0` of 1."""
    observed, model = fit._observed, plain_model(fit)
    errors = ratio(1 / observed.table.root_weights(), np.sqrt(model.checks[1]))
    redundancy, tested = fit._model.reliability(observed)
    if fit._estimate.robust:
        return ratio(observed.residuals, redundancy * ~np.isnan(tested)), errors
    return tested * errors, errors


@dataclass(frozen=True, kw_only=True)
class Suspects:
    rows: Ints  # the worst, and then those that would explain its misfit as well
    blunders: Floats
    standardized: float  # of the worst
    rest: float  # `sigma0` without it; NaN if that is not known, or not to the point
    remains: bool

    def named(self, lines: pd.DataFrame) -> Suspected:
        return Suspected(
            lines=lines, standardized=self.standardized, rest=self.rest, remains=self.remains
        )


def suspects(fit: Adjusted) -> Suspects | None:
    """None if no row is discordant. Stated errors are the yardstick, whatever the `scale`: the
    scatter of a small net is the blunder's own work, and hides it."""
    estimate, observed = fit._estimate, fit._observed
    if not fit.dof:
        return None
    if estimate.stated and not estimate.robust:
        table = diagnostics.table(fit._model, observed, 1.0, math.inf, 0.05)
    else:
        table = fit.diagnostics()
    if not table["discordant"].any():
        return None
    tested = np.nan_to_num(fit._model.reliability(observed)[1])
    worst = int(np.abs(tested).argmax())
    likeness, rest = np.nan_to_num(plain_model(fit).likeness(worst)), math.nan
    rivals = np.abs(likeness) > (_TWINS if estimate.robust else 1 - 1e-9)
    if not estimate.robust and fit.dof > 1:
        rest = math.sqrt(max(fit.rss - tested[worst] ** 2, 0.0) / (fit.dof - 1))
        # With a rival set aside, the worst row would no longer stand out.
        limit = _ACQUITTED * max(rest, estimate.stated) * np.sqrt(1 - likeness**2)
        rivals |= np.abs(tested[worst] - likeness * tested) < limit
    rivals &= np.abs(tested) > np.abs(tested[worst]) / 2
    rivals[worst] = False
    others = np.flatnonzero(rivals)
    rows = np.append(worst, others[np.argsort(-np.abs(tested[others]).round(6), kind="stable")])
    return Suspects(
        rows=rows,
        blunders=sizes(fit)[0][rows],
        standardized=float(table["standardized"].to_numpy()[observed.used][worst]),
        rest=rest,
        remains=estimate.stated and rest > max(_FAR, _SMALL_SHARE * fit.sigma0),
    )
