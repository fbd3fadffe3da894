"""L-BFGS and EM, and the searches that are built on them."""
