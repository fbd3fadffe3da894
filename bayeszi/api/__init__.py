"""The objects that users hold. They check arguments and leave the work to the layers below.

`factory` makes a `Model` (in `model`) or loads a saved fit. A model gives a `Fit` by sampling
(`fit`), an `Estimate` by maximum likelihood (`estimate`), or a `Grid` by quadrature (`grid`). Most
methods of a fit are grouped by subject in `summarising`, `predicting` and `robustness`. `paths`
prepares estimates and fits to be drawn on a surface plot.
"""
