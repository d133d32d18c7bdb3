"""Errors from the residuals themselves: HC3 for single rows, and CR1 for clusters.

All is done in coordinates in which the plain solution's equations are orthonormal. The bread of
the sandwich is then the identity, and the covariance is root · meat · rootᵀ.
"""
