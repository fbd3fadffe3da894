"""Finite mixtures, in which each row comes from one of several components.

`mixture` holds what all mixtures have in common. `regressions` mixes a base from `kinds` on one
response, and `multivariate` mixes normals on several. `weights` and `sharing` lay out the
parameters, and `outcome` predicts. `search` helps to find the best maximum, by `starts`, `moves`
and `coresets`, which all work on the `least_squares` view of the data. `diagnosis` and `collapse`
judge the result.
"""
