"""Link functions, which take a parameter to the scale of its linear predictor, eta.

The link of a probability p has a kernel, which gives log p if y = 1, and otherwise log(1 - p).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.priors.domains import POSITIVE, REAL, UNIT, Interval
from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import decay, exp, log, log_ndtr, select, softplus


@inline
def log_reach(rate: float, log_rate: float) -> tuple[float, float]:
    """Give log(1 - e^-rate), the log chance of any event, and its derivative in log rate."""
    miss, reach = decay(rate)
    vanishing = rate < 1e-290
    derivative = select(rate > 700.0, 0.0, rate * miss / reach)
    return select(vanishing, log_rate, log(reach)), select(vanishing, 1.0, derivative)


def symbolic_log_reach(pt: Any, log_rate: Tensor) -> Tensor:
    inside = pt.clip(log_rate, -40.0, 6.0)  # beyond these it is log_rate and 0, to rounding
    return pt.where(log_rate < -40.0, log_rate, pt.log1mexp(-pt.exp(inside)))


@Kernel
def identity(eta: float) -> Results:
    return eta, 1.0


@identity.in_pytensor
def _(pt: Any, eta: Tensor) -> Tensor:
    return eta


@Kernel
def logit(y: float, /, eta: float) -> Results:
    sign = 1.0 - 2.0 * y
    value, derivative = softplus(sign * eta)
    return -value, -sign * derivative


@logit.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    return -pt.softplus((1 - 2 * y) * eta)


@Kernel
def probit(y: float, /, eta: float) -> Results:
    sign = 2.0 * y - 1.0
    value, derivative = log_ndtr(sign * eta)
    return value, sign * derivative


@probit.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    # Each branch gets an argument that is safe for it: an unused NaN would spoil the gradient.
    x = (2 * y - 1) * eta / np.float64(math.sqrt(2))
    lower, upper = pt.where(x < 0, -x, 1.0), pt.where(x < 0, 1.0, x)
    return pt.where(x < 0, pt.log(pt.erfcx(lower) / 2) - lower**2, pt.log1p(-pt.erfc(upper) / 2))


@Kernel
def cloglog(y: float, /, eta: float) -> Results:
    rate = exp(eta)
    value, derivative = log_reach(rate, eta)
    return select(y > 0.0, value, -rate), select(y > 0.0, derivative, -rate)


@cloglog.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    is_event = pt.gt(y, 0)
    return pt.where(is_event, symbolic_log_reach(pt, eta), -pt.exp(pt.where(is_event, 0.0, eta)))


@dataclass(frozen=True)
class Link:
    """A link function, with the interval that it maps to the real line."""

    name: str
    domain: Interval

    def written(self, parameter: str) -> str:
        if self.domain.is_finite and self.domain.low:
            parameter += f" - {self.domain.low:g}"
        return parameter if self.domain == REAL else f"{self.name}({parameter})"


@dataclass(frozen=True)
class ProbabilityLink(Link):
    """The link of a probability, with its inverse and its Bernoulli log-likelihood."""

    kernel: Kernel
    of: Callable[[Any], Any]
    inverse: Callable[[Floats], Floats]
    information: float
    """The typical Fisher information in eta of one yes/no row, which scales first steps."""
    ratio: str = ""
    """What the exponential of a slope is called, if it has a meaning."""

    def __reduce__(self) -> str:
        """Pickle it by name, since its kernel's addresses mean nothing in another process."""
        return self.name.upper()


IDENTITY, LOG = Link("identity", REAL), Link("log", POSITIVE)
LOGIT = ProbabilityLink("logit", UNIT, logit, special.logit, special.expit, 0.15, "odds ratio")
PROBIT = ProbabilityLink("probit", UNIT, probit, special.ndtri, special.ndtr, 0.45)
CLOGLOG = ProbabilityLink(
    "cloglog",
    UNIT,
    cloglog,
    lambda p: np.log(-np.log1p(-p)),
    lambda x: -np.expm1(-np.exp(x)),
    0.3,
    "hazard ratio",
)
LINKS = {link.name: link for link in (LOGIT, PROBIT, CLOGLOG)}
