"""Bayesian R-squared (Gelman, Goodrich, Gabry and Vehtari 2019), from the residuals of each draw.

R^2 = var(prediction) / (var(prediction) + var(y - prediction))
"""

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.averages import averaging
from bayeszi.results.predictions.quantity import FITTED, TYPICAL, Quantity


def r_squared(posterior: Posterior) -> pd.DataFrame:
    """Tabulate R-squared for each response, both with and without any group effects."""
    specification, names = posterior.specification, {FITTED: "r2"}
    whole = Quantity(specification)
    heading = ["Share of the variance explained", f"Quantity (mean): {whole.name('mean')}"]
    if whole.has_groups:
        names = {FITTED: "conditional", TYPICAL: "marginal"}
        heading.append(
            "Groups: conditional is with their own effects, and marginal with those at 0"
        )
    draws = {}
    for response, margin in specification.margins.items():
        prefix = f"{response}_" if specification.response_dims else ""
        for groups, name in names.items():
            draws[prefix + name] = _r_squared(Quantity(margin, groups=groups), posterior.values)
    table = posterior.interval.table(np.column_stack(list(draws.values())), list(draws))
    return HeadedTable.of(table, *heading)


def _r_squared(quantity: Quantity, values: Floats) -> Floats:
    """Return R-squared for each draw, from weighted moments of its predictions and residuals."""
    data = quantity.specification.sample.observations
    centre = np.average(data.y, weights=data.weights)  # centring avoids cancellation

    def powers(linked: Linked, rows: slice) -> list[Floats]:
        [predictions] = quantity.evaluate(linked, data.predictors.take(rows))
        fitted, residuals = predictions - centre, data.y[rows] - predictions
        return [fitted, residuals, fitted**2, residuals**2]

    with averaging(quantity, values) as averages:
        moments = averages.of(powers, data.weights).T
        explained, unexplained = np.maximum(moments[2:] - moments[:2] ** 2, 0.0)
        return np.asarray(explained / (explained + unexplained))
