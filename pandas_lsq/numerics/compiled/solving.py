"""The solver, compiled."""

from pandas_lsq.numerics.compiled.jit import helper, kernel, leaf
from pandas_lsq.numerics.solvers import elimination

leaf(elimination.unshift)
leaf(elimination.subtract_column)
leaf(elimination.measure)
helper(elimination.constrain)
eliminate = kernel(elimination.eliminate)
