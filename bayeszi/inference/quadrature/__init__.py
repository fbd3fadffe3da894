"""Compute the posterior of up to three parameters by quadrature, as a reference for samplers."""
