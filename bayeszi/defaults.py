"""Defaults that the command line shows in its help, and so must read without importing NumPy."""

PROB = 0.89
"""The default probability of credible intervals, as in ArviZ and the samplers' own summaries."""
