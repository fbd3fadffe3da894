"""Predictions, and the averages, contrasts and marginal effects that are made of them.

`quantity` defines what is predicted, and `populations` how new or average groups enter it. `rows`
predicts for each row of a table, reading only the columns that `needs` finds necessary.

The summaries all work alike. `variables` checks the values that the user sets, `reference` builds
rows that have them, and `averages` averages each draw's prediction over those rows. `means` reports
the averages, `contrasts` compares them, and `effects` gives their response to each variable, with
derivatives from `slopes` and `tangents`. `r2` gives the share of variance explained.
"""
