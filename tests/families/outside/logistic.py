"""The logistic distribution, written as docs/architecture.md says a new base is."""

import numpy as np
from scipy import special

from bayeszi.families.base import Base
from bayeszi.families.distribution_parameters import LOCATION, SCALE
from bayeszi.families.likelihood.densities import LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel
from bayeszi.families.supports import REALS
from bayeszi.runtime.vectormath import exp, softplus


@Kernel
def logistic(y, /, mu, log_sigma):
    z = (y - mu) * exp(-log_sigma)
    softened, share = softplus(z)
    d_z = 1.0 - 2.0 * share
    return z - 2.0 * softened - log_sigma, -d_z * exp(-log_sigma), -d_z * z - 1.0


@logistic.in_pytensor
def _(pt, y, mu, log_sigma):
    z = (y - mu) * pt.exp(-log_sigma)
    return z - 2 * pt.softplus(z) - log_sigma


class Logistic(Base):
    name, notation, support = "logistic", "Logistic(mu, sigma)", REALS
    parameters = (LOCATION, SCALE)
    density = LogDensity((Summand(logistic, ("mu", "sigma")),))

    def mean(self, eta):
        return eta["mu"]

    def survival(self, y, eta):
        return special.expit((eta["mu"] - y) * np.exp(-eta["sigma"]))

    def sample(self, eta, shape, rng):
        return rng.logistic(eta["mu"], np.exp(eta["sigma"]), shape)
