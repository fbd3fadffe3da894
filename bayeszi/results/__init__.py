"""Everything that is computed from a fit's draws once sampling has ended.

`posterior` holds a finished fit, and `diagnostics` says whether its draws can be trusted. `checks`,
`residuals` and `simulation` compare the model with the data, while `sensitivity` and
`prior_influence` measure how much the priors matter. `ratios`, `hypotheses`, `curves`, `groups` and
the `predictions` package interpret the estimates. `evidence` and the `crossvalidation` package
compare models. `description` prints a fit, `datatree` hands it to ArviZ, and `storage` saves and
loads it.

Two terms recur. Identical rows of the user's table are merged into one *distinct row*, which stands
for one or more *observations*. An array called `values` holds draws of all parameters, with one
column for each label of the layout.
"""
