"""Reducing the rows to Gauss's sums, which merge by addition."""
