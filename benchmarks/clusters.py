"""Simulated Gaussian clusters in several columns, each with its own covariance matrix."""

import numpy as np
import pandas as pd

from benchmarks.cases import Case

_COLUMNS = ("a", "b", "c", "d", "e")
_WEIGHTS = (0.4, 0.3, 0.2, 0.1)
_DISTANCE = 3.0
"""Between any two means, where a column's variance within a cluster is about 1."""


def clusters(rows: int) -> Case:
    rng, width, size = np.random.default_rng(0), len(_COLUMNS), len(_WEIGHTS)
    means = _DISTANCE / np.sqrt(2) * np.eye(size, width)
    # Wishart covariances, with the identity as their mean and twice the width as their freedom.
    factors = rng.standard_normal((size, width, 2 * width)) / np.sqrt(2 * width)
    roots = np.linalg.cholesky(factors @ factors.transpose(0, 2, 1))
    labels, y = rng.choice(size, rows, p=_WEIGHTS), rng.standard_normal((rows, width))
    for label, (mean, root) in enumerate(zip(means, roots, strict=True)):
        y[labels == label] = mean + y[labels == label] @ root.T
    data = pd.DataFrame(y, columns=_COLUMNS)
    return Case(f"cbind({', '.join(_COLUMNS)}) ~ 1", data, "gaussian_mixture", size)
