"""One model fitted to each of many groups, apart or with unknowns in common."""

from pandas_lsq.equations.grouped.result import GroupedFit

__all__ = ["GroupedFit"]
