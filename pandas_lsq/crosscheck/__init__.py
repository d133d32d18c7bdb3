"""The same numbers from statsmodels, given plain data and sharing none of our numerics."""
