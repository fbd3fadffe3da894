"""The response: all that stands before the ~ of a formula, read from a table's rows.

`encoding.Response` is the way in. `readers` checks the values of each kind of response, and
`trials` those of the addition `trials(n)`.
"""
