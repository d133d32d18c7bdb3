"""The values that the unknowns of a nonlinear model may take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Region:
    conditions: Conditions
    lower: Floats
    upper: Floats

    def leaves_linear(self, curve: Curve) -> bool:
        """Whether the fit of this curve is a linear one in all but name."""
        return (
            isinstance(curve.function, Expression)
            and curve.function.is_linear(curve.unknowns)
            and self.conditions.linear
            and not (curve.uncertain or np.isfinite([self.lower, self.upper]).any())
        )
