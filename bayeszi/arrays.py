"""Names for the array types that pass between layers."""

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
    """From (chains, draws, size) to (all draws, size)."""
    return chains.reshape(-1, chains.shape[-1])


def thinned(values: Floats, most: int) -> Floats:
    """Evenly spaced draws."""
    return values[:: -(-len(values) // most)]


def systematic_sample(weights: Floats, count: int) -> Integers:
    """Rows at even steps of the cumulated weights, so that a heavy one may come several times."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
