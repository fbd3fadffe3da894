"""Priors as PyMC variables, named and scaled as bayeszi reports them."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from bayeszi.arrays import Floats, Tensor
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import REAL, Interval
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.transforms.contract import OneToOne, Transform


class Bijection(NamedTuple):
    unconstrain: Callable[..., Tensor]
    constrain: Callable[..., Tensor]
    log_jacobian: Callable[..., Tensor]
    """Of `constrain`, entry by entry."""


class PymcTransform(transforms.Transform):
    """A `Bijection` in the form that PyMC takes."""

    def __init__(self, name: str, bijection: Bijection) -> None:
        self.name, self.bijection = name, bijection

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.bijection.unconstrain(value, *inputs)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.bijection.constrain(value, *inputs)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.bijection.log_jacobian(value, *inputs)


def declare_one_to_one(transform: OneToOne, name: str) -> Tensor:
    """Declare a parameter under its own map from coordinates, which PyMC will call `name`."""
    bijection = Bijection(
        lambda x, *_: transform.to_coordinates(x, pt),
        lambda u, *_: transform.to_values(u, pt),
        lambda u, *_: transform.log_jacobians(u, pt),
    )
    return declare_jointly(transform, name, bijection, transform.to_values(transform.start()))


def declare_jointly(transform: Transform, name: str, bijection: Bijection, start: Floats) -> Tensor:
    """Declare a parameter with its transform's `log_prior` and `draw`. `start` holds values."""
    parameter = transform.parameter
    return pm.CustomDist(
        parameter.name,
        logp=lambda values: transform.log_prior({parameter.name: values}, pt),
        random=lambda rng, size: transform.draw(math.prod(size[:-1]), rng).reshape(size),
        support_point=lambda *_: pt.as_tensor(start),
        default_transform=PymcTransform(name, bijection),
        shape=(parameter.size,),
        dims=parameter.dim,
    )


def declare_alike(parameter: Parameter, shift: Tensor) -> Tensor:
    """A parameter whose entries all have one prior, under PyMC's own transform."""
    if parameter.priors[0].is_truncated(parameter.domain):
        return pt.atleast_1d(_declare_truncated(parameter))
    kind, arguments = _distribution([parameter.priors[0]], parameter.domain)
    if shift is not None:  # a lognormal, which is the only such prior that is ever tilted
        arguments["mu"] = arguments["mu"] + shift[0]
    return pt.atleast_1d(kind(parameter.name, **arguments, dims=parameter.dim))


