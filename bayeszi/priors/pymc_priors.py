"""Priors as PyMC variables, named and scaled as bayeszi reports them."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from bayeszi.arrays import Floats, Integers, Tensor
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import REAL, Interval
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.transforms.contract import Transform


@dataclass(eq=False)
class Bijection(transforms.Transform):
    """A PyMC transform that is made of three functions of a value and the variable's inputs."""

    name: str
    """PyMC adds this to the name of the unconstrained variable."""
    unconstrain: Callable[..., Tensor]
    constrain: Callable[..., Tensor]
    log_jacobian: Callable[..., Tensor]
    """It gives a term for each entry. They add up to the log Jacobian of `constrain`."""

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.unconstrain(value, *inputs)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.constrain(value, *inputs)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.log_jacobian(value, *inputs)


def declare(transform: Transform, to_free: Any, start: Floats, *shifts: Tensor) -> Tensor:
    """Add a parameter to the model in context, with its transform's `log_prior` and `draw`.

    `to_free` is the PyMC transform by which it is sampled, and `start` holds its first values. If
    the prior is tilted, a shift moves it.
    """
    parameter = transform.parameter

    def log_density(values: Tensor, *shifts: Tensor) -> Tensor:
        return transform.log_prior({parameter.name: values - sum(shifts)}, pt)

    def draw(*shifts: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
        shape = () if size is None else tuple(size)
        return transform.draw(math.prod(shape) // parameter.size, rng).reshape(shape) + sum(shifts)

    return pm.CustomDist(
        parameter.name,
        *shifts,
        logp=log_density,
        random=draw,
        support_point=lambda *_: pt.as_tensor(start),
        default_transform=to_free,
        shape=start.shape,
        dims=parameter.dim,
    )


def declare_alike(transform: Transform, *shifts: Tensor) -> Tensor:
    """Add a parameter whose entries all have one prior, as a standard PyMC variable if possible."""
    parameter = transform.parameter
    prior, domain, support = parameter.priors[0], parameter.domain, parameter.supports[0]
    if prior.is_truncated(domain):
        # `pm.Truncated` would start at the mean of the uncut prior, which can be the bound.
        median = np.full((parameter.size,) if parameter.dim else (), prior.quantiles(domain, 0.5))
        high = np.float64(support.high) if support.is_finite else None
        to_free = transforms.Interval(np.float64(support.low), high)
        return pt.atleast_1d(declare(transform, to_free, median))
    kind, arguments = _distribution([prior], domain)
    if shifts:  # a lognormal, which is the only such prior that is ever tilted
        arguments["mu"] = arguments["mu"] + shifts[0][0]
    return pt.atleast_1d(kind(parameter.name, **arguments, dims=parameter.dim))


def _distribution(priors: list[Prior], domain: Interval) -> tuple[Any, dict[str, Any]]:
    """Give PyMC's class and its arguments for priors of one kind, before any truncation."""
    if priors[0].is_flat:
        return (pm.Flat if domain == REAL else pm.HalfFlat), {}
    kind, *names = priors[0].distribution.pymc
    columns = np.array([prior.arguments for prior in priors]).T
    return getattr(pm, kind), {name: x.squeeze() for name, x in zip(names, columns, strict=True)}


def _log_density(priors: list[Prior], domain: Interval, values: Tensor) -> Tensor:
    if priors[0].is_fixed:
        return pt.zeros_like(values)
    kind, arguments = _distribution(priors, domain)
    log_density = pm.logp(kind.dist(**arguments), values)
    if not priors[0].is_truncated(domain):
        return log_density
    log_masses = np.log([prior.mass(domain) for prior in priors]).squeeze()
    is_inside = (values >= np.float64(domain.low)) & (values <= np.float64(domain.high))
    return pt.switch(is_inside, log_density - log_masses, -np.inf)


def log_densities(parameter: Parameter, values: Tensor) -> Tensor:
    """Give each entry's log density under its prior. Priors of one kind share a graph."""
    priors, domain = parameter.priors, parameter.domain
    kinds, terms = defaultdict(list), pt.zeros_like(values)
    for i, prior in enumerate(priors):
        kinds[prior.name, prior.is_truncated(domain)].append(i)
    if len(kinds) == 1:
        return _log_density(list(priors), domain, values)
    for places in kinds.values():
        alike = _log_density([priors[i] for i in places], domain, values[..., places])
        terms = terms[..., places].set(alike)
    return terms


@dataclass(eq=False)
class Whitened(transforms.Transform):
    """The PyMC transform of a vector of coefficients, or of entries with differing priors.

    The variable holds all entries in the data's units, fixed ones too, as `Fit.idata` does. PyMC
    would draw from the prior any variable that it did not find there. Samplers see only

        z = root (u - origin)

    where u holds the coordinates that `Intervals` gives the free entries. The root comes from the
    QR decomposition of the design, so that units and collinearity do not slow sampling.
    """

    parameter: Parameter
    bounded: list[tuple[Interval, Integers]]
    """Each support other than the real line, with the free entries that have it."""
    origin: Floats
    root: Floats

    name = "whitened"

    @property
    def _free(self) -> Integers:
        return np.flatnonzero(self.parameter.free)

    def forward(self, values: Tensor, *inputs: Tensor) -> Tensor:
        x = self._move_intercepts(values, 1.0)
        for support, places in self.bounded:
            x = x[..., places].set(support.link(x[..., places], pt))
        return (x[..., self._free] - self.origin) @ self.root.T

    def backward(self, z: Tensor, *inputs: Tensor) -> Tensor:
        x = self._coordinates(z)
        for support, places in self.bounded:
            x = x[..., places].set(support.unlink(x[..., places], pt))
        return self._move_intercepts(x, -1.0)

    def log_jac_det(self, z: Tensor, *inputs: Tensor) -> Tensor:
        x = self._coordinates(z)
        terms = pt.zeros_like(x)[..., self._free].set(-np.log(abs(np.diag(self.root))))
        for support, places in self.bounded:
            log_slope = u = x[..., places]
            if support.is_finite:
                log_slope = np.log(support.high - support.low) + u - 2 * pt.softplus(u)
            terms = terms[..., places].inc(log_slope)
        return terms

    def _coordinates(self, z: Tensor) -> Tensor:
        """Give all entries: u for the free ones, and their constants for the fixed ones."""
        u, parameter = self.origin + z @ np.linalg.inv(self.root).T, self.parameter
        if parameter.free.all():
            return u
        constants = pt.zeros((*z.shape[:-1], parameter.size)) + np.nan_to_num(parameter.constants)
        return constants[..., self._free].set(u)

    def _move_intercepts(self, x: Tensor, sign: float) -> Tensor:
        if not (centring := self.parameter.centring).any():
            return x
        return x[..., self.parameter.vectors[:, 0]].inc(x @ (sign * centring.T))
