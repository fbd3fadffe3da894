"""The families of models: what each says about a row, and its likelihood.

A distribution in `bases` is wrapped by `zeros` or `truncation`, and becomes a family through
`regression` or `mixtures`. `registry` names them all, and other layers know only `contract`.
"""
