"""Finite mixtures: of regressions on one column, and of normals on several."""
