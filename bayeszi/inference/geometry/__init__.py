"""Approximations of a posterior's shape, which optimisers and chains work in."""
