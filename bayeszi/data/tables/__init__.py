"""This package accepts a user's table, reads its columns as numbers or factors, and checks them.

`intake` takes any table, with `containers` to convert it to pandas, and picks the columns and
complete rows. `columns` reads each column, and `merging` finds identical rows. `scrutiny` looks for
slips in a new model's data, and `stray_cells` finds the cell to name in a refusal. For prediction,
`conforming` gives new rows the meanings of the fitted ones, from the `provenance` that a table
carries from its file. These modules share `labels`, which matches values with levels, `spellings`,
which recognises numbers and missing values in text, and `narrow_floats`.
"""
