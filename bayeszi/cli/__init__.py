"""The `bayeszi` command line. Heavy imports wait until a command runs, so that help is instant.

`app` assembles the commands, which are in `fit` (with `by_group`), `compare`, `samplers`,
`predict`, `means`, `table` and `report`. The docstring of a command is its help text. `options`
declares the arguments that they share, `output` prints results and sets exit codes, and `streams`
keeps a closed pipe from stopping a command.
"""
