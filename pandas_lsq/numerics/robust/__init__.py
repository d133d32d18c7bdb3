"""M-, S- and MM-estimates, by reweighting.

They work on equations that the exact solver has made orthonormal, with small residuals, so float64
serves. Groups of one size are solved abreast, and a single fit is a stack of one group.
"""
