"""Plots, HTML dashboards and tables for papers, made from results that are already computed.

`kinds` lists the plots of a fit by name. They are drawn in `chain_plots` (parameters), `predictive`
(the model against the data), `effects`, `components`, `group_effects`, `smooths` and `surface`.
`methods` has the plots that compare methods and models. `style` gives all of them one look, and
`terms` picks the terms that a plot shows.

`fit_dashboard` (with `findings`) and `comparison_dashboards` choose what a dashboard says, and
`page` writes it as HTML. `paper_table` formats estimates, and `escaping` makes text safe in it.
"""