def _declare_truncated(parameter: Parameter) -> Tensor:
    """It starts at its median. `pm.Truncated` starts at the uncut mean, which can be the bound."""
    prior, domain = parameter.priors[0], parameter.domain
    support, shape = domain & prior.support, (parameter.size,) if parameter.dim else ()

    def draw(rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
        return prior.quantiles(domain, rng.random(size))

    return pm.CustomDist(
        parameter.name,
        logp=lambda values: _log_density([prior], domain, values),
        random=draw,
        support_point=lambda *_: pt.as_tensor(np.full(shape, prior.quantiles(domain, 0.5))),
        default_transform=transforms.Interval(
            np.float64(support.low), np.float64(support.high) if support.is_finite else None
        ),
        shape=shape,
        dims=parameter.dim,
    )


def _distribution(priors: list[Prior], domain: Interval) -> tuple[Any, dict[str, Any]]:
    """PyMC's class and arguments for priors of one kind, before any truncation."""
    if priors[0].is_flat:
        return (pm.Flat if domain == REAL else pm.HalfFlat), {}
    kind, *names = priors[0].distribution.pymc
    columns = np.array([prior.arguments for prior in priors]).T
    return getattr(pm, kind), {x: own.squeeze() for x, own in zip(names, columns, strict=True)}


def _log_density(priors: list[Prior], domain: Interval, values: Tensor) -> Tensor:
    kind, arguments = _distribution(priors, domain)
    log_density = pm.logp(kind.dist(**arguments), values)
    if not priors[0].is_truncated(domain):
        return log_density
    log_masses = np.log([prior.mass(domain) for prior in priors]).squeeze()
    is_inside = (values >= np.float64(domain.low)) & (values <= np.float64(domain.high))
    return pt.switch(is_inside, log_density - log_masses, -np.inf)


def log_densities(priors: Sequence[Prior], domain: Interval, values: Tensor) -> Tensor:
    """Give each entry's log density under its own prior. Priors of one kind share a graph."""
    kinds, terms = defaultdict(list), pt.zeros_like(values)
    for i, prior in enumerate(priors):
        kinds[prior.name, prior.is_truncated(domain)].append(i)
    if len(kinds) == 1:
        return _log_density(list(priors), domain, values)
    for places in kinds.values():
        alike = _log_density([priors[i] for i in places], domain, values[..., places])
        terms = terms[..., places].set(alike)
    return terms


@dataclass(frozen=True, eq=False)
class Vector:
    """A vector whose entries have priors of their own, and the transform that whitens it.

    The variable holds all entries in the data's units, fixed ones too, as `Fit.idata` does. PyMC
    would draw from the prior any variable that it did not find there. Samplers see only the free
    entries, centred and rotated by the design's QR decomposition, so that scale and correlation
    cost nothing.
    """

    transform: Transform
    entrywise: Bijection
    """Of the free entries."""
    origin: Floats
    """Plausible coordinates."""
    start: Floats
    """The values there."""
    root: Floats

    @property
    def parameter(self) -> Parameter:
        return self.transform.parameter

    @property
    def free(self) -> Floats:
        return np.flatnonzero(self.parameter.free)

    def declare(self, shift: Tensor) -> Tensor:
        whitening = Bijection(self._whiten, self._colour, self._log_jacobian)
        return pm.CustomDist(
            self.parameter.name,
            *([] if shift is None else [shift]),
            logp=lambda values, *shift: self._padded(
                self._log_prior(self._free_of(values - sum(shift)))
                + self.parameter.log_basis_volumes[self.free]
            ),
            random=self._draw,
            support_point=lambda *_: pt.as_tensor(self.start),
            default_transform=PymcTransform("whitened", whitening),
            shape=(self.parameter.size,),
            dims=self.parameter.dim,
        )

    def _log_prior(self, values: Tensor) -> Tensor:
        priors = [self.parameter.priors[i] for i in self.free]
        if (basis := self.parameter.prior_basis) is not None:
            values = self._padded(values, self.parameter.constants) @ basis[self.free].T
        return log_densities(priors, self.parameter.domain, values)

    def _draw(self, *shift: Floats, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return self.transform.draw(math.prod(size[:-1]), rng).reshape(size) + sum(shift)

    def _whiten(self, values: Tensor, *inputs: Tensor) -> Tensor:
        centred = self._move_intercepts(self._free_of(values), 1.0)
        return (self.entrywise.unconstrain(centred) - self.origin) @ self.root.T

    def _colour(self, z: Tensor, *inputs: Tensor) -> Tensor:
        centred = self.entrywise.constrain(self._point(z))
        return self._padded(self._move_intercepts(centred, -1.0), self.parameter.constants)

    def _log_jacobian(self, z: Tensor, *inputs: Tensor) -> Tensor:
        terms = self.entrywise.log_jacobian(self._point(z))
        return self._padded(terms - np.log(abs(np.diag(self.root))))

    def _point(self, z: Tensor) -> Tensor:
        return self.origin + z @ np.linalg.inv(self.root).T

    def _free_of(self, values: Tensor) -> Tensor:
        return values if self.parameter.free.all() else values[..., self.free]

    def _padded(self, values: Tensor, fixed: Floats | float = 0.0) -> Tensor:
        """All entries, from the free ones."""
        if self.parameter.free.all():
            return values
        padded = pt.zeros((*values.shape[:-1], self.parameter.size)) + np.nan_to_num(fixed)
        return padded[..., self.free].set(values)

    def _move_intercepts(self, values: Tensor, sign: float) -> Tensor:
        own, centring = self.parameter, sign * self.parameter.centring
        if not centring.any():
            return values
        shifts = values @ centring[:, self.free].T + centring @ np.nan_to_num(own.constants)
        return values + shifts @ (1.0 * (own.vectors[:, :1] == self.free))
