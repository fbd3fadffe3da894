"""Correlation matrices, whose partial correlations are tanh(y).

Under LKJ the y are independent. With the Jacobian, their densities go as (1 - tanh(y)^2)^a.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Records, Tensor
from bayeszi.priors.correlations import beta_shapes, from_partials, log_normalisers, to_partials
from bayeszi.priors.joint import draw_parameter, log_lkj
from bayeszi.priors.parameters import Parameter
from bayeszi.target.slots import log_expit
from bayeszi.target.transforms.contract import Transform

_LARGEST = 18.0
"""Beyond this, tanh rounds to 1."""


def to_unconstrained(parameter: Parameter, values: Tensor, xp: Any = np) -> Tensor:
    blocks = [to_partials(values[..., x.correlations], x.width, xp) for x in parameter.matrices]
    return xp.arctanh(xp.concatenate(blocks, axis=-1))


class Correlations(Transform):
    def start(self) -> Floats:
        return self.parameter.start

    def constrain(self, values: Floats) -> None:
        y = values[..., self.entries].clip(-_LARGEST, _LARGEST)
        values[..., self.entries] = self._correlations(y)

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] = to_unconstrained(self.parameter, values[..., self.entries])

    def log_jacobian(self, values: Floats) -> Floats:
        y = to_unconstrained(self.parameter, values[..., self.entries])
        return np.asarray(self._log_jacobians(y).sum(axis=-1))

    def _correlations(self, y: Tensor, xp: Any = np) -> Tensor:
        partials, matrices = xp.tanh(y), self.parameter.matrices
        blocks = [from_partials(partials[..., x.correlations], x.width, xp) for x in matrices]
        return xp.concatenate(blocks, axis=-1)

    def _log_jacobians(self, y: Tensor, xp: Any = np) -> Tensor:
        """It is what turns the uniform density of LKJ(1) into that of its y."""
        powers = np.concatenate([beta_shapes(1.0, each.width) for each in self.parameter.matrices])
        return -2 * powers * xp.log(xp.cosh(y))

    def pack(self, slots: Records, with_density: bool) -> float:
        """`factor` is an entry's a."""
        for each in self.parameter.matrices:
            [eta] = self.parameter.priors[each.first_correlation].arguments
            slots["factor"][each.correlations] = beta_shapes(eta, each.width)
        return -float(log_normalisers(slots["factor"]).sum())

    @staticmethod
    def compiled(
        slots: Records,
        basis: Floats,
        first: int,
        point: Floats,
        linked: Floats,
        d_linked: Floats,
        gradient: Floats,
        log_prior: Floats,
        backwards: bool,
    ) -> None:
        for i in range(slots.size):
            coordinate, shape = slots[i]["coordinate"], slots[i]["factor"]
            y = linked[first + i] = point[coordinate]
            if backwards:
                log_prior[0] += 2 * shape * (log_expit(2 * y) - y + math.log(2))
                gradient[coordinate] = d_linked[first + i] - 2 * shape * math.tanh(y)

    def in_pymc(self, root: Callable[[], Floats], shift: Tensor = None) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        from bayeszi.target.pymc_priors import Bijection, PymcTransform

        def draw(rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
            return draw_parameter(own, math.prod(size[:-1]), rng).reshape(size)

        own = self.parameter
        partial_correlations = Bijection(
            lambda values, *_: to_unconstrained(own, values, pt),
            lambda y, *_: self._correlations(y, pt),
            lambda y, *_: self._log_jacobians(y, pt),
        )
        return pm.CustomDist(
            own.name,
            logp=lambda values: log_lkj(own, values, pt),
            random=draw,
            support_point=lambda *_: pt.zeros(own.size),
            default_transform=PymcTransform("partial", partial_correlations),
            shape=(own.size,),
            dims=own.dim,
        )
