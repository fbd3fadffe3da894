"""Two ways to evaluate a row's log density, so that its formula is written once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, Tensor
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.runtime.vectormath import logaddexp, select


class Backend(NamedTuple):
    """The operations that a log density uses, for NumPy arrays or for PyTensor variables."""

    kernel: Callable[..., Tensor]
    """It takes `(kernel, *statistics, *arguments)`, and gives the kernel's value."""
    where: Callable[..., Tensor]
    equal: Callable[..., Tensor]
    log: Callable[..., Tensor]
    log1p: Callable[..., Tensor]
    logaddexp: Callable[..., Tensor]
    gammaln: Callable[..., Tensor]
    may_exceed: Callable[[Tensor, float], bool]
    """It is False if no entry can lie above the bound, so that a formula can be left out."""
    unit_totals: Callable[[Tensor, Integers], Tensor]
    """It takes `(values, units)`, and gives each row the sum of the values in its unit."""


@Kernel
def _log_sum(a: float, b: float) -> Results:
    """Give log(e^a + e^b). NumPy's is not vectorised, and takes longer than a whole density."""
    value, d_a, d_b = logaddexp(a, b)
    return select(a == b, a + math.log(2), value), d_a, d_b  # both may be infinite


def _exceeds(x: Tensor, bound: float) -> bool:
    return bool(np.any(x > bound))


def _unit_totals(values: Floats, units: Integers) -> Floats:
    _, kind, counts = np.unique(units, return_inverse=True, return_counts=True)
    together = values[..., np.argsort(kind, kind="stable")]
    return np.asarray(np.add.reduceat(together, counts.cumsum() - counts, axis=-1)[..., kind])


NUMPY = Backend(
    Kernel.__call__, np.where, np.equal, np.log, np.log1p, _log_sum, special.gammaln, _exceeds,
    _unit_totals,
)  # fmt: skip


def pytensor_backend() -> Backend:
    import pytensor.tensor as pt

    def kernel(kernel: Kernel, *inputs: Tensor) -> Tensor:
        # PyTensor would keep a plain Python number in single precision.
        doubles = (pt.as_tensor(x).astype("float64") for x in inputs)
        return kernel.symbolic(pt, *doubles)

    def log_sum(a: Tensor, b: Tensor) -> Tensor:
        return pt.where(a > b, a, b) + pt.softplus(pt.where(a > b, b - a, a - b))

    def unit_totals(values: Tensor, units: Tensor) -> Tensor:
        return pt.zeros_like(values)[..., units].inc(values)[..., units]

    return Backend(
        kernel, pt.where, pt.eq, pt.log, pt.log1p, log_sum, pt.gammaln, lambda *_: True,
        unit_totals,
    )  # fmt: skip
