"""Whether a nonlinear model bends within its errors, judged without fitting it again.

On the way to an unknown's linear limit, the others following as their covariance says, the fitted
values should move by t errors of unit weight. What they move in other directions, the others can
mostly make good. So the move along the first direction tells how far the profile has risen.
They cannot make good a move along the residuals, so that counts too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.errors import filtering
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.scale import SANDWICHES
from pandas_lsq.numerics.arrays import EPS, Floats
from pandas_lsq.numerics.laws.distributions import coverage_factor

if TYPE_CHECKING:
    from pandas_lsq.equations.inference.curves import CurveSquares

_ROWS = 4_000  # of more, a sample is taken
_UNKNOWNS = 12  # of more, those with the largest relative errors are tried
_POOR = 0.25  # a 95% limit is then off by about this share of its distance
_TANGENT = 1e-3  # of the way to a limit


def agree(curve: Curve, x: Floats, values: Floats) -> bool:
    """Whether a Python function still gives these values, to an integrator's tolerance."""
    slack = 1e-6 * np.ptp(values) + 4 * EPS * np.abs(values)
    return bool((np.abs(curve.evaluate(x, [])[0] - values) <= slack).all())


def remarks(squares: CurveSquares, estimate: Estimate) -> list[str]:
    """See `Model.remarks`."""
    if estimate.robust is not None or estimate.scale in SANDWICHES:
        return []  # these have no profile
    if not (estimate.apriori or estimate.dof):
        return []
    unit = 1.0 if estimate.apriori else estimate.scatter / math.sqrt(estimate.dof)
    rise = unit * coverage_factor(0.05, math.inf if estimate.apriori else estimate.dof)
    with np.errstate(all="ignore"), filtering("ignore"):
        try:
            poor = _poorly_guided(squares, estimate.cofactors.errors, rise)
        except Exception:  # a summary must print, whatever has become of the user's function
            return []
    if not poor:
        return []
    return [
        f"The standard errors are a poor guide to the limits of {listing(estimate.names[poor])}: "
        'within them the model bends, or meets a bound. Use conf_int(method="profile").'
    ]


def _poorly_guided(squares: CurveSquares, errors: Floats, rise: float) -> list[int]:
    x, region, curve, values = squares.x, squares.region, squares.curve, squares.values
    rows = len(curve.rows.table)
    if rows > _ROWS:
        if not squares.row_by_row:
            return []
        if curve.whitener is None:
            few = np.sort(np.random.default_rng(0).choice(rows, _ROWS, replace=False))
            curve, values = _sampled(curve, few), None if values is None else values[few]
    if values is not None and not agree(curve, x, values):
        return []
    misfit = _misfit(curve.afresh(), math.sqrt(rows / len(curve.rows.table)) / rise)
    here = misfit(x)
    observed = np.abs(curve.rows.table.columns[-1] * curve.root_weights).max() * math.sqrt(rows)
    if not _TANGENT * rise > 1e3 * EPS * observed:  # the trial would see only rounding
        return []

    # Only all the residuals of a free fit are square to whatever the others can make good.
    whole = curve is squares.curve and not len(region.conditions) and (errors > 0).all()
    pull = here if whole else 0.0

    def is_poor(which: int) -> bool:
        stride = squares.root @ (squares.root[which] / errors[which]) * rise
        if not region.lower[which] <= x[which] - stride[which]:
            return True
        if not x[which] + stride[which] <= region.upper[which]:
            return True
        try:
            tangent, *ends = (
                misfit(np.clip(x + share * stride, region.lower, region.upper)) - here
                for share in (_TANGENT, 1, -1)
            )
        except Exception:  # a limit lies outside the function's domain
            return True
        tangent /= _TANGENT
        # The whole tangent has length 1. What a sample misses of it thus counts as straight.
        gaps = (tangent + pull) @ (ends[0] - tangent), (tangent - pull) @ (ends[1] + tangent)
        return not np.abs(gaps).max() <= _POOR

    free = np.flatnonzero(errors > 0)
    loosest = free[np.argsort(np.abs(x[free]) / errors[free])[:_UNKNOWNS]]
    return sorted(filter(is_poor, loosest.tolist()))


def _sampled(curve: Curve, few: np.ndarray) -> Curve:
    shown = few if isinstance(curve.taken, slice) else np.flatnonzero(curve.taken)[few]
    rows = replace(curve.rows, table=curve.rows.table.take(few))
    return replace(curve, inputs=curve.inputs.take(shown), taken=slice(None), rows=rows)


def _misfit(curve: Curve, scale: float) -> Callable[[Floats], Floats]:
    """The residuals of unit weight, times `scale`, with no derivatives by the unknowns."""
    table = curve.rows.table
    factors = np.sqrt(table.counts()) * scale

    def misfit(x: Floats) -> Floats:
        if curve.uncertain:
            return curve.feet(x).distance * factors
        residuals = table.columns[-1] - curve.evaluate(x, [])[0]
        if curve.whitener is None:
            return residuals * curve.root_weights * factors
        return curve.whitener @ residuals * factors

    return misfit
