"""The pieces from which every log-likelihood is made, as data that compiled code and PyMC read."""
