"""The solver, compiled."""

from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Doubled, Floats
from pandas_lsq.numerics.compiled import door
from pandas_lsq.numerics.compiled.jit import helper, kernel, leaf
from pandas_lsq.numerics.solvers import elimination

leaf(elimination.unshift)
leaf(elimination.subtract_column)
leaf(elimination.measure)
helper(elimination.constrain)
_eliminate = kernel(elimination.eliminate)


def eliminate(
    sums: Doubled, shifts: Floats, degree: int, constraints: Floats, floor: float, *outputs: Any
) -> None:
    """The inputs are brought to one layout, for each other would be compiled anew."""
    sums, shifts = door.admit(sums, np.complex128), door.admit(shifts, np.float64)
    _eliminate(sums, shifts, int(degree), door.admit(constraints, np.float64), floor, *outputs)
