"""The geometric distribution with mean mu: a new base for counts."""

import numpy as np
from scipy import special

from bayeszi.families.base import Base
from bayeszi.families.distribution_parameters import positive_mean
from bayeszi.families.likelihood.densities import LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel
from bayeszi.families.likelihood.merging import at_mean
from bayeszi.families.supports import COUNTS
from bayeszi.runtime.vectormath import softplus


@Kernel
def geometric(y, /, eta):
    softened, share = softplus(eta)
    return y * eta - (y + 1.0) * softened, y - (y + 1.0) * share


@geometric.in_pytensor
def _(pt, y, eta):
    return y * eta - (y + 1) * pt.softplus(eta)


class Geometric(Base):
    name, notation, support = "geometric", "Geometric(mean mu)", COUNTS
    parameters = (positive_mean(),)
    density = LogDensity((Summand(geometric, ("mu",), at_mean),))

    def mean(self, eta):
        return np.exp(eta["mu"])

    def survival(self, y, eta):
        return special.expit(eta["mu"]) ** (y + 1)

    def sample(self, eta, shape, rng):
        return rng.geometric(special.expit(-eta["mu"]), shape) - 1.0
