"""The factor of each observation in each unknown: P·A·Q, for weights P and cofactors Q."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.model import WithComponents
from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.linear import LinearRows
from pandas_lsq.equations.model import Observed
from pandas_lsq.equations.nonlinear.model import NonlinearModel
from pandas_lsq.equations.prediction.anatomy import plain_of
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats

_MOST = 100_000_000  # numbers


def table(fit: Adjusted) -> pd.DataFrame:
    model, names = plain_of(fit._model), fit._estimate.names
    if fit._estimate.robust is not None or isinstance(fit._model, WithComponents):
        raise LsqError(
            "with robust= or components the weights depend on the observations, so these have no "
            "fixed multipliers; ask a fit without them"
        )
    observed = fit._observed
    if len(observed.used) * len(names) > _MOST:
        raise LsqError(
            f"{len(observed.used):,} rows by {len(names):,} unknowns are past the limit of "
            f"{_MOST:,} multipliers; for the share of each row in its own value, see diagnostics()"
        )
    if isinstance(model, LinearRows):
        found = _linear(model, observed)
    elif isinstance(model, NonlinearModel) and not model.curve.uncertain:
        found = _nonlinear(model, observed)
    else:
        raise LsqError(
            "multipliers() is for a result of fit or fit_nonlinear, without by= or x_sigma=; "
            "for one group, fit its rows alone"
        )
    full = np.full((len(observed.used), len(names)), np.nan)
    full[observed.used] = found
    return pd.DataFrame(full, observed.index, names)


def _linear(model: LinearRows, observed: Observed) -> Floats:
    whitener = None if model.independent else model.source.whiteners[0][1]
    root = model.solution.root[model.design.fitted]
    return _weighed(model._hat_root(observed.table), root, observed, whitener)


def _nonlinear(model: NonlinearModel, observed: Observed) -> Floats:
    curve = model.curve.afresh()
    slopes = curve.evaluate(model.x, curve.unknowns)[1]
    return _weighed(slopes @ model.root, model.root, observed, curve.whitener)


def _weighed(hat_root: Floats, root: Floats, observed: Observed, whitener: Floats | None) -> Floats:
    if whitener is not None:
        return whitener.T @ (whitener @ hat_root) @ root.T
    # A weight itself might overflow, so its root is applied twice.
    roots = (observed.table.root_weights() * np.sqrt(observed.table.counts()))[:, None]
    return (hat_root * roots) @ root.T * roots
