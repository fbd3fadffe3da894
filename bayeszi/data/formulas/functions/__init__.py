"""These are the operators and functions that a formula may use, with R's meanings.

`registry` finds each by name and matches its arguments. They are defined in `arithmetic`,
`comparisons`, `factors` and `bases` (scalings, polynomials and splines), which check their
arguments with `values`. `memory` keeps what a function learned from the fitted rows, for use on new
rows. `format1` keeps the earlier meanings that the oldest saved fits need.
"""
