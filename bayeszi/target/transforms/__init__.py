"""Constraints, as maps from unconstrained coordinates to one parameter's entries.

A module holds a map, its Jacobian, their compiled form with its gradient, and their PyMC twin.
"""
