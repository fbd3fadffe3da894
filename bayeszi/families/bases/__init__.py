"""A module for each base distribution, with its kernels."""
