"""Forms that a likelihood takes once latent data are filled in. Each has a Gibbs sampler."""

from typing import NamedTuple

from bayeszi.arrays import Floats
from bayeszi.data.design import Design


class LatentNormals(NamedTuple):
    """Each row stands for `repeats` normals about its linear predictor, of which one sees signs."""

    design: Design
    signs: Floats
    repeats: Floats


class PoissonTotals(NamedTuple):
    """Counts with one mean and perhaps one probability of an extra zero, in that order."""

    zeros: float
    positives: float
    total: float
    is_truncated: bool = False


class ComponentMoments(NamedTuple):
    """Given its rows, a component's likelihood depends only on their count and moments.

    The parameters are the weights, the means and, if `is_normal`, the sds. Otherwise rows are
    Poisson. They come in the order of the likelihood's blocks.
    """

    y: Floats
    exposure: Floats
    size: int
    is_normal: bool
    spread: float
    """Of the data."""


Augmentation = LatentNormals | PoissonTotals | ComponentMoments
