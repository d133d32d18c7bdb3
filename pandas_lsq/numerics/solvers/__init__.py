"""Solving normal equations, dense and sparse."""
