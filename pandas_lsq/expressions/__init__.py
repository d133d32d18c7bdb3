"""Models given as expressions or as Python functions: their values and derivatives."""
