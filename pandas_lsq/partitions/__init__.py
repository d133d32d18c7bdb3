"""Dask frames: each partition is reduced to its sums, and the sums are merged in a tree."""
