"""This package parses a model formula, in R's notation, into terms.

`tokens` splits the text, and `formula` divides it into a left side and one part for each parameter.
`left_side` reads the response. `part_reader` expands each part into the classes of `terms`, and
leaves `s()` to `smooth_reader`. Each variable of a term, such as `log(x + 1)`, is parsed by
`syntax`. `expressions` evaluates it later, with the operators and functions in `functions`.
"""
