"""The pieces from which every log-likelihood is made, as data that compiled code and PyMC read.

A `kernel` is one term for one row. A distribution sums kernels in `densities`. For a data set those
become `blocks` of rows, after `merging` has reduced the rows to sufficient statistics.
"""
