"""The prior of all parameters together, on the scale on which they are reported."""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.priors.column_covariances import SIGMA, InverseWishart
from bayeszi.priors.domains import REAL
from bayeszi.priors.parameters import Layout
from bayeszi.priors.relabelling import Relabelling


def draw_prior(layout: Layout, count: int, rng: np.random.Generator) -> Floats:
    """Give independent draws, shaped (count, labels), with components in the posterior's order."""
    values = np.empty((count, len(layout.labels)))
    for each in sorted(layout.transforms, key=lambda x: not x.is_drawn_first):
        each.draw_into(values, rng)
    for shear in layout.shears.values():
        shear.constrain(values)
    return Relabelling(layout).sorted(values)


def log_prior(layout: Layout, values: Floats) -> Floats:
    """Give a term for each label. They add up to the log prior density."""
    values = np.array(values)
    for shear in layout.shears.values():
        shear.unconstrain(values)
    parts = layout.split(values)
    terms = np.concatenate([each.log_prior(parts) for each in layout.transforms], axis=-1)
    for shear in layout.shears.values():
        if shear.parameter.domain != REAL:  # the Jacobian of scaling
            terms[..., shear.entries] -= shear.shifts(parts)
    return terms


def inverse_wishart(layout: Layout) -> InverseWishart | None:
    """Give the prior of the sds and correlations of a mixture's columns, if they have any."""
    return InverseWishart.of(layout.columns, layout[SIGMA].priors) if layout.columns else None
