"""Linear models given as R-style formulas or as lists of columns: their terms and columns."""
