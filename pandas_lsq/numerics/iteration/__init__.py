"""Nonlinear problems, by repeated linearisation.

`loop` repeats steps until they end. `dense` and `sparse` find each step, and `damping` and `trust`
shorten it. `minimum` directs the search for a dense problem, and proves that its end is a minimum.
"""
