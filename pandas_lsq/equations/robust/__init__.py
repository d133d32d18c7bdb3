"""`robust=`: a plain fit, repeated with the weights that its residuals earn."""
