"""Transforms, which map the samplers' unconstrained coordinates to a parameter's values.

Each `Parameter` declares one. Its module holds all that follows from the constraint: the map and
its Jacobian, the priors that suit it, their compiled gradient, and the PyMC twin.
"""
