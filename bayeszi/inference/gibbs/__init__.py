"""Gibbs samplers. Each is a compiled sweep for one kind of model; `method.py` runs the chains."""
