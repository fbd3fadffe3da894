"""Estimate how well a model predicts data that it has not seen, and compare models by that.

The measure is the expected log predictive density (elpd). `loo` estimates it from one fit by
Pareto-smoothed importance sampling (`psis`), and `exact_loo` refits where that fails. `kfold`
leaves out folds of observations or groups, which `held_out` scores. Both run their fits through
`refits` and build their results with `elpd`. `ranking` compares models and weights them by
`stacking`, and `dropped_terms` compares a model with itself less each term. `group_questions` finds
the comparisons for which whole groups must be left out.
"""
