"""Take the skew out of a whitened posterior, axis by axis: z = y + skew (sqrt(1 + y^2) - 1).

That is the sinh-arcsinh map of Jones and Pewsey (2009), with slopes 1 - skew and 1 + skew on its
two sides. An sd that may be near 0 has a long tail on the log scale, and so has the log odds of a
zero part that may be absent. NUTS needs short steps on the steep side and many on the long one.
"""

import math

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.runtime.jit import routine

_LEVEL, _LARGEST, _NOISE = 1.6, 0.7, 0.08
"""The quantiles to match are the normal's at 0 and at plus and minus the first figure. The second
caps a skew, short of 1 where a slope would be 0. An axis whose variance exceeds 1 by less than the
third is normal for all that a warm-up can tell."""


def skewed(y: Floats, skews: Floats) -> Floats:
    """Map y to z. `skews` are those of the first few axes, and other axes are left alone."""
    z, head = np.array(y), y[..., : skews.size]
    z[..., : skews.size] += skews * (np.hypot(1, head) - 1)
    return z


def unskewed(z: Floats, skews: Floats) -> Floats:
    """Map z back to y."""
    y, head, rest = np.array(z), z[..., : skews.size] + skews, 1 - skews**2
    y[..., : skews.size] = (head - skews * np.sqrt(head**2 + rest)) / rest
    return y


@routine
def skew_at(y: float, skew: float) -> tuple[float, float, float]:
    """Give z, and its first two derivatives in y."""
    root = math.sqrt(1 + y * y)
    return y + skew * (root - 1), 1 + skew * y / root, skew / (root * root * root)


def with_skews(whitening: Whitening, points: Floats) -> tuple[Whitening, Floats]:
    """Rotate a whitening to its least normal axes, and give skews that match three quantiles.

    The whitening must come from `rewhitened`. That leaves the draws and their scores with one
    covariance, whose eigenvalues are 1 along normal axes, and by the Cramér-Rao bound larger along
    others.
    """
    z = whitening.whiten(points)[:, : whitening.width]
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(z.T)))
    low, median, high = np.quantile(z @ axes, special.ndtr([-_LEVEL, 0, _LEVEL]), axis=0)
    found = (high + low - 2 * median) / (high - low) * _LEVEL / (math.hypot(1, _LEVEL) - 1)
    skews = np.where(variances > 1 + _NOISE, found.clip(-_LARGEST, _LARGEST), 0.0)
    shift = np.zeros(points.shape[1])
    shift[: whitening.width] = axes @ np.where(skews, median, 0.0)
    return whitening.refined(shift, axes * np.where(skews, (high - low) / (2 * _LEVEL), 1.0)), skews
