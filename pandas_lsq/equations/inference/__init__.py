"""Tests, criteria and intervals of a fit."""
