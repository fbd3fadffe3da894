"""EM and Gibbs sampling share two steps: they fill in latent labels, then update parameters.

`allocation` is the first step, for every model. The second depends on the base distribution, which
has a module here that follows `contract.Updates`, and a line in `registry`.
"""
