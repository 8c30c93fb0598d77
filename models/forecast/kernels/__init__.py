"""The compiled recursions of DCC-GARCH: its likelihoods, their maxima, and simulated paths.

Every module here imports numba, which takes a quarter of a second. So others import them inside the
functions that need them.
"""
