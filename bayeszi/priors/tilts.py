"""Priors that stay independent of units where a parameter's units depend on another parameter.

Tweedie's phi has the units of y^(2 - power). So its default prior is on phi / unit^(2 - power).
"""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.priors.domains import REAL
from bayeszi.priors.parameters import Layout, Parameter


def shifts(parameter: Parameter, layout: Layout, values: Floats) -> Floats:
    """What the tilts of its priors add to each entry, on the link scale."""
    result = np.zeros((*values.shape[:-1], parameter.size))
    for i, prior in enumerate(parameter.priors):
        if tilt := prior.tilt:
            exponent = layout[tilt.by].domain.high - values[..., layout.slices[tilt.by].start]
            result[..., i] = tilt.log_unit * exponent
    return result


def apply_tilts(parameter: Parameter, layout: Layout, values: Floats, sign: float) -> None:
    """In place: from the scale of its priors to that of the parameter, or with -1 back."""
    shift, own = sign * shifts(parameter, layout, values), layout.slices[parameter.name]
    if parameter.domain == REAL:
        values[..., own] += shift
    else:
        values[..., own] *= np.exp(shift)
