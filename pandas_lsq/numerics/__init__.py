"""Sums, factorisations, derivatives and threads. Knows arrays only."""
