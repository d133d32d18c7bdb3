"""Fits whose errors have components: constant errors, jitter, and errors of unit weight."""
