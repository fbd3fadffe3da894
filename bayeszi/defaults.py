"""Defaults that the command line shows, and so must have without importing NumPy."""

PROB = 0.89
"""Of intervals. It is ArviZ's, and the samplers' own summaries have it."""
