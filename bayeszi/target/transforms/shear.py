"""After a parameter's own transform, the shift of its tilted priors: + log_unit (high - by).

On the link scale that is a shear, which has no Jacobian. In PyMC it moves the prior's location.
"""

import math
from collections.abc import Mapping

import numpy as np

from bayeszi.arrays import Floats, Records, Tensor
from bayeszi.priors.tilts import apply_tilts
from bayeszi.target.transforms.contract import Map


class Shear(Map):
    def constrain(self, values: Floats) -> None:
        apply_tilts(self.parameter, self.layout, values, 1.0)

    def unconstrain(self, values: Floats) -> None:
        apply_tilts(self.parameter, self.layout, values, -1.0)

    def pack(self, slots: Records, with_density: bool) -> float:
        for slot, prior in zip(slots, self.parameter.priors, strict=True):
            if tilt := prior.tilt:
                low, high = self.layout[tilt.by].domain.bounds
                slot["tilted_by"] = self.layout.slices[tilt.by].start
                slot["tilt"] = tilt.log_unit * (high - low)
        return 0.0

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
            by, tilt = slots[i]["tilted_by"], slots[i]["tilt"]
            rest = 1 / (1 + math.exp(linked[by]))
            if backwards:  # the transform before this one reads its own numbers again
                d_linked[by] -= d_linked[first + i] * tilt * rest * (1 - rest)
                linked[first + i] -= tilt * rest
            else:
                linked[first + i] += tilt * rest

    def in_pymc(self, linked: Mapping[str, Tensor]) -> Tensor:
        """The shift of each entry."""
        import pytensor.tensor as pt

        [by] = {prior.tilt.by for prior in self.parameter.priors if prior.tilt}
        low, high = self.layout[by].domain.bounds
        log_units = np.array([x.tilt.log_unit if x.tilt else 0.0 for x in self.parameter.priors])
        return log_units * (high - low) * pt.sigmoid(-linked[by])
