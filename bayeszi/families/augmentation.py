"""Forms that a likelihood takes once latent data are filled in. Each has a Gibbs sampler."""

from typing import NamedTuple

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.design import Design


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


class PoissonRates(NamedTuple):
    """Given its rows, each component is Poisson. The parameters are the weights and the rates.

    Here and below, rows come in the order of the likelihood's blocks.
    """

    y: Floats
    exposure: Floats


class NormalMeans(NamedTuple):
    """Given its rows, each component is normal. The parameters are weights, means and sds."""

    y: Floats
    sd: float
    """The sd of all rows together."""


class NormalRegressions(NamedTuple):
    """Given its rows, each component is a normal regression of one or more responses.

    The parameters are the weights, the locations, the sds and perhaps the correlations.
    """

    design: Floats
    responses: Floats
    """A column for each, less any offset."""
    locations: Integers
    """Among the labels, for each component, response and column of the design."""
    sds: Integers
    """Among the labels, for each component and response."""


Augmentation = LatentNormals | PoissonTotals | PoissonRates | NormalMeans | NormalRegressions
