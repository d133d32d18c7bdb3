"""A fitted curve read forwards and backwards, and drawn."""
