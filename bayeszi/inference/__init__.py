"""A target goes in, and draws or optima come out. `registry.py` is the way in."""
