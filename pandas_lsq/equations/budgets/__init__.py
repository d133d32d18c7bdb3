"""Uncertainty budgets, after the GUM (JCGM 100 and 101)."""
