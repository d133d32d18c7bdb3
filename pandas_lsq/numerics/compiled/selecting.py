"""Selected inversion, compiled."""

from pandas_lsq.numerics import selection
from pandas_lsq.numerics.compiled.jit import kernel

factor_pattern = kernel(selection.factor_pattern)
select_inverse = kernel(selection.select_inverse)
