"""Priors as PyMC variables, named and scaled as bayeszi reports them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.transforms import Transform

from bayeszi.arrays import Floats, Tensor
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import REAL, Interval
from bayeszi.priors.joint import draw_parameter, log_basis_volumes
from bayeszi.priors.parameters import Parameter


class Bijection(NamedTuple):
    unconstrain: Callable[..., Tensor]
    constrain: Callable[..., Tensor]
    log_jacobian: Callable[..., Tensor]
    """Of `constrain`, entry by entry."""


class PymcTransform(Transform):
    def __init__(self, name: str, bijection: Bijection) -> None:
        self.name, self.bijection = name, bijection

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.bijection.unconstrain(value, *inputs)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.bijection.constrain(value, *inputs)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.bijection.log_jacobian(value, *inputs)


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


@dataclass(frozen=True, eq=False)
class Vector:
    """A vector whose entries have priors of their own, and the transform that whitens it.

    The variable holds all entries in the data's units, fixed ones too, as `Fit.idata` does. PyMC
    would draw from the prior any variable that it did not find there. Samplers see only the free
    entries, centred and rotated by the design's QR decomposition, so that scale and correlation
    cost nothing.
    """

    parameter: Parameter
    entrywise: Bijection
    """Of the free entries."""
    origin: Floats
    """Plausible coordinates."""
    start: Floats
    """The values there."""
    root: Floats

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
                + log_basis_volumes(self.parameter)[self.free]
            ),
            random=self._draw,
            support_point=lambda *_: pt.as_tensor(self.start),
            default_transform=PymcTransform("whitened", whitening),
            shape=(self.parameter.size,),
            dims=self.parameter.dim,
        )

    def _log_prior(self, values: Tensor) -> Tensor:
        priors, kinds = [self.parameter.priors[i] for i in self.free], defaultdict(list)
        if (basis := self.parameter.prior_basis) is not None:
            values = self._padded(values, self.parameter.constants) @ basis[self.free].T
        for i, prior in enumerate(priors):
            kinds[prior.name, prior.is_truncated(self.parameter.domain)].append(i)
        terms = pt.zeros_like(values)
        for places in kinds.values():
            own = partial(_log_density, [priors[i] for i in places], self.parameter.domain)
            if len(kinds) == 1:
                return own(values)
            terms = terms[..., places].set(own(values[..., places]))
        return terms

    def _draw(self, *shift: Floats, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return draw_parameter(self.parameter, int(np.prod(size[:-1])), rng).reshape(size) + sum(
            shift
        )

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
