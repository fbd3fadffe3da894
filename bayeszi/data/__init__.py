"""This package turns a table and a formula into the arrays that a likelihood needs.

`files` reads a file into a table, and `tables` checks its columns and reads each as numbers or as a
factor. `formulas` parses the formula. `rows` drops incomplete rows and merges identical ones.
`response` and `designs` make the response and the design matrices of those rows, and
`sample` runs these steps and holds the result. `encodings` keeps what they learned from the data,
such as levels and knots, so that `new_rows` can encode rows for prediction in the same way.
`datasets` holds the example data.
"""
