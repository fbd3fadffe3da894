"""Plots and dashboards, from a result's data alone."""
