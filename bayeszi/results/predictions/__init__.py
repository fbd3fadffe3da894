"""Predictions and all that follows from them: build rows, predict each draw, average, compare."""
