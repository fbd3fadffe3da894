"""Parameters as PyMC variables, named and scaled as bayeszi reports them."""

from collections import defaultdict
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from bayeszi.arrays import Floats, Tensor
from bayeszi.priors.distributions import Prior, Support
from bayeszi.priors.joint import draw_parameter
from bayeszi.priors.parameters import Parameter
from bayeszi.target.scaling import rough_root
from bayeszi.target.target import Target


def declare_all(target: Target) -> dict[str, Tensor]:
    """Add the parameters to the model in context. Returns each as a vector on the link scale."""
    linked: dict[str, Tensor] = {}
    for each in target.layout:
        linked[each.name] = _declare(each, target, linked)
    return linked


def _declare(parameter: Parameter, target: Target, linked: dict[str, Tensor]) -> Tensor:
    name, dims, first = parameter.name, parameter.dim, parameter.priors[0]
    if not parameter.free.any():
        values = pt.as_tensor(parameter.constants)
    elif population := parameter.population:
        sd = pt.exp(linked[population.sd])[population.owners]
        transform = _PartlyCentred(population.centring)
        values = pm.Normal(name, 0.0, sd, dims=dims, default_transform=transform)
    elif parameter.domain is Support.SIMPLEX:
        values = pm.Dirichlet(name, [prior.arguments[0] for prior in parameter.priors], dims=dims)
    elif parameter.design is None and len(set(parameter.priors)) == 1:
        kind, arguments = _distribution([first], parameter.domain)
        values = pt.atleast_1d(kind(name, **arguments, dims=dims))
    else:
        values = _Vector(parameter, target).declare()
    values = pt.specify_shape(values, (parameter.size,))
    if parameter.domain is Support.REAL:
        return values
    return (
        pt.log(values) - pt.log1p(-values) if parameter.domain is Support.UNIT else pt.log(values)
    )


def _distribution(priors: list[Prior], domain: Support) -> tuple[Any, dict[str, Any]]:
    """PyMC's class and arguments for priors of one kind."""
    if priors[0].is_flat:
        return (pm.Flat if domain is Support.REAL else pm.HalfFlat), {}
    kind, *names = priors[0].distribution.pymc
    columns = np.array([prior.arguments for prior in priors]).T
    arguments = {name: column.squeeze() for name, column in zip(names, columns, strict=True)}
    if not priors[0].is_truncated(domain):
        return getattr(pm, kind), arguments
    bounds = {"lower": 0.0, "upper": 1.0 if domain is Support.UNIT else None}
    return pm.Truncated, {"dist": getattr(pm, kind).dist(**arguments), **bounds}


class _PartlyCentred(Transform):
    """Samplers see a normal effect divided by sd^(1 - centring). Its sd is the last input."""

    name = "scaled"

    def __init__(self, centring: Floats) -> None:
        self.power = 1 - centring

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value * pt.exp(-self.log_jac_det(value, *inputs))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value * pt.exp(self.log_jac_det(value, *inputs))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.power * pt.log(inputs[-1])


class _Vector(Transform):
    """A vector whose entries have priors of their own, and the transform that whitens it.

    The variable holds all entries in the data's units, fixed ones too, as `Fit.idata` does. PyMC
    would draw from the prior any variable that it did not find there. Samplers see only the free
    entries, centred and rotated by the design's QR decomposition, so that scale and correlation
    cost nothing.
    """

    name = "whitened"

    def __init__(self, parameter: Parameter, target: Target) -> None:
        coordinates, place = target.coordinates, target.layout.slices[parameter.name]
        start = coordinates.start()
        self.parameter, self.free = parameter, np.flatnonzero(parameter.free)
        self.centres = coordinates.centres[place]
        self.start = coordinates.values(start)[place]
        self.origin = start[coordinates.place(parameter.name)]
        self.root = rough_root(parameter, coordinates, target.data)
        supports = np.array(parameter.supports)[self.free]
        self.positive, self.unit = (
            np.flatnonzero(supports == s) for s in (Support.POSITIVE, Support.UNIT)
        )

    def declare(self) -> Tensor:
        return pm.CustomDist(
            self.parameter.name,
            logp=lambda values: self._padded(self._log_prior(self._free_of(values))),
            random=self.draw,
            support_point=lambda *_: pt.as_tensor(self.start),
            default_transform=self,
            shape=(self.parameter.size,),
            dims=self.parameter.dim,
        )

    def _log_prior(self, values: Tensor) -> Tensor:
        priors, kinds = [self.parameter.priors[i] for i in self.free], defaultdict(list)
        if priors[0].at_centre:
            values = self._move_intercept(values, self.parameter.means)
        for i, prior in enumerate(priors):
            kinds[prior.name].append(i)
        terms = pt.zeros_like(values)
        for places in kinds.values():
            kind, arguments = _distribution([priors[i] for i in places], self.parameter.domain)
            if len(kinds) == 1:
                return pm.logp(kind.dist(**arguments), values)
            terms = terms[..., places].set(pm.logp(kind.dist(**arguments), values[..., places]))
        return terms

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return draw_parameter(self.parameter, int(np.prod(size[:-1])), rng).reshape(size)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        point = self._move_intercept(self._free_of(value), self.centres)
        for places, inverse in ((self.positive, pt.log), (self.unit, pm.math.logit)):
            point = point[..., places].set(inverse(point[..., places])) if places.size else point
        return (point - self.origin) @ self.root.T

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        point = self._point(value)
        for places, constrain in ((self.positive, pt.exp), (self.unit, pt.sigmoid)):
            point = point[..., places].set(constrain(point[..., places])) if places.size else point
        return self._padded(self._move_intercept(point, -self.centres), self.parameter.constants)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        point, terms = self._point(value), pt.zeros_like(value) - np.log(abs(np.diag(self.root)))
        if (bounded := np.r_[self.positive, self.unit]).size:
            terms = terms[..., bounded].inc(point[..., bounded])
        if self.unit.size:
            terms = terms[..., self.unit].inc(-2 * pt.softplus(point[..., self.unit]))
        return self._padded(terms)

    def _point(self, value: Tensor) -> Tensor:
        return self.origin + value @ np.linalg.inv(self.root).T

    def _free_of(self, values: Tensor) -> Tensor:
        return values if self.parameter.free.all() else values[..., self.free]

    def _padded(self, values: Tensor, fixed: Floats | float = 0.0) -> Tensor:
        """All entries, from the free ones."""
        if self.parameter.free.all():
            return values
        padded = pt.zeros((*values.shape[:-1], self.parameter.size)) + np.nan_to_num(fixed)
        return padded[..., self.free].set(values)

    def _move_intercept(self, values: Tensor, centres: Any) -> Tensor:
        if not centres.any():
            return values
        shift = values @ centres[self.free] + np.nan_to_num(self.parameter.constants) @ centres
        return values + shift[..., None] * (self.free == 0)
