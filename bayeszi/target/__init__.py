"""A posterior as samplers see it: a log density on an unconstrained vector, or a PyMC model."""
