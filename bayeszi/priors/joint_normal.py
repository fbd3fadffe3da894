"""The default prior of a vector of coefficients, as a chain of independent normals."""

from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.rank import upper_triangle


@dataclass(frozen=True, eq=False)
class JointNormal:
    """The normal prior under which `root @ (coefficients - mean)` is standard normal.

    It does not cover an intercept, which has a separate prior. The fields after `mean` serve only
    to describe it in words.
    """

    root: Floats
    mean: Floats
    level_sd: float | None
    """The sd of the difference between two levels, if there are factors."""
    slope_sd: float | None
    """The sd of a slope per sd of its numeric column, if there are such columns."""
    outliers: int
    """How many observations were left out of the means and sds of the columns."""

    def conditionals(self, order: Integers) -> tuple[Floats, Floats]:
        """Give the prior of each coefficient in `order`, given those after it and all not in it.

        Returns a row and an sd for each. The row has 1 at that coefficient, and `row @
        (coefficients - mean)` is normal about 0 with that sd, independently of the others.
        """
        others = np.setdiff1d(np.arange(self.mean.size), order, assume_unique=True)
        columns = np.r_[order, others]
        triangle = upper_triangle(self.root[:, columns])[: order.size]
        pivots = triangle.diagonal()
        return (triangle / pivots[:, None])[:, np.argsort(columns)], 1 / abs(pivots)
