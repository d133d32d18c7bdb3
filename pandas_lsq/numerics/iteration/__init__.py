"""Nonlinear problems, by repeated linearisation."""
