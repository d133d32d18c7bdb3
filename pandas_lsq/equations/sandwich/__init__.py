"""`scale="sandwich"` and `cluster=`: a plain fit, with its errors found from its residuals."""
