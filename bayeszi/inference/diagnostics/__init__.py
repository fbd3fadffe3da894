"""Measure how far draws and importance weights can be trusted."""
