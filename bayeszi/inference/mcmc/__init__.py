"""The Markov kernels that move chains, and their adaptation."""
