"""The log marginal likelihood from posterior draws, by bridge sampling."""
