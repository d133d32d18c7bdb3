"""Limits from the profile of [pvv]: one unknown is held, and the others are fitted again."""

from __future__ import annotations

import math

import numpy as np

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.surface import Surface
from pandas_lsq.equations.inference.walk import LowerMinimum, Walk
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import EPS, Floats, norm

_ROUNDS = 3  # in which each walk may go on from what the others have found


def limits(curve: Curve, region: Region, estimate: Estimate, root: Floats, rise: float) -> Floats:
    """See `Squares.profile`."""
    x, errors, names = estimate.values, estimate.cofactors.errors, estimate.names
    out = x[:, None] + np.where(errors == 0, 0.0, errors * rise)[:, None] * [-1.0, 1.0]
    walks: list[Walk] = []
    with np.errstate(all="ignore"):
        surface = Surface(curve, region, x, rise)
        lengths = norm(surface.terms(x)[:-1])
        # So small a rise would be lost in rounding, and over so short a way the model is linear.
        if not rise > 1e3 * EPS * (surface.size + lengths @ np.abs(x)):
            return out
        try:
            for which in np.flatnonzero(errors != 0).tolist():
                stride = np.zeros(len(x))
                if errors[which] > 0:
                    stride = root @ (root[which] / errors[which]) * rise
                else:  # held on a bound, with no error to go by
                    length = lengths[which]
                    stride[which] = rise / length if length else abs(x[which]) or 1.0
                for sign in (-1, 1):
                    walks.append(Walk(surface, which=which, stride=sign * stride))
                    walks[-1].go()
            for _ in range(_ROUNDS):
                known = [point for walk in walks for point in walk.inside]
                if not sum(walk.go_past(known) for walk in walks):
                    break
        except LowerMinimum as lower:
            warn(
                "the profile found a lower [pvv] than the fit's, so the limits are NaN; fit again "
                f"with start={dict(zip(names, lower.x.tolist(), strict=True))}"
            )
            return np.full(out.shape, np.nan)
    out[errors != 0] = np.reshape([walk.limit for walk in walks], (-1, 2))
    if lost := {names[w.which]: 0 for w in walks if math.isnan(w.limit)}:
        warn(
            f"a limit of {listing(lost)} is NaN: the profile had not reached it when the other "
            "unknowns overflowed, or its evaluations ran out; bounds= on the unknowns may help"
        )
    if short := {names[w.which]: 0 for w in walks if not w.settled and math.isfinite(w.limit)}:
        warn(
            f"the other unknowns did not converge at a limit of {listing(short)}, so the interval "
            "may be too short; bounds= on them may help"
        )
    return out
