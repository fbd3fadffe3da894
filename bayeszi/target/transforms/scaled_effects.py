"""Effects that are normal about 0, each scaled by a power of its sd: effect = u sd^(1 - c).

At c = 0 an effect is non-centred, and at c = 1 centred.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Records, Tensor
from bayeszi.priors.parameters import Population
from bayeszi.target.transforms.contract import Transform


@dataclass(frozen=True)
class ScaledEffects(Transform):
    population: Population

    def start(self) -> Floats:
        return self.parameter.start

    def constrain(self, values: Floats) -> None:
        values[..., self.entries] *= self._scales(values)

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] /= self._scales(values)

    def log_jacobian(self, values: Floats) -> Floats:
        return np.asarray(np.log(self._scales(values)).sum(axis=-1))

    def _scales(self, values: Floats) -> Floats:
        return self.layout.population_sds(self.population, values) ** (1 - self.population.centring)

    def pack(self, slots: Records, with_density: bool) -> float:
        """`related` is the entry of an effect's sd, and `factor` its c."""
        slots["related"] = self.layout.slices[self.population.sd].start + self.population.owners
        slots["factor"] = self.population.centring
        return 0.0

    @staticmethod
    def compiled(
        slots: Records,
        first: int,
        point: Floats,
        linked: Floats,
        d_linked: Floats,
        gradient: Floats,
        log_prior: Floats,
        backwards: bool,
    ) -> None:
        for i in range(slots.size):
            entry, coordinate, sd = first + i, slots[i]["coordinate"], slots[i]["related"]
            log_sd, centring = linked[sd], slots[i]["factor"]
            if not backwards:
                linked[entry] = point[coordinate] * math.exp((1 - centring) * log_sd)
                continue
            shrink = math.exp(-centring * log_sd)
            z = point[coordinate] * shrink
            log_prior[0] -= z * z / 2 + centring * log_sd
            gradient[coordinate] = shrink * (d_linked[entry] * math.exp(log_sd) - z)
            d_linked[sd] += (
                centring * (z * z - 1) + (1 - centring) * d_linked[entry] * linked[entry]
            )

    def in_pymc(
        self, linked: Mapping[str, Tensor], root: Callable[[], Floats], shift: Tensor = None
    ) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        from bayeszi.target.pymc_priors import Bijection, PymcTransform

        def log_jacobian(value: Tensor, *inputs: Tensor) -> Tensor:
            return (1 - self.population.centring) * pt.log(inputs[-1])  # a normal's last is its sd

        scaling = Bijection(
            lambda effect, *inputs: effect * pt.exp(-log_jacobian(effect, *inputs)),
            lambda u, *inputs: u * pt.exp(log_jacobian(u, *inputs)),
            log_jacobian,
        )
        own, sds = self.parameter, pt.exp(linked[self.population.sd])[self.population.owners]
        transform = PymcTransform("scaled", scaling)
        return pm.Normal(own.name, 0.0, sds, dims=own.dim, default_transform=transform)
