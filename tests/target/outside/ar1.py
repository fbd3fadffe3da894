"""A first-order autoregression, as a covariance of levels from outside the package."""

import math
from dataclasses import dataclass

import numpy as np

from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import CORRELATION
from bayeszi.priors.level_covariances import LevelCovariance, LevelParameter


@dataclass(frozen=True)
class AR1(LevelCovariance):
    """K[s, t] = rho^|s - t|.

    (1 - rho^2) R has 1 + rho^2 on its diagonal, but 1 at both ends, and -rho beside it.
    """

    levels: int
    parameters = (LevelParameter("ar1_cor", CORRELATION, Prior("uniform", (-1.0, 1.0))),)

    def pattern(self):
        return np.arange(1, self.levels), np.arange(self.levels - 1)

    def precision(self, theta, xp=np):
        [rho], is_inner = theta, np.r_[0, np.ones(self.levels - 2), 0]
        elements = [1 + rho**2 * is_inner, -rho * np.ones(self.levels - 1)]
        return xp.concatenate(elements, axis=-1) / (1 - rho**2)

    def log_determinant(self, theta, xp=np):
        return (1 - self.levels) * xp.log1p(-(theta[0] ** 2))

    def draw(self, theta, z):
        rho, x = theta[0][..., 0], z.copy()
        for t in range(1, self.levels):
            x[..., t] = rho * x[..., t - 1] + np.sqrt(1 - rho**2) * z[..., t]
        return x

    @staticmethod
    def compiled(context):
        """On the link scale, rho = tanh(v / 2). The elements are then hyperbolic functions of v."""
        v, precision = context.theta[0], context.precision
        cosh, sinh, levels = math.cosh(v), math.sinh(v), (precision.shape[1] + 1) // 2
        for e in range(precision.shape[1]):
            if e >= levels:
                precision[0, e], precision[1, e] = -sinh / 2, -cosh / 2
            elif e in (0, levels - 1):
                precision[0, e], precision[1, e] = (cosh + 1) / 2, sinh / 2
            else:
                precision[0, e], precision[1, e] = cosh, sinh
        context.log_determinant[0] = (levels - 1) * math.log((cosh + 1) / 2)
        context.log_determinant[1] = (levels - 1) * math.tanh(v / 2)
