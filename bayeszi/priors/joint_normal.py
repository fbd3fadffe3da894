"""The default prior of a vector of coefficients, as a chain of independent normals."""

from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.rank import upper_triangle


@dataclass(frozen=True, eq=False)
class JointNormal:
    """Makes `root @ (coefficients - mean)` standard normal. An intercept has its own prior."""

    root: Floats
    mean: Floats
    level_sd: float | None
    """Of the difference between two levels, if there are factors. It is kept for printing."""
    slope_sd: float | None
    """Per sd of a numeric column, if there are any."""
    outliers: int
    """How many observations were left out of the means and sds of the columns."""

    def conditionals(self, order: Integers) -> tuple[Floats, Floats]:
        """Take each of these coefficients given those after it in `order`, and all not in it.

        Returns a row and an sd for each. The row has 1 for its own coefficient, and
        `row @ (coefficients - mean)` is normal about 0 with that sd, independently of the others.
        """
        others = np.setdiff1d(np.arange(self.mean.size), order, assume_unique=True)
        columns = np.r_[order, others]
        triangle = upper_triangle(self.root[:, columns])[: order.size]
        pivots = triangle.diagonal()
        return (triangle / pivots[:, None])[:, np.argsort(columns)], 1 / abs(pivots)
