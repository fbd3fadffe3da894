"""Work that takes many fits.

`ranking` compares models, `samplers` compares methods on one model, and `calibration` tests a
method on simulated data. `many` fits one model to each group of a table: `group_tasks` splits the
table and fits a group, `checkpoints` saves groups as they finish, and `many_fits` holds the result.
`precompiling` fills the kernel cache.
"""
