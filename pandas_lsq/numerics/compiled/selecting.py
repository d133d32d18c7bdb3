"""Selected inversion, compiled."""

from pandas_lsq.numerics.compiled.jit import kernel
from pandas_lsq.numerics.solvers import selection

factor_pattern = kernel(selection.factor_pattern)
select_inverse = kernel(selection.select_inverse)
