"""Names for the array types that pass between layers, and helpers to pool and thin draws."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.void]
Tensor: TypeAlias = Any
"""A NumPy array or a PyTensor variable, in formulas that serve both."""


def end_to_end(chains: Floats) -> Floats:
    """Pool the chains, turning (chains, draws, size) into (chains * draws, size)."""
    return chains.reshape(-1, chains.shape[-1])


def thinned(values: Floats, most: int) -> Floats:
    """Keep at most `most` evenly spaced draws, along the first axis."""
    return values[:: -(-len(values) // most)]


def systematic_sample(weights: Floats, count: int) -> Integers:
    """Choose `count` row indices in proportion to `weights`, by systematic resampling.

    The rows are taken at even steps of the cumulative weight, with no randomness. A row of large
    weight may be chosen several times.
    """
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
