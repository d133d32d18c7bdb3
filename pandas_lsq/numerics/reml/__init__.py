"""Variance components by restricted likelihood (REML).

The model is y = Xβ + a constant error for each level + an ordinary error, so that the covariance
V of the rows is linear in the unknown variances. P is V⁻¹ with the fitted β projected out.
Arrays of columns are laid out as columns × rows.
"""
