"""Approximate coordinates for the points that have none (Airy Art. 102)."""
