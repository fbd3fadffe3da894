"""A module per method: a target goes in, draws come out."""
