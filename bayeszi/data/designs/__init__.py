"""This package builds design matrices from a formula's terms and a table's rows.

An `encoder` learns from the fitted rows, and then turns any rows into a `design`. It takes the
fixed columns from `treatment_coding`, each row's groups from `grouping`, and the bases of `s()`
from `smooths`, whose mathematics is in `splines`. Group terms and smooths both become
`penalised_terms`. `units` adds the ids that tie rows to one component of a mixture. Lastly, `rank`
and `slopes` check that the data can inform a new model's design.
"""
